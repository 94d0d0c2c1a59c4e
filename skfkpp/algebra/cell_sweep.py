"""Block Gauss-Seidel over the cells of a broken space."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from pyamg.graph import vertex_coloring
from scipy import sparse

from ..base.arrays import Array
from ..base.compiled import Kernel
from ..base.machine import Code, MachineCode, Memory, Number, Sum, parts
from ..base.prefetch import AHEAD, ask_for_block, prefetch
from .claims import Claims, claim
from .dense import invert
from .kernels import Rows, rows_of
from .threads import Threads


def cell_sweep(matrix: Any, threads: Threads) -> Callable[[Array, Array], Array]:
    """Return block Gauss-Seidel over the cells, which inverts the mass matrix of any degree.

    It overwrites its second argument. Threads share cells of one colour, which do not touch: two
    neighbours that moved at once would swap their sides of a jump instead of closing it.
    """
    given, count = rows_of(matrix), len(matrix.indptr) - 1
    touching = sparse.csr_array(
        (np.ones(len(matrix.indices), dtype=bool), matrix.indices, matrix.indptr), (count, count)
    )
    colours = vertex_coloring(touching + touching.T)
    order = np.argsort(colours, kind="stable")
    # Reading the blocks takes most of the time, and a smoother needs few digits of them.
    stored = np.empty(matrix.data.shape, np.float32)
    rows = rows_of(touching[order])._replace(data=stored.reshape(-1), block=given.block)
    sizes, cells = 1 / np.abs(matrix.diagonal()), order.astype(np.uint64)
    if not all(
        threads.split(count, stored.size, partial(_invert_cells, given, sizes, cells, rows))
    ):
        raise np.linalg.LinAlgError("a cell's block is singular")
    colourwise = []
    for a, b in pairwise([0, *map(int, np.cumsum(np.bincount(colours)))]):
        shared = threads.sharing(b - a, stored.size * (b - a) / count)
        group = rows._replace(starts=rows.starts[a : b + 1])
        colourwise.append(partial(shared, _sweep_cells, group, cells[a:b], sizes))

    def sweep(b: Array, x: Array) -> Array:
        for of_one_colour in colourwise:
            of_one_colour(b, x)
        return x

    return sweep


@Kernel
def _invert_cells(a: Rows, sizes: Array, cells: Array, out: Rows, start: int, stop: int) -> bool:
    """Store each diagonal block's inverse, and that times the other blocks of its row, transposed.

    The inverse is for rows times `sizes`, which keeps it within single precision's range. Tell
    whether all could be inverted.
    """
    (starts, columns, data, block), n = a, len(a.block)
    blocks, stored, work = data.reshape(-1, n, n), out.data.reshape(-1, n, n), np.empty((n, 2 * n))
    for number in range(start, stop):
        row, place = np.int64(cells[number]), np.int64(out.starts[number])
        for k in range(starts[row], starts[row + 1]):
            prefetch(data, k + AHEAD, block)
            if columns[k] == row:
                for i in range(n):
                    for j in range(n):
                        work[i, j] = blocks[k, i, j]
        if not invert(work, n):
            return False
        for k in range(starts[row], starts[row + 1]):
            for i in range(n):
                for j in range(n):
                    if columns[k] == row:
                        stored[place, j, i] = work[i, n + j] / sizes[row * n + j]
                    else:
                        total = 0.0
                        for m in range(n):
                            total -= work[i, n + m] * blocks[k, m, j]
                        stored[place, j, i] = total
            place += 1
    return True


@Kernel
def _sweep_cells(a: Rows, cells: Array, sizes: Array, b: Array, x: Array, claims: Claims) -> None:
    """Sweep over some rows of what `_invert_cells` stored."""
    while claim(claims):
        start, stop = claims.held
        _sweep(a.starts, a.columns, a.data, a.block, cells, sizes, b, x, start, stop)


@MachineCode
def _sweep(
    code: Code,
    starts: Memory,
    columns: Memory,
    data: Memory,
    n: int,
    cells: Memory,
    sizes: Memory,
    b: Memory,
    x: Memory,
    start: Number,
    stop: Number,
) -> None:
    for number in code.range(start, stop):
        first, sums = cells[number] * n, [Sum(code, part) for part in parts(n)]
        for part in parts(n):  # the diagonal block takes the right-hand side
            x[first + part.start] = sizes.vector(first, part) * b.vector(first, part)
        for k in code.range(starts[number], starts[number + 1]):
            ask_for_block(code, data, k + 2 * int(AHEAD), n)  # singles take half the time
            factors = [x[columns[k] * n + j] for j in range(n)]
            for part, total in zip(parts(n), sums, strict=True):
                terms = (factors[j] * data.vector((k * n + j) * n, part) for j in range(n))
                total.add(reduce(add, terms))
        for part, total in zip(parts(n), sums, strict=True):
            x[first + part.start] = total.total
