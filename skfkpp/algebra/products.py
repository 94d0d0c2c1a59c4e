"""Products with large sparse matrices, shared among threads."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .kernels import Rows, gather, multiply, multiply_blocks, rows_of, triple_product
from .threads import Threads


def multiplier(matrix: Any, threads: Threads) -> Callable[[Array], Array]:
    """Return the function that multiplies a vector by a CSR or BSR matrix."""
    rows, size = rows_of(matrix), matrix.shape[0]
    shared = by_rows(rows, threads)

    def apply(x: Array) -> Array:
        y = np.empty(size)
        if len(rows.block) == 1:
            shared(multiply, rows, x, y, False)
        else:
            shared(multiply_blocks, rows, x, y)
        return y

    return apply


def adder(matrix: sparse.csr_array, threads: Threads) -> Callable[[Array, Array], None]:
    """Return the function of x and y that adds the product of a matrix and x to y."""
    shared = by_rows(rows := rows_of(matrix), threads)
    return lambda x, y: shared(multiply, rows, x, y, True)


def copier(matrix: sparse.csr_array, threads: Threads) -> Callable[[Array], Array]:
    """Return the `multiplier` of a matrix that has a single 1 in each row."""
    places = rows_of(matrix).columns
    shared = threads.sharing(len(places), len(places))

    def apply(x: Array) -> Array:
        y = np.empty(len(places))
        shared(gather, places, x, y)
        return y

    return apply


def by_rows(rows: Rows, threads: Threads, length: int | None = None) -> Callable[..., None]:
    """Return the `Threads.sharing` of a pass over a matrix."""
    count = len(rows.starts) - 1
    # A row's loop costs about as much as four entries.
    return threads.sharing(count, len(rows.data) + 4 * count * len(rows.block), length)


def galerkin_product(r: Any, a: Any, p: Any, pattern: Any, threads: Threads) -> sparse.csr_array:
    """Return the entries of r @ a @ p within a pattern."""
    data = np.empty(len(pattern.indices))
    product = sparse.csr_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)
    work = partial(triple_product, *map(rows_of, (r, a, p, product)))
    threads.split(pattern.shape[0], a.data.size, work)
    return product
