"""Positivity-preserving finite element solvers for the Fisher-KPP equation."""

from . import forms
from .boundary import Dirichlet, Flux, Robin
from .errors import AccuracyWarning, ConvergenceError, InputError
from .fibres import fibre_tensor
from .files.solutions import load
from .mesh import load_mesh
from .problem import Problem
from .registry import available_schemes, register_scheme
from .results.field import Field
from .results.history import History
from .results.solution import Solution
from .results.stats import Stats
from .scheme import Scheme
from .solver import solve
from .studies.comparison import Comparison, compare
from .studies.convergence import Convergence, convergence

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
