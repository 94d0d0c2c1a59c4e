"""A multigrid cycle: smoothing down the given transfers, and algebraic multigrid below."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyamg
from scipy import sparse

from ..base.arrays import Array
from .cell_sweep import cell_sweep
from .direct import factorise, is_cheap_level
from .kernels import left_over, rows_of, sweep_down, sweep_up
from .nodes import node_smoother
from .products import adder, by_rows, copier, multiplier
from .threads import Threads
from .transfer import Coarsened, Transfer

Apply = Callable[[Array], Array]
#: Maps a right-hand side and an approximate solution to a better one.
Smoother = Callable[[Array, Array], Array]

#: The unknowns that one Gauss-Seidel sweep runs through, so that threads can share a level.
SWEEP_LENGTH = 25_000
#: Coarser levels cost more than they gain if so many pairs of sweeps leave little of a constant
#: error. They do when a step is too short for diffusion to cross many cells.
TRIAL_SWEEPS = 2
#: What counts as little on the finest level, whose coarsening is dear, and on the others.
LEFT_ON_TOP, LEFT_BELOW = 0.5, 0.2
#: That may fail on this share of the unknowns, and on at most so many, which GMRES then mends.
STUBBORN_SHARE, STUBBORN = 0.02, 2000
#: So few unknowns are factorised.
FEWEST = 300


class Below(NamedTuple):
    """Maps a residual to its correction on the next level, which the prolongation brings up."""

    correction: Apply
    prolongation: sparse.csr_array


def cycle(
    matrix: Any,
    scales: Array,
    transfers: Sequence[Transfer],
    threads: Threads,
    ordered: bool = False,
) -> Apply:
    """Return one V-cycle for a matrix whose rows are divided by e^scales.

    It is `ordered` if neighbours have close numbers, as on the coarse side of every transfer.
    """
    if not transfers:
        return _algebraic(matrix.tocsr(), threads, ordered)
    top, block = transfers[0], transfers[0].fine.block
    matrix = matrix.tobsr(blocksize=(block, block)) if block > 1 else matrix.tocsr()
    from_below = partial(_from_below, top.coarsen(matrix, scales), transfers, threads)
    if block == 1:
        return _level(matrix, from_below(), threads, SWEEP_LENGTH if ordered else matrix.shape[0])
    if top.has_linear_blocks:
        return _broken_level(from_below(), [_by_nodes(matrix, top, threads)], threads)
    smoothers = [_by_nodes(matrix, top, threads)] if top.fine.dim == 3 else []
    # PyAMG holds the interpreter, which the kernel that inverts the cells does not need.
    below, by_cells = threads.side_by_side(from_below, partial(cell_sweep, matrix, threads))
    return _broken_level(below, [*smoothers, by_cells], threads)


def _from_below(level: Coarsened, transfers: Sequence[Transfer], threads: Threads) -> Below:
    """Return the correction from the coarse side of the first transfer."""
    transfer, *rest = transfers
    if is_cheap_level(transfer.coarse):
        below = factorise(level.matrix)
    else:
        below = cycle(level.matrix, level.scales, rest, threads, ordered=True)
    return _correction(level.restriction, below, transfer.prolongation, threads)


def classical_level(matrix: sparse.csr_array, fewest: int = FEWEST) -> tuple[Any, Any] | None:
    """Return Ruge and Stüben's prolongation and coarse matrix; None for the `fewest` unknowns."""
    strength = "classical", {"theta": 0.25, "norm": "min"}
    fine, *coarse = pyamg.ruge_stuben_solver(
        matrix, strength, max_levels=2, max_coarse=fewest
    ).levels
    return (fine.P.tocsr(), coarse[0].A) if coarse else None


def _algebraic(matrix: sparse.csr_array, threads: Threads, ordered: bool) -> Apply:
    """Return a cycle that goes only as far down as it must."""
    if sweeps := _sweeps_alone(matrix, LEFT_ON_TOP, threads):
        return sweeps
    rows = 1 / matrix.diagonal()
    scaled = _descent(sparse.csr_array(sparse.diags_array(rows) @ matrix), threads, ordered)
    return lambda b: scaled(rows * b)


def _descent(matrix: sparse.csr_array, threads: Threads, ordered: bool) -> Apply:
    if (level := classical_level(matrix)) is None:
        return factorise(matrix)
    prolongation, coarse = level
    below = _sweeps_alone(coarse, LEFT_BELOW, threads) or _descent(coarse, threads, ordered)
    correct = _correction(prolongation.T.tocsr(), below, prolongation, threads)
    return _level(matrix, correct, threads, SWEEP_LENGTH // 4 if ordered else matrix.shape[0])


def _sweeps_alone(matrix: sparse.csr_array, left: float, threads: Threads) -> Apply | None:
    """Return a pair of sweeps, if that needs no coarser level."""
    sweeps, error = _level(matrix, None, threads, matrix.shape[0]), np.ones(matrix.shape[0])
    for _ in range(TRIAL_SWEEPS):
        error -= sweeps(matrix @ error)
    stubborn = np.count_nonzero(~(np.abs(error) < left))
    return sweeps if stubborn <= min(STUBBORN_SHARE * len(error), STUBBORN) else None


def _correction(restriction: Any, below: Apply, prolongation: Any, threads: Threads) -> Below:
    down = multiplier(restriction, threads)
    return Below(lambda residual: below(down(residual)), prolongation)


def _by_nodes(matrix: Any, transfer: Transfer, threads: Threads) -> Smoother:
    image, inverse = (multiplier(m, threads) for m in (matrix, node_smoother(matrix, transfer)))
    return lambda b, x: x + inverse(b - image(x))


def _broken_level(below: Below, smoothers: list[Smoother], threads: Threads) -> Apply:
    """Return the continuous correction, with the jumps then smoothed.

    Smoothing before the correction too would cost more than it gains.
    """
    copies = copier(below.prolongation, threads)

    def apply(b: Array) -> Array:
        x = copies(below.correction(b))
        for smoother in smoothers:
            x = smoother(b, x)
        return x

    return apply


def _level(matrix: Any, below: Below | None, threads: Threads, length: int) -> Apply:
    """Return a forward sweep, the correction from the level below if any, and a backward sweep."""
    matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
    size, rows = matrix.shape[0], rows_of(matrix)
    diagonal = np.flatnonzero(matrix.indices == np.repeat(np.arange(size), np.diff(matrix.indptr)))
    if len(diagonal) != size:
        raise np.linalg.LinAlgError("a row has no diagonal entry")
    places, in_runs = diagonal.astype(np.uint64), by_rows(rows, threads, length)
    add = None if below is None else adder(below.prolongation, threads)

    def apply(b: Array) -> Array:
        x, new = np.empty(size), np.empty(size)
        in_runs(sweep_down, rows, places, b, x)
        if below and add:
            in_runs(left_over, rows, places, x, new)
            add(below.correction(new), x)
        in_runs(sweep_up, rows, places, b, x, new)
        return new

    return apply
