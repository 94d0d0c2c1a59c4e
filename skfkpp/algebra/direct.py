"""Sparse LU factorisation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from scipy.sparse.linalg import splu

from ..base.arrays import Array

if TYPE_CHECKING:
    from ..space.space import Space

#: The separators up to which a factorisation beats multigrid, and up to which it is affordable.
FASTEST_UP_TO, AFFORDABLE_UP_TO = 260, 5000


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return the function that solves systems with this matrix."""
    # The matrices are scaled versions of nearly definite ones: their diagonals make good pivots,
    # and keeping to them preserves the fill-reducing order.
    factors = splu(
        matrix.tocsr().T,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return partial(factors.solve, trans="T")


def separator(space: Space) -> float:
    """Estimate how many unknowns cut the mesh in two, which sets the cost of a factorisation."""
    block = 1 if space.continuous else len(space.dofs)
    return block * (space.total_size / block) ** (1 - 1 / space.dim)


def is_cheap(space: Space) -> bool:
    """Tell whether factorising a matrix of this space beats multigrid."""
    return separator(space) <= FASTEST_UP_TO
