"""The vocabulary of weak forms, for writing a scheme."""

from ..space.batches import Cells, Faces
from ..space.discretisation import Discretisation
from .dual import Dual, exp
from .linear import Linear
from .lumped import LumpedScheme
from .terms import AssembledTerm, CellTerm, DriftTerm, EdgeTerm, FaceTerm, Term, VertexTerm
from .traces import Pair, Test, Unknown, jump, lagged, larger, mean, stiffness, upwind
from .variables import EXPONENTIAL, IDENTITY, LOGISTIC
from .vectors import dot

__all__ = [
    "EXPONENTIAL",
    "IDENTITY",
    "LOGISTIC",
    "AssembledTerm",
    "CellTerm",
    "Cells",
    "Discretisation",
    "DriftTerm",
    "Dual",
    "EdgeTerm",
    "FaceTerm",
    "Faces",
    "Linear",
    "LumpedScheme",
    "Pair",
    "Term",
    "Test",
    "Unknown",
    "VertexTerm",
    "dot",
    "exp",
    "jump",
    "lagged",
    "larger",
    "mean",
    "stiffness",
    "upwind",
]
