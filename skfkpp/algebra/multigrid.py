"""A multigrid cycle: smoothing down the given transfers, and algebraic multigrid below."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyamg
from scipy import sparse

from ..base.arrays import Array
from .cell_sweep import cell_sweep
from .direct import factorise, is_cheap_level
from .kernels import SWEEP_LENGTH, left_over, rows_of, sweep_down, sweep_up
from .nodes import node_smoother
from .products import multiplier
from .threads import Threads
from .transfer import Transfer

Apply = Callable[[Array], Array]

#: Coarser levels cost more than they gain if so many pairs of sweeps halve a constant error. They
#: do when a step is too short for diffusion to cross many cells.
TRIAL_SWEEPS = 2
#: That may fail on this share of the unknowns, and on at most so many, which GMRES then mends.
STUBBORN_SHARE, STUBBORN = 0.02, 2000


def cycle(
    matrix: Any,
    scales: Array,
    transfers: Sequence[Transfer],
    threads: Threads,
    ordered: bool = False,
    smooths_first: bool = True,
) -> Apply:
    """Return one V-cycle for a matrix whose rows are divided by e^scales.

    It is `ordered` if neighbours have close numbers, as on the coarse side of every transfer.
    Beneath a broken level, whose sweep follows, it pays to smooth only after the correction.
    """
    if not transfers:
        return _algebraic(matrix.tocsr(), threads, ordered)
    transfer, *rest = transfers
    block = transfer.fine.block
    matrix = matrix.tobsr(blocksize=(block, block)) if block > 1 else matrix.tocsr()
    level = transfer.coarsen(matrix, scales)
    if is_cheap_level(transfer.coarse):
        below = factorise(level.matrix)
    else:
        below = cycle(level.matrix, level.scales, rest, threads, True, smooths_first=block == 1)
    correct = _correction(level.restriction, below, transfer.prolongation, threads)
    if block > 1:
        return _broken_level(matrix, transfer, correct)
    length = SWEEP_LENGTH if ordered else matrix.shape[0]
    return _level(matrix, correct, threads, length, smooths_first)


def classical_levels(matrix: sparse.csr_array, fewest: int = 300, most: int = 30) -> list[Any]:
    """Return at `most` so many levels of Ruge and Stüben, down to the `fewest` unknowns."""
    strength = "classical", {"theta": 0.25, "norm": "min"}
    return pyamg.ruge_stuben_solver(matrix, strength, max_levels=most, max_coarse=fewest).levels


def _algebraic(matrix: sparse.csr_array, threads: Threads, ordered: bool) -> Apply:
    sweeps, error = _level(matrix, None, threads, matrix.shape[0]), np.ones(matrix.shape[0])
    for _ in range(TRIAL_SWEEPS):
        error -= sweeps(matrix @ error)
    if np.count_nonzero(~(np.abs(error) < 0.5)) <= min(STUBBORN_SHARE * len(error), STUBBORN):
        return sweeps
    rows = 1 / matrix.diagonal()
    levels = classical_levels(sparse.csr_array(sparse.diags_array(rows) @ matrix))
    below = factorise(levels[-1].A)
    for level in reversed(levels[:-1]):
        correct = _correction(level.R.tocsr(), below, level.P.tocsr(), threads)
        length = SWEEP_LENGTH // 2 if ordered else level.A.shape[0]
        below = _level(level.A, correct, threads, length)
    return lambda b: below(rows * b)


def _correction(restriction: Any, below: Apply, prolongation: Any, threads: Threads) -> Apply:
    down, up = multiplier(restriction, threads), multiplier(prolongation, threads)
    return lambda residual: up(below(down(residual)))


def _broken_level(matrix: Any, transfer: Transfer, correct: Apply) -> Apply:
    """Return the continuous correction, then smoothing of the jumps.

    Smoothing before the correction too would cost more than it gains.
    """
    threads, smoothers = transfer.fine.team.threads, []
    if transfer.has_linear_blocks or transfer.fine.dim == 3:
        image, inverse = (multiplier(m, threads) for m in (matrix, node_smoother(matrix, transfer)))
        smoothers.append(lambda b, x: x + inverse(b - image(x)))
    if not transfer.has_linear_blocks:
        smoothers.append(cell_sweep(matrix, threads))

    def apply(b: Array) -> Array:
        x = correct(b)
        for smoother in smoothers:
            x = smoother(b, x)
        return x

    return apply


def _level(
    matrix: Any, correct: Apply | None, threads: Threads, length: int, smooths_first: bool = True
) -> Apply:
    """Return a forward sweep, the correction from the level below if any, and a backward sweep."""
    matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
    size, rows = matrix.shape[0], rows_of(matrix)
    diagonal = np.flatnonzero(matrix.indices == np.repeat(np.arange(size), np.diff(matrix.indptr)))
    if len(diagonal) != size:
        raise np.linalg.LinAlgError("a row has no diagonal entry")
    places = diagonal.astype(np.uint64)

    def apply(b: Array) -> Array:
        x = np.empty(size)
        if correct is None:
            corrected = np.empty(size)
            threads.runs(size, length, partial(sweep_down, rows, places, b, corrected))
        elif smooths_first:
            residual = np.empty(size)
            threads.runs(size, length, partial(sweep_down, rows, places, b, x))
            threads.runs(size, length, partial(left_over, rows, places, x, residual))
            corrected = correct(residual)
            corrected += x
        else:
            corrected = correct(b)
        threads.runs(size, length, partial(sweep_up, rows, places, b, corrected, x))
        return x

    return apply
