"""Sparse LU factorisation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from scipy.sparse.linalg import splu

from ..arrays import Array

if TYPE_CHECKING:
    from ..space.space import Space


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


def factorisation_cost(space: Space) -> float:
    """Estimate what a factorisation costs in solves with it, from its largest separator."""
    unknowns = space.team.sum(space.size)
    per_cell = 1 if space.continuous else len(space.dofs)
    separator = per_cell * (unknowns / per_cell) ** (1 - 1 / space.dim)
    return 6 + separator / (10 if space.dim == 3 else 6)
