"""Cutting work on many cells into batches."""

from __future__ import annotations

#: The points in a batch: few enough that an integrand's arrays stay in the processor's cache.
BATCH_POINTS = 32768
#: Threads take turns at the interpreter between two array operations, which must last so much
#: longer to make up for it.
LONGER_WITH_THREADS = 2


def slices(count: int, points: int, threads: int = 1) -> list[slice]:
    """Cut `count` cells or faces, with so many points each, into equal batches."""
    pieces = -(-count * points // BATCH_POINTS)
    if threads > 1:
        pieces = min(pieces, threads * -(-pieces // (LONGER_WITH_THREADS * threads)))
    pieces = min(pieces, count)
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]
