"""Sparing temporary arrays their page faults, which can take as long as their arithmetic.

The blocks here are never written to, so they take no memory. They matter only to the GNU allocator.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array

#: Nearly the largest block that the allocator serves from its heaps. Two fill a thread's heap.
BLOCK = 31 << 20
#: The blocks that hold the temporary arrays of a batch.
FOR_A_BATCH = 5


def keep_freed_memory() -> None:
    """Show the allocator a large block freed. It keeps smaller ones from then on."""
    np.empty(BLOCK, dtype=np.uint8)


def hold_heaps() -> Array | None:
    """Return a block in the last of several heaps of this thread. While it lives, all are kept.

    Any thread but the first gives back its last heap as soon as that is empty, after each batch.
    """
    try:
        return [np.empty(BLOCK, dtype=np.uint8) for _ in range(FOR_A_BATCH + 1)][-1]
    except MemoryError:  # the address space is limited
        return None
