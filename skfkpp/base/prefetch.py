"""Asking for memory before a kernel needs it.

A loop over the blocks of a large matrix waits for memory longer than it computes. The processor
reads ahead by itself only along a straight path, and not far enough.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .compiled import Kernel
from .machine import Code, MachineCode, Memory, Number

#: The bytes that the processor fetches at a time.
LINE = 64
#: A block arrives from memory while so many others are worked on.
AHEAD = np.uint64(8)


@Kernel
def aligned_zeros(rows: int, width: int) -> Array:
    """Return an array that starts with a line."""
    memory = np.zeros(rows * width + LINE // 8)
    start = -np.int64(memory.ctypes.data) % LINE // 8
    return memory[start : start + rows * width].reshape(rows, width)


def ask_for_block(code: Code, entries: Memory, block: Number, size: int) -> None:
    """Ask for a square block by its number. It may lie beyond the array, since nothing is read."""
    for offset in range(0, size**2 + 1, LINE // entries.itemsize):
        entries.prefetch(block * size**2 + offset)


#: The same, for kernels.
prefetch = MachineCode(ask_for_block)


@MachineCode
def prefetch_entry(code: Code, entries: Memory, place: Number) -> None:
    """Ask for one entry, by its place in memory."""
    entries.prefetch(place)
