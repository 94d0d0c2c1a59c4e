"""The compiled loops of multigrid, on matrices in compressed rows.

A block size comes as the length of a tuple, which Numba knows while it compiles. Indices are
unsigned, which spares each access a test for a negative one. Rows are walked by `while`: a range
would be unrolled, at a loss on rows so short.
"""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.compiled import Kernel
from ..base.machine import Code, MachineCode, Memory, Number, Sum, parts
from .claims import Claims, claim

_1 = np.uint64(1)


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
def multiply(a: Rows, x: Array, y: Array, adds: bool, claims: Claims) -> None:
    """Set some rows of y to a @ x, or add that to them, for blocks of one number."""
    starts, columns, data, _ = a
    while claim(claims):
        start, stop = claims.held
        for row in range(start, stop):
            total, k, end = y[row] if adds else 0.0, np.uint64(starts[row]), starts[row + _1]
            while k < end:
                total, k = total + data[k] * x[columns[k]], k + _1
            y[row] = total


@Kernel
def gather(places: Array, x: Array, y: Array, claims: Claims) -> None:
    """Set some entries of y to those of x at their places."""
    while claim(claims):
        start, stop = claims.held
        for row in range(start, stop):
            y[row] = x[places[row]]


@Kernel
def multiply_blocks(a: Rows, x: Array, y: Array, claims: Claims) -> None:
    """Set some rows of y to a @ x."""
    while claim(claims):
        start, stop = claims.held
        _multiply_blocks(a.starts, a.columns, a.data, a.block, x, y, start, stop)


@MachineCode
def _multiply_blocks(
    code: Code,
    starts: Memory,
    columns: Memory,
    data: Memory,
    n: int,
    x: Memory,
    y: Memory,
    start: Number,
    stop: Number,
) -> None:
    for row in code.range(start, stop):
        sums = [[Sum(code, part) for part in parts(n)] for _ in range(n)]
        for k in code.range(starts[row], starts[row + 1]):
            for p, part in enumerate(parts(n)):
                factors = x.vector(columns[k] * n, part)
                for i in range(n):
                    sums[i][p].add(data.vector((k * n + i) * n, part) * factors)
        for i in range(n):
            y[row * n + i] = reduce(add, (lane for some in sums[i] for lane in some.total.lanes()))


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
def sweep_down(a: Rows, diagonal: Array, b: Array, x: Array, claims: Claims) -> None:
    """Do a forward Gauss-Seidel sweep from zero over some rows, as if there were no others.

    `diagonal` holds the place of each row's diagonal entry. Columns are sorted.
    """
    starts, columns, data, _ = a
    while claim(claims):
        start, stop = claims.held
        for row in range(start, stop):
            total, k, middle = b[row], np.uint64(starts[row]), diagonal[row]
            while columns[k] < start:
                k += _1
            while k < middle:
                total, k = total - data[k] * x[columns[k]], k + _1
            x[row] = total * (1 / data[middle])


@Kernel
def left_over(a: Rows, diagonal: Array, x: Array, residual: Array, claims: Claims) -> None:
    """Find the residual after `sweep_down`, which comes from the entries that it left out."""
    starts, columns, data, _ = a
    while claim(claims):
        start, stop = claims.held
        for row in range(start, stop):
            total, k = 0.0, np.uint64(starts[row])
            while columns[k] < start:
                total, k = total - data[k] * x[columns[k]], k + _1
            k, end = diagonal[row] + _1, starts[row + _1]
            while k < end:
                total, k = total - data[k] * x[columns[k]], k + _1
            residual[row] = total


@Kernel
def sweep_up(a: Rows, diagonal: Array, b: Array, old: Array, new: Array, claims: Claims) -> None:
    """Do a backward Gauss-Seidel sweep over some rows."""
    starts, columns, data, _ = a
    while claim(claims):
        start, stop = claims.held
        for count in range(stop - start):
            row = stop - _1 - count
            total, k, middle = b[row], np.uint64(starts[row]), diagonal[row]
            while k < middle:
                total, k = total - data[k] * old[columns[k]], k + _1
            k = starts[row + _1] - _1
            while columns[k] >= stop:
                total, k = total - data[k] * old[columns[k]], k - _1
            while k > middle:
                total, k = total - data[k] * new[columns[k]], k - _1
            new[row] = total * (1 / data[middle])
