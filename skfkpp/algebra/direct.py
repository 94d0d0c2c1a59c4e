"""Sparse LU factorisation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.sparse.linalg import splu

from ..base.arrays import Array
from .layout import Layout

#: The separators up to which a factorisation beats multigrid, and up to which it takes seconds.
FASTEST_UP_TO, AFFORDABLE_UP_TO = 260, 1000
#: As a level of multigrid, it only has to beat one more cycle.
SHARE_AS_LEVEL = 0.25


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """Return the function that solves systems with this matrix.

    A helper thread must not call this: SciPy frees factors only in the thread that made them.
    """
    # The matrices are scaled versions of nearly definite ones: their diagonals make good pivots,
    # and keeping to them preserves the fill-reducing order.
    factors = splu(
        matrix.tocsr().T,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return partial(factors.solve, trans="T")


def separator(layout: Layout) -> float:
    """Estimate how many unknowns cut the graph in two, which sets the cost of a factorisation."""
    return layout.block * (layout.total_size / layout.block) ** (1 - 1 / layout.dim)


def is_cheap(layout: Layout) -> bool:
    """Tell whether factorising a matrix of these unknowns beats multigrid."""
    return separator(layout) <= FASTEST_UP_TO


def is_cheap_level(layout: Layout) -> bool:
    """Tell whether multigrid should end at these unknowns, with a factorisation."""
    return separator(layout) <= SHARE_AS_LEVEL * FASTEST_UP_TO
