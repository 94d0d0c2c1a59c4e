"""The inverse of a small dense matrix, for kernels. LAPACK's call would take longer than that."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.compiled import Kernel


@Kernel
def invert(work: Array, n: int) -> bool:
    """Invert the first n rows and columns into the next n columns, and tell whether that worked.

    It is Gauss-Jordan elimination with partial pivoting.
    """
    for i in range(n):
        for j in range(n):
            work[i, n + j] = i == j
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(work[i, k]) > abs(work[best, k]) else best
        if not abs(work[best, k]) > 0:
            return False
        pivot = 1 / work[best, k]
        for j in range(k, 2 * n):
            work[best, j], work[k, j] = work[k, j], work[best, j] * pivot
        for i in range(n):
            factor = work[i, k]
            if i != k and factor != 0:
                for j in range(np.uint64(k), np.uint64(2 * n)):
                    work[i, j] -= factor * work[k, j]
    return True
