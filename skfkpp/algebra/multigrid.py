"""A multigrid cycle: Gauss-Seidel down to continuous degree 1, and algebraic multigrid below."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyamg
from pyamg import amg_core
from scipy import sparse

from ..arrays import Array
from .direct import FASTEST_UP_TO, factorise, separator
from .transfer import Transfer

if TYPE_CHECKING:
    from ..space.space import Space

Apply = Callable[[Array], Array]


def cycle(space: Space, matrix: Any, scales: Array, transfers: Sequence[Transfer]) -> Apply:
    """Return one V-cycle for a matrix whose rows are divided by e^scales."""
    if not transfers:
        return _algebraic(matrix.tocsr())
    transfer, *rest = transfers
    restriction, coarse, coarse_scales = transfer.coarsen(matrix, scales)
    if separator(transfer.coarse) <= FASTEST_UP_TO:
        below = factorise(coarse)
    else:
        below = cycle(transfer.coarse, coarse, coarse_scales, rest)
    if space.continuous:
        return _level(matrix, restriction, transfer.prolongation, below)
    return _broken_level(matrix, len(space.dofs), restriction, transfer.prolongation, below)


def _algebraic(matrix: sparse.csr_array) -> Apply:
    rows = 1 / matrix.diagonal()
    hierarchy = pyamg.ruge_stuben_solver(
        sparse.csr_array(sparse.diags_array(rows) @ matrix),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        max_coarse=300,
    )
    below = factorise(hierarchy.levels[-1].A)
    for level in reversed(hierarchy.levels[:-1]):
        below = _level(level.A, level.R, level.P, below)
    return lambda b: below(rows * b)


def _broken_level(
    matrix: Any, block: int, restriction: Any, prolongation: Any, below: Apply
) -> Apply:
    """Return the continuous correction, then one sweep over the cells for the jumps.

    A sweep before the correction would cost more than it gains.
    """
    matrix, count = matrix.tobsr(blocksize=(block, block)), matrix.shape[0] // block
    diagonal = matrix.indices == np.repeat(np.arange(count), np.diff(matrix.indptr))
    inverses = np.linalg.inv(matrix.data[diagonal]).ravel()
    arrays = matrix.indptr, matrix.indices, matrix.data.ravel()

    def apply(b: Array) -> Array:
        x = prolongation @ below(restriction @ b)
        amg_core.block_gauss_seidel(*arrays, x, b, inverses, 0, count, 1, block)
        return x

    return apply


def _level(matrix: Any, restriction: Any, prolongation: Any, below: Apply) -> Apply:
    """Return a forward sweep, the correction from the level below, and a backward sweep."""
    matrix, count = matrix.tocsr(), matrix.shape[0]
    arrays = matrix.indptr, matrix.indices, matrix.data

    def apply(b: Array) -> Array:
        x = np.zeros_like(b)
        amg_core.gauss_seidel(*arrays, x, b, 0, count, 1)
        x += prolongation @ below(restriction @ (b - matrix @ x))
        amg_core.gauss_seidel(*arrays, x, b, count - 1, -1, -1)
        return x

    return apply
