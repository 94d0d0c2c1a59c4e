"""Positivity-preserving finite element solvers for the Fisher-KPP equation."""

from . import forms
from .base.errors import AccuracyWarning, ConvergenceError, InputError
from .base.stats import Stats
from .files.images import load_image, load_tensors
from .files.solutions import load
from .forms.registry import available_schemes, register_scheme
from .forms.scheme import Scheme
from .mesh import load_mesh
from .mesh.image import Image
from .mesh.voxels import image_mesh
from .model.boundary import Dirichlet, Flux, Outflow, Robin
from .model.events import Add, Scale, radiotherapy
from .model.fibres import fibre_tensor
from .model.point_mass import PointMass
from .model.problem import Problem
from .model.schedule import Schedule
from .model.tensors import tumour_tensors
from .results.field import Field
from .results.history import History
from .results.solution import Solution
from .results.thresholds import Absolute
from .studies.comparison import Comparison, compare
from .studies.convergence import Convergence, convergence
from .studies.fitting.densities import Densities
from .studies.fitting.fit import fit
from .studies.fitting.outlines import Outline
from .studies.fitting.result import Fit
from .studies.solve import solve
from .studies.system import StepSystem

__version__ = "0.2.0"

__all__ = [
    "Absolute",
    "AccuracyWarning",
    "Add",
    "Comparison",
    "Convergence",
    "ConvergenceError",
    "Densities",
    "Dirichlet",
    "Field",
    "Fit",
    "Flux",
    "History",
    "Image",
    "InputError",
    "Outflow",
    "Outline",
    "PointMass",
    "Problem",
    "Robin",
    "Scale",
    "Schedule",
    "Scheme",
    "Solution",
    "Stats",
    "StepSystem",
    "available_schemes",
    "compare",
    "convergence",
    "fibre_tensor",
    "fit",
    "forms",
    "image_mesh",
    "load",
    "load_image",
    "load_mesh",
    "load_tensors",
    "radiotherapy",
    "register_scheme",
    "solve",
    "tumour_tensors",
]
