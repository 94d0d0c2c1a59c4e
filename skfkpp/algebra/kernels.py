"""The compiled loops of multigrid, on matrices in compressed rows.

A block size comes as the length of a tuple, which Numba knows while it compiles. Indices are
unsigned, which spares each access a test for a negative one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.compiled import Kernel


class Rows(NamedTuple):
    """A sparse matrix of square blocks, which may be single numbers."""

    starts: Array
    columns: Array
    data: Array
    block: tuple[int, ...]


def rows_of(matrix: Any) -> Rows:
    """Return a view of a CSR or BSR matrix."""
    starts, columns = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    block = matrix.blocksize[0] if matrix.format == "bsr" else 1
    return Rows(starts, columns, matrix.data.reshape(-1), (0,) * block)


@Kernel
def multiply(a: Rows, x: Array, y: Array, start: int, stop: int) -> None:
    """Set some rows of y to a @ x."""
    n = np.uint64(len(a.block))
    if len(a.block) == 1:
        for row in range(np.uint64(start), np.uint64(stop)):
            total = 0.0
            for k in range(a.starts[row], a.starts[row + np.uint64(1)]):
                total += a.data[k] * x[a.columns[k]]
            y[row] = total
        return
    for row in range(np.uint64(start), np.uint64(stop)):
        for i in range(n):
            total = 0.0
            for k in range(a.starts[row], a.starts[row + np.uint64(1)]):
                part, first, column = 0.0, (k * n + i) * n, a.columns[k] * n
                for j in range(n):
                    part += a.data[first + j] * x[column + j]
                total += part
            y[row * n + i] = total


@Kernel
def triple_product(r: Rows, a: Rows, p: Rows, product: Rows, start: int, stop: int) -> None:
    """Set the entries that some rows of `product` have to those of r @ a @ p."""
    n, one = np.uint64(len(a.block)), np.uint64(1)
    dense = np.zeros(len(product.starts) - 1)
    for row in range(np.uint64(start), np.uint64(stop)):
        for k in range(product.starts[row], product.starts[row + one]):
            dense[product.columns[k]] = 0.0
        for m in range(r.starts[row], r.starts[row + one]):
            block, i = r.columns[m] // n, r.columns[m] % n
            for k in range(a.starts[block], a.starts[block + one]):
                for j in range(n):
                    value, fine = r.data[m] * a.data[(k * n + i) * n + j], a.columns[k] * n + j
                    if len(a.block) > 1:  # then p copies
                        dense[p.columns[fine]] += value
                    else:
                        for q in range(p.starts[fine], p.starts[fine + one]):
                            dense[p.columns[q]] += value * p.data[q]
        for k in range(product.starts[row], product.starts[row + one]):
            product.data[k] = dense[product.columns[k]]


@Kernel
def sweep_down(a: Rows, diagonal: Array, b: Array, x: Array, start: int, stop: int) -> None:
    """Do a forward Gauss-Seidel sweep from zero over some rows, as if there were no others.

    `diagonal` holds the place of each row's diagonal entry. Columns are sorted.
    """
    for row in range(np.uint64(start), np.uint64(stop)):
        total = b[row]
        for k in range(np.uint64(a.starts[row]), diagonal[row]):
            if a.columns[k] >= np.uint64(start):
                total -= a.data[k] * x[a.columns[k]]
        x[row] = total * (1 / a.data[diagonal[row]])


@Kernel
def left_over(a: Rows, diagonal: Array, x: Array, residual: Array, start: int, stop: int) -> None:
    """Find the residual after `sweep_down`, which comes from the entries that it left out."""
    one = np.uint64(1)
    for row in range(np.uint64(start), np.uint64(stop)):
        total, k = 0.0, np.uint64(a.starts[row])
        while a.columns[k] < np.uint64(start):
            total -= a.data[k] * x[a.columns[k]]
            k += one
        for j in range(diagonal[row] + one, np.uint64(a.starts[row + one])):
            total -= a.data[j] * x[a.columns[j]]
        residual[row] = total


@Kernel
def sweep_up(
    a: Rows, diagonal: Array, b: Array, old: Array, new: Array, start: int, stop: int
) -> None:
    """Do a backward Gauss-Seidel sweep over some rows."""
    one = np.uint64(1)
    for count in range(np.uint64(stop - start)):
        row = np.uint64(stop - 1) - count
        total, k = b[row], a.starts[row + one] - one
        for j in range(np.uint64(a.starts[row]), diagonal[row]):
            total -= a.data[j] * old[a.columns[j]]
        while a.columns[k] >= np.uint64(stop):
            total -= a.data[k] * old[a.columns[k]]
            k -= one
        for back in range(k - diagonal[row]):
            total -= a.data[k - back] * new[a.columns[k - back]]
        new[row] = total * (1 / a.data[diagonal[row]])


@Kernel
def invert_cells(a: Rows, sizes: Array, out: Array, start: int, stop: int) -> bool:
    """Store each diagonal block's inverse, and that times the other blocks of its row, transposed.

    The inverse is for rows times `sizes`, which keeps it within single precision's range. Tell
    whether all could be inverted.
    """
    n = len(a.block)
    blocks, work = a.data.reshape(-1, n, n), np.empty((n, 2 * n))
    for row in range(start, stop):
        for k in range(a.starts[row], a.starts[row + 1]):
            if a.columns[k] == row and not _invert(blocks[k], work):
                return False
        for k in range(a.starts[row], a.starts[row + 1]):
            for i in range(n):
                for j in range(n):
                    total = 0.0
                    for m in range(n):
                        total -= work[i, n + m] * blocks[k, m, j]
                    out[k, j, i] = (
                        work[i, n + j] / sizes[row * n + j] if a.columns[k] == row else total
                    )
    return True


@Kernel
def _invert(block: Array, work: Array) -> bool:
    """Leave the inverse in the right half of `work`, by Gauss-Jordan with partial pivoting."""
    n = len(block)
    for i in range(n):
        for j in range(n):
            work[i, j], work[i, n + j] = block[i, j], i == j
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
def sweep_cells(
    a: Rows, sizes: Array, b: Array, old: Array, new: Array, start: int, stop: int
) -> None:
    """Do a block Gauss-Seidel sweep over some rows of what `invert_cells` stored."""
    n, total = np.uint64(len(a.block)), np.empty(len(a.block))
    for row in range(np.uint64(start), np.uint64(stop)):
        for i in range(n):
            total[i] = 0.0
        for k in range(a.starts[row], a.starts[row + np.uint64(1)]):
            column = np.uint64(a.columns[k])
            is_new = np.uint64(start) <= column < row
            for j in range(n):
                at = column * n + j
                value = sizes[at] * b[at] if column == row else new[at] if is_new else old[at]
                for i in range(n):
                    total[i] += a.data[(k * n + j) * n + i] * value
        for i in range(n):
            new[row * n + i] = total[i]
