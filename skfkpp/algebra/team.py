"""What the solver needs from the processes that share a run, and the case of a single one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array, Indices
from .threads import PIECE, Threads

T = TypeVar("T")


class Team:
    """One process working alone. A subclass spreads the same calls over many.

    Every process of a team must make the same calls in the same order.
    """

    size = 1
    rank = 0
    #: The MPI communicator, if the run uses one.
    comm: Any = None

    def __init__(self) -> None:
        self.threads = Threads()

    def gather(self, value: T) -> list[T]:
        """Return each process's value, on all of them."""
        return [value]

    def swap(self, values: list[T]) -> list[T]:
        """Send each process its entry of `values`, and return what each sent here."""
        return values

    def partition(self, count: int, edges: Callable[[], Indices]) -> Indices:
        """Return the process that owns each vertex of a graph, whose `edges` are ``(2, n)``."""
        return np.zeros(count, dtype=np.int32)

    def neighbours(self) -> int:
        """Return how many of the processes share this machine's memory."""
        return 1

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make an exception on one process leave the block on all of them."""
        yield

    def sum(self, value: Any) -> Any:
        """Return the sum of the processes' numbers or arrays."""
        return value if self.size == 1 else reduce(np.add, self.gather(value))

    def max(self, value: Any) -> Any:
        """Return the largest of the processes' numbers, or of their arrays entry by entry."""
        return value if self.size == 1 else reduce(np.maximum, self.gather(value))

    def any(self, value: Any) -> bool:
        """Tell whether the value is true on any process."""
        return bool(value) if self.size == 1 else any(self.gather(bool(value)))

    def side_by_side(self, size: int, *calls: Callable[[], Any]) -> list[Any]:
        """Return the results of calls on arrays of some size, which may all communicate."""
        is_shared = self.size == 1 and size > PIECE
        return self.threads.side_by_side(*calls) if is_shared else [call() for call in calls]

    def largest(self, values: Array) -> float:
        """Return the largest magnitude in the processes' arrays."""
        sizes = self.threads.piecewise(lambda x: np.abs(x).max(initial=0), values)
        return self.max(reduce(np.maximum, sizes))

    def once(self, action: Callable[[], T]) -> T:
        """Run an action on the first process, and return its result on all."""
        with self.together():
            results: list[Any] = self.gather(action() if self.rank == 0 else None)
        return results[0]
