"""A multigrid cycle: smoothing down to continuous degree 1, and algebraic multigrid below."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyamg
from pyamg import amg_core
from scipy import sparse

from ..base.arrays import Array
from .direct import factorise, is_cheap
from .nodes import node_smoother
from .transfer import Coarsened, Transfer

Apply = Callable[[Array], Array]


def cycle(matrix: Any, scales: Array, transfers: Sequence[Transfer]) -> Apply:
    """Return one V-cycle for a matrix whose rows are divided by e^scales."""
    if not transfers:
        return _algebraic(matrix.tocsr())
    transfer, *rest = transfers
    level = transfer.coarsen(matrix, scales)
    if is_cheap(transfer.coarse):
        below = factorise(level.matrix)
    else:
        below = cycle(level.matrix, level.scales, rest)
    if transfer.fine.block == 1:
        return _level(matrix, level.restriction, transfer.prolongation, below)
    return _broken_level(matrix, transfer, level, below)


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


def _broken_level(matrix: Any, transfer: Transfer, level: Coarsened, below: Apply) -> Apply:
    """Return the continuous correction, then smoothing of the jumps.

    Smoothing before the correction too would cost more than it gains.
    """
    fine, prolongation, restriction = transfer.fine, transfer.prolongation, level.restriction
    by_node = transfer.has_linear_blocks or fine.dim == 3
    image, smoother = (level.image, node_smoother(matrix, transfer)) if by_node else (None, None)
    sweep = None if transfer.has_linear_blocks else _cell_sweep(matrix, fine.block)

    def apply(b: Array) -> Array:
        correction = below(restriction @ b)
        x = prolongation @ correction
        if smoother is not None:
            x += smoother @ (b - image @ correction)
        if sweep is not None:
            sweep(x, b)
        return x

    return apply


def _cell_sweep(matrix: Any, block: int) -> Callable[[Array, Array], None]:
    """Return block Gauss-Seidel over the cells, which inverts the mass matrix of any degree."""
    matrix, count = matrix.tobsr(blocksize=(block, block)), matrix.shape[0] // block
    diagonal = matrix.indices == np.repeat(np.arange(count), np.diff(matrix.indptr))
    inverses = np.linalg.inv(matrix.data[diagonal]).ravel()
    arrays = matrix.indptr, matrix.indices, matrix.data.ravel()
    return lambda x, b: amg_core.block_gauss_seidel(*arrays, x, b, inverses, 0, count, 1, block)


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
