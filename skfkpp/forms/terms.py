"""The kinds of term that a weak form is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..base.arrays import Array
from ..space.batches import Cells, Faces
from .linear import Linear
from .traces import Pair, Test, Unknown


@dataclass(frozen=True)
class CellTerm:
    """An integral over the cells. Its Jacobian is derived exactly.

    Parameters
    ----------
    integrand : callable
        Takes the unknown, the test function and the cells, and returns the integrand.
    lumped : bool, default False
        Integrate with the vertices as quadrature points, and with the coefficients of each cell's
        centre. It needs degree 1.
    """

    integrand: Callable[[Unknown, Test, Cells], Linear]
    lumped: bool = False


@dataclass(frozen=True)
class FaceTerm:
    """An integral over the interior faces. Its Jacobian is derived exactly.

    Parameters
    ----------
    integrand : callable
        Takes the unknown and the test function, each on both sides, and the faces, and returns
        the integrand.
    """

    integrand: Callable[[Pair, Pair, Faces], Linear]


@dataclass(frozen=True)
class BorderTerm:
    """An integral over one batch of boundary faces."""

    integrand: Callable[[Unknown, Test, Faces], Linear]
    faces: Faces


@dataclass(frozen=True)
class AssembledTerm:
    """A term that the scheme assembles itself, for example from scikit-fem forms.

    Parameters
    ----------
    residual : callable
        Takes the coefficients of the unknown and returns a vector.
    jacobian : callable
        Takes the same and returns the vector's derivative, a sparse matrix.
    """

    residual: Callable[[Array], Array]
    jacobian: Callable[[Array], Any]


Term: TypeAlias = CellTerm | FaceTerm | BorderTerm | AssembledTerm
