"""Gauss-Seidel sweeps over single unknowns, in runs that threads can share.

Reading the matrix takes most of the time, and each pass before the correction needs half of it. So
the halves are stored apart.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.compiled import Kernel
from .kernels import Rows, rows_of
from .threads import Threads

_1 = np.uint64(1)


class _Run(NamedTuple):
    """Some rows over their diagonal entries, whose reciprocals are the `sizes`.

    The entries that lead to other runs are few, and lie `outside` with the row of each.
    """

    sizes: Array
    lower: Rows
    upper: Rows
    outside: Rows


class PointSweeps:
    """A forward sweep from zero, and a backward one. A run sees the others as they were before."""

    def __init__(self, matrix: Any, threads: Threads, length: int) -> None:
        matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
        self._each = partial(threads.runs, matrix.shape[0], length)
        self._runs = dict(self._each(partial(_run, rows_of(matrix))))

    def down(self, b: Array) -> Array:
        """Return the forward sweep."""
        return self._new(_sweep_down, b)

    def left_over(self, x: Array) -> Array:
        """Return the residual after `down`, which comes from the entries that it left out."""
        return self._new(_left_over, x)

    def up(self, b: Array, x: Array) -> Array:
        """Return the backward sweep from x."""
        return self._new(_sweep_up, b, x)

    def _new(self, kernel: Kernel, *vectors: Array) -> Array:
        new = np.empty(len(vectors[0]))
        self._each(lambda start, stop: kernel(self._runs[start], *vectors, new, start, stop))
        return new


def _run(a: Rows, start: int, stop: int) -> tuple[int, _Run]:
    lower, upper, outside, diagonal = _counts(a, start, stop)
    if diagonal != stop - start:
        raise np.linalg.LinAlgError("a row has no diagonal entry")

    def rows(starts: int, entries: int) -> Rows:
        index = a.columns.dtype
        return Rows(np.zeros(starts, index), np.empty(entries, index), np.empty(entries), a.block)

    halves = rows(diagonal + 1, lower), rows(diagonal + 1, upper)
    run = _Run(np.empty(diagonal), *halves, rows(outside, outside))
    _split(a, run, start, stop)
    return start, run


@Kernel
def _counts(a: Rows, start: int, stop: int) -> tuple[int, int, int, int]:
    lower = upper = diagonal = 0
    for row in range(start, stop):
        for column in a.columns[a.starts[row] : a.starts[row + 1]]:
            lower += start <= column < row
            upper += row < column < stop
            diagonal += column == row
    entries = np.int64(a.starts[stop] - a.starts[start])
    return lower, upper, entries - lower - upper - diagonal, diagonal


@Kernel
def _split(a: Rows, run: _Run, start: int, stop: int) -> None:
    (sizes, lower, upper, outside), below, above, beyond = run, 0, 0, 0
    for i, row in enumerate(range(start, stop)):
        first, last = np.int64(a.starts[row]), np.int64(a.starts[row + 1])
        for k in range(first, last):
            if a.columns[k] == row:
                sizes[i] = 1 / a.data[k]
        for k in range(first, last):
            column, value = a.columns[k], a.data[k] * sizes[i]
            if column < start or column >= stop:
                outside.starts[beyond], outside.columns[beyond] = row, column
                outside.data[beyond] = value
                beyond += 1
            elif column < row:
                lower.columns[below], lower.data[below] = column, value
                below += 1
            elif column > row:
                upper.columns[above], upper.data[above] = column, value
                above += 1
        lower.starts[i + 1], upper.starts[i + 1] = below, above


@Kernel
def _sweep_down(run: _Run, b: Array, x: Array, start: int, stop: int) -> None:
    sizes, (starts, columns, data, _), k = run.sizes, run.lower, np.uint64(0)
    for i in range(np.uint64(stop - start)):
        row = np.uint64(start) + i
        total, end = b[row] * sizes[i], starts[i + _1]
        while k < end:
            total, k = total - data[k] * x[columns[k]], k + _1
        x[row] = total


@Kernel
def _left_over(run: _Run, x: Array, residual: Array, start: int, stop: int) -> None:
    sizes, (starts, columns, data, _), k = run.sizes, run.upper, np.uint64(0)
    for i in range(np.uint64(stop - start)):
        total, end = 0.0, starts[i + _1]
        while k < end:
            total, k = total - data[k] * x[columns[k]], k + _1
        residual[np.uint64(start) + i] = total / sizes[i]
    rows, columns, data, _ = run.outside
    for m, row in enumerate(rows):
        residual[row] -= data[m] * x[columns[m]] / sizes[row - start]


@Kernel
def _sweep_up(run: _Run, b: Array, old: Array, new: Array, start: int, stop: int) -> None:
    sizes, lower, upper, outside = run
    k, m, n = np.uint64(len(lower.data)), np.uint64(len(upper.data)), len(outside.data)
    for count in range(np.uint64(stop - start)):
        row, i = np.uint64(stop - 1) - count, np.uint64(stop - start - 1) - count
        total, first, second = b[row] * sizes[i], lower.starts[i], upper.starts[i]
        while n and outside.starts[n - 1] == row:
            n -= 1
            total -= outside.data[n] * old[outside.columns[n]]
        while k > first:
            k -= _1
            total -= lower.data[k] * old[lower.columns[k]]
        while m > second:
            m -= _1
            total -= upper.data[m] * new[upper.columns[m]]
        new[row] = total
