"""The kinds of term that a weak form is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..base.arrays import Array, Indices
from ..model.laws import Law
from ..space.batches import Cells, Faces
from .lifting import AtBounds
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
    linear : bool, default False
        Promise that the term is linear in the unknown, and changes in time only with D and b.
        ``method="imex"`` then takes it implicitly.
    """

    integrand: Callable[[Unknown, Test, Cells], Linear]
    lumped: bool = False
    linear: bool = False


@dataclass(frozen=True)
class LoadTerm(CellTerm):
    """An integral over the cells that is no function of the density, and so is never lifted."""


@dataclass(frozen=True)
class StorageTerm(CellTerm):
    """A term in proportion to the density, which does not vanish at its upper bound.

    `at_bounds` takes cells and their scales, and returns its moments at each bound.
    """

    at_bounds: Callable[[Indices, Array], AtBounds] = field(kw_only=True)


@dataclass(frozen=True)
class FaceTerm:
    """An integral over the interior faces. Its Jacobian is derived exactly.

    Parameters
    ----------
    integrand : callable
        Takes the unknown and the test function, each on both sides, and the faces, and returns
        the integrand.
    linear : bool, default False
        As for a `CellTerm`.
    """

    integrand: Callable[[Pair, Pair, Faces], Linear]
    linear: bool = False


@dataclass(frozen=True)
class BorderTerm:
    """An integral over one batch of boundary faces.

    If it stands for the flux a (u - g), `exchange` holds a and g.
    """

    integrand: Callable[[Unknown, Test, Faces], Linear]
    faces: Faces
    exchange: tuple[Array, Array] | None = None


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


@dataclass(frozen=True)
class EdgeTerm:
    """The diffusion Σⱼ wᵢⱼ (uᵢ - uⱼ) at vertex i, with the weights wᵢⱼ = -∫ D∇vᵢ·∇vⱼ.

    Parameters
    ----------
    diffusion : ndarray
        D on each cell, shaped like the discretisation's.
    limit : float
        Along an edge of negative weight, uᵢ - uⱼ counts only up to `limit` times the distance of
        either end from 0, or from the larger of K and the highest density.
    law : callable, optional
        The discretisation's `diffusion_law`. Each weight is times its mean at the edge's ends.
    """

    diffusion: Array
    limit: float
    law: Law | None = None


@dataclass(frozen=True)
class DriftTerm:
    """The drift -∫ u b·∇vᵢ at vertex i, as an upwind flux and a limited correction to Galerkin's.

    Parameters
    ----------
    velocity : ndarray
        b on each cell, shaped like the discretisation's.
    limit : float
        As for an `EdgeTerm`. The correction runs along edges of negative weight.
    """

    velocity: Array
    limit: float


@dataclass(frozen=True)
class VertexTerm:
    """The term mᵢ (linear · uᵢ + quadratic · uᵢ²) at vertex i, whose lumped mass is mᵢ.

    Parameters
    ----------
    linear, quadratic : float or ndarray
        One value, or one for each vertex.
    law : callable, optional
        The discretisation's `growth_law`, by whose value at uᵢ/Kᵢ `linear` is multiplied.
    """

    linear: Any = 0.0
    quadratic: Any = 0.0
    law: Law | None = None


Term: TypeAlias = (
    CellTerm | FaceTerm | BorderTerm | AssembledTerm | EdgeTerm | DriftTerm | VertexTerm
)
