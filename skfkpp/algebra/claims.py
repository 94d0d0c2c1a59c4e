"""The parts of a range, which threads claim from within a kernel.

Cores that others share differ in speed by a third, from one millisecond to the next. With equal
shares, each pass would last as long as the slowest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Indices
from ..base.compiled import Kernel
from ..base.machine import Code, MachineCode, Memory

#: The counts in a line of the cache. With a line each, threads do not disturb each other.
_APART = 8


class Claims(NamedTuple):
    """One thread's view of a range in equal parts.

    Attributes
    ----------
    taken : ndarray
        The first of each row counts the claims on one thread's share of the parts.
    held : ndarray
        The start and the stop of the part that this thread has claimed last.
    """

    size: int
    parts: int
    thread: int
    taken: Indices
    held: Indices


def claims_of(size: int, parts: int, threads: int) -> list[Claims]:
    """Return the view of each thread."""
    taken = np.zeros((threads, _APART), dtype=np.uint64)
    return [Claims(size, parts, k, taken, taken[k, 1:3]) for k in range(threads)]


@Kernel
def claim(claims: Claims) -> bool:
    """Take a part that no other thread gets, its own share first. Tell whether one was left."""
    (size, parts, thread, taken, held), threads = claims, len(claims.taken)
    for turn in range(threads):
        share = (thread + turn) % threads
        _draw(taken[share], held)
        part = parts * share // threads + np.int64(held[0])
        if part < parts * (share + 1) // threads:
            held[0], held[1] = size * part // parts, size * (part + 1) // parts
            return True
    return False


@MachineCode
def _draw(_: Code, count: Memory, ticket: Memory) -> None:
    ticket[0] = count.incremented(0)
