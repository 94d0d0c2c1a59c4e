"""Positivity-preserving finite element solvers for the Fisher-KPP equation."""

from . import forms
from .base.errors import AccuracyWarning, ConvergenceError, InputError
from .base.stats import Stats
from .files.solutions import load
from .forms.registry import available_schemes, register_scheme
from .forms.scheme import Scheme
from .mesh import load_mesh
from .model.boundary import Dirichlet, Flux, Robin
from .model.fibres import fibre_tensor
from .model.problem import Problem
from .results.field import Field
from .results.history import History
from .results.solution import Solution
from .studies.comparison import Comparison, compare
from .studies.convergence import Convergence, convergence
from .studies.solve import solve
from .studies.system import StepSystem

__all__ = [
    "AccuracyWarning",
    "Comparison",
    "Convergence",
    "ConvergenceError",
    "Dirichlet",
    "Field",
    "Flux",
    "History",
    "InputError",
    "Problem",
    "Robin",
    "Scheme",
    "Solution",
    "Stats",
    "StepSystem",
    "available_schemes",
    "compare",
    "convergence",
    "fibre_tensor",
    "forms",
    "load",
    "load_mesh",
    "register_scheme",
    "solve",
]
