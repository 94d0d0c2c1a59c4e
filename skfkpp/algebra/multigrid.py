"""A multigrid cycle: Gauss-Seidel down to continuous degree 1, and algebraic multigrid below."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyamg
from pyamg import amg_core
from scipy import sparse

from ..arrays import Array
from .direct import factorisation_cost, factorise
from .solver import LinearSolver
from .transfer import Transfer

if TYPE_CHECKING:
    from ..space.space import Space

Apply = Callable[[Array], Array]


def cycle(space: Space, matrix: Any, scales: Array, transfers: Sequence[Transfer]) -> Apply:
    """Return one V-cycle for a matrix whose rows are divided by e^scales."""
    if not transfers:
        return _algebraic(matrix.tocsr())
    transfer, *rest = transfers
    restriction, coarse_scales = transfer.restriction(scales)
    coarse = restriction @ matrix.tocsr() @ transfer.prolongation
    if factorisation_cost(transfer.coarse) <= LinearSolver.DIRECT_UP_TO:
        below = factorise(_pruned(coarse, transfer.coarse))
    else:
        below = cycle(transfer.coarse, _pruned(coarse, transfer.coarse), coarse_scales, rest)
    block = 1 if space.continuous else len(space.dofs)
    return _level(matrix, block, restriction, transfer.prolongation, below)


def _pruned(matrix: sparse.csr_array, space: Space) -> sparse.csr_array:
    """Drop what couples unknowns of different cells: the traces of face terms that cancel."""
    dofs = space.dofs.T.astype(np.int32)
    starts = np.arange(len(dofs) + 1, dtype=np.int32) * dofs.shape[1]
    incidence = sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts))
    return sparse.csr_array(matrix.multiply(incidence.T @ incidence))


def _algebraic(matrix: sparse.csr_array) -> Apply:
    rows = 1 / matrix.diagonal()
    hierarchy = pyamg.ruge_stuben_solver(
        sparse.csr_array(sparse.diags_array(rows) @ matrix),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        max_coarse=300,
    )
    below = factorise(hierarchy.levels[-1].A)
    for level in reversed(hierarchy.levels[:-1]):
        below = _level(level.A, 1, level.R, level.P, below)
    return lambda b: below(rows * b)


def _level(matrix: Any, block: int, restriction: Any, prolongation: Any, below: Apply) -> Apply:
    """Return a forward sweep, the correction from the level below, and a backward sweep."""
    count = matrix.shape[0] // block
    if block == 1:
        matrix = matrix.tocsr()

        def sweep(x: Array, b: Array, *rows: int) -> None:
            amg_core.gauss_seidel(matrix.indptr, matrix.indices, matrix.data, x, b, *rows)

    else:
        matrix = matrix.tobsr(blocksize=(block, block))
        diagonal = matrix.indices == np.repeat(np.arange(count), np.diff(matrix.indptr))
        inverses = np.linalg.inv(matrix.data[diagonal]).ravel()
        arrays = matrix.indptr, matrix.indices, matrix.data.ravel()

        def sweep(x: Array, b: Array, *rows: int) -> None:
            amg_core.block_gauss_seidel(*arrays, x, b, inverses, *rows, block)

    def apply(b: Array) -> Array:
        x = np.zeros_like(b)
        sweep(x, b, 0, count, 1)
        x += prolongation @ below(restriction @ (b - matrix @ x))
        sweep(x, b, count - 1, -1, -1)
        return x

    return apply
