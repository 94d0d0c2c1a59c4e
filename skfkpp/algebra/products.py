"""Products with large sparse matrices, shared among threads."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .kernels import multiply, multiply_blocks, rows_of, triple_product
from .threads import Threads


def multiplier(matrix: Any, threads: Threads) -> Callable[[Array], Array]:
    """Return the function that multiplies a vector by a CSR or BSR matrix."""
    rows, size = rows_of(matrix), matrix.shape[0]
    cost = len(rows.data) + 4 * size  # a row's loop costs about as much as four entries
    kernel = multiply if len(rows.block) == 1 else multiply_blocks

    def apply(x: Array) -> Array:
        y = np.empty(size)
        threads.split(len(rows.starts) - 1, cost, partial(kernel, rows, x, y))
        return y

    return apply


def galerkin_product(r: Any, a: Any, p: Any, pattern: Any, threads: Threads) -> sparse.csr_array:
    """Return the entries of r @ a @ p within a pattern."""
    data = np.empty(len(pattern.indices))
    product = sparse.csr_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)
    work = partial(triple_product, *map(rows_of, (r, a, p, product)))
    threads.split(pattern.shape[0], a.data.size, work)
    return product
