"""Block Gauss-Seidel over the cells of a broken space."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from pyamg.graph import vertex_coloring
from scipy import sparse

from ..base.arrays import Array
from ..base.compiled import Kernel
from ..base.prefetch import AHEAD, prefetch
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
    ends = pairwise([0, *np.cumsum(np.bincount(colours))])
    groups = [(rows._replace(starts=rows.starts[a : b + 1]), cells[a:b]) for a, b in ends]

    def sweep(b: Array, x: Array) -> Array:
        for group, members in groups:
            work = partial(_sweep_cells, group, members, sizes, b, x)
            threads.split(len(members), stored.size * len(members) / count, work)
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
            prefetch(data, (k + AHEAD) * np.uint64(n * n), block)
            if columns[k] == row and not _invert(block, blocks[k], work):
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
def _invert(block: tuple[int, ...], matrix: Array, work: Array) -> bool:
    """Leave the inverse in the right half of `work`, by Gauss-Jordan with partial pivoting."""
    n = len(block)
    for i in range(n):
        for j in range(n):
            work[i, j], work[i, n + j] = matrix[i, j], i == j
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(work[i, k]) > abs(work[best, k]) else best
        if not abs(work[best, k]) > 0:
            return False
        pivot = 1 / work[best, k]
        for j in range(2 * n):
            work[best, j], work[k, j] = work[k, j], work[best, j] * pivot
        for i in range(n):
            factor = 0.0 if i == k else work[i, k]
            for j in range(2 * n):
                work[i, j] -= factor * work[k, j]
    return True


@Kernel
def _sweep_cells(
    a: Rows, cells: Array, sizes: Array, b: Array, x: Array, start: int, stop: int
) -> None:
    """Sweep over some rows of what `_invert_cells` stored."""
    (starts, columns, data, block), n = a, np.uint64(len(a.block))
    total = np.empty(len(block))
    for number in range(np.uint64(start), np.uint64(stop)):
        first = cells[number] * n
        for i in range(n):  # the diagonal block takes the right-hand side
            total[i], x[first + i] = 0.0, sizes[first + i] * b[first + i]
        k, end = np.uint64(starts[number]), starts[number + np.uint64(1)]
        while k < end:
            prefetch(data, (k + AHEAD + AHEAD) * n * n, block)  # singles take half the time
            _add_product(
                block,
                total.ctypes.data,
                data.ctypes.data + np.uint64(4) * k * n * n,
                x.ctypes.data + np.uint64(8) * n * columns[k],
            )
            k += np.uint64(1)
        for i in range(n):
            x[first + i] = total[i]


@intrinsic
def _add_product(context: Any, block: Any, y: Any, matrix: Any, x: Any) -> Any:
    """Add a matrix times x to y, given their addresses. It is stored by columns, in singles.

    Numba does not vectorise so short a loop, and takes twice as long.
    """
    n, index = len(block), ir.IntType(32)
    singles, doubles = (ir.VectorType(kind, n) for kind in (ir.FloatType(), ir.DoubleType()))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def load(address: Any, offset: int, kind: Any) -> Any:
            place = builder.add(address, address.type(offset))
            return builder.load(builder.inttoptr(place, kind.as_pointer()), align=4)

        _, y, matrix, x = arguments
        products = []
        for j in range(n):
            factor = builder.insert_element(
                doubles(None), load(x, 8 * j, doubles.element), index(0)
            )
            factors = builder.shuffle_vector(factor, factor, ir.VectorType(index, n)(None))
            column = builder.fpext(load(matrix, 4 * n * j, singles), doubles)
            products.append(builder.fmul(column, factors))
        total = reduce(builder.fadd, [*products, load(y, 0, doubles)])
        builder.store(total, builder.inttoptr(y, doubles.as_pointer()), align=8)

    return types.none(block, *[types.uint64] * 3), generate
