"""The vocabulary of weak forms, for writing a scheme."""

from ..space.batches import Cells, Faces
from ..space.discretisation import Discretisation
from .dual import Dual, exp
from .linear import Linear
from .terms import AssembledTerm, CellTerm, FaceTerm, Term
from .traces import Pair, Test, Unknown, jump, lagged, larger, mean, stiffness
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
    "Dual",
    "FaceTerm",
    "Faces",
    "Linear",
    "Pair",
    "Term",
    "Test",
    "Unknown",
    "dot",
    "exp",
    "jump",
    "lagged",
    "larger",
    "mean",
    "stiffness",
]
