"""Cutting work on many cells into batches."""

from __future__ import annotations

#: The most points in a batch, and the most cells or faces. A batch costs about a millisecond in the
#: interpreter, and a larger one's arrays would not stay in the processor's cache.
BATCH_POINTS, BATCH_MEMBERS = 131_072, 16_384
#: Threads take turns at the interpreter between two array operations, which must last so much
#: longer to make up for it.
LONGER_WITH_THREADS = 2


def slices(count: int, points: int, threads: int = 1) -> list[slice]:
    """Cut `count` cells or faces, with so many points each, into equal batches."""
    pieces = max(-(-count * points // BATCH_POINTS), -(-count // BATCH_MEMBERS))
    if threads > 1:
        pieces = min(pieces, threads * -(-pieces // (LONGER_WITH_THREADS * threads)))
    pieces = min(pieces, count)
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]
