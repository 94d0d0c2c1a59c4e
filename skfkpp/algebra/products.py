"""Products with large sparse matrices, shared among threads."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .claims import Claims
from .kernels import Rows, gather, multiply, multiply_blocks, rows_of, triple_product
from .threads import Threads


def multiplier(matrix: Any, threads: Threads) -> Callable[[Array], Array]:
    """Return the function that multiplies a vector by a CSR or BSR matrix."""
    rows, size = rows_of(matrix), matrix.shape[0]

    def apply(x: Array) -> Array:
        y = np.empty(size)
        if len(rows.block) == 1:
            _by_rows(rows, threads, partial(multiply, rows, x, y, False))
        else:
            _by_rows(rows, threads, partial(multiply_blocks, rows, x, y))
        return y

    return apply


def add_product(rows: Rows, x: Array, y: Array, threads: Threads) -> None:
    """Add the product of a CSR matrix and x to y."""
    _by_rows(rows, threads, partial(multiply, rows, x, y, True))


def copies(rows: Rows, x: Array, threads: Threads) -> Array:
    """Return the product of x and a CSR matrix that has a single 1 in each row."""
    y = np.empty(len(rows.columns))
    threads.share(len(y), len(y), partial(gather, rows.columns, x, y))
    return y


def _by_rows(rows: Rows, threads: Threads, work: Callable[[Claims], None]) -> None:
    count = len(rows.starts) - 1
    # A row's loop costs about as much as four entries.
    threads.share(count, len(rows.data) + 4 * count * len(rows.block), work)


def galerkin_product(r: Any, a: Any, p: Any, pattern: Any, threads: Threads) -> sparse.csr_array:
    """Return the entries of r @ a @ p within a pattern."""
    data = np.empty(len(pattern.indices))
    product = sparse.csr_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)
    work = partial(triple_product, *map(rows_of, (r, a, p, product)))
    threads.split(pattern.shape[0], a.data.size, work)
    return product
