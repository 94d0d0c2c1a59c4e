"""A team of MPI processes."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

from ..base.arrays import Indices
from .collector import Collector
from .partition import partition
from .team import Team

T = TypeVar("T")


class MpiTeam(Team):
    """All processes of ``MPI.COMM_WORLD``.

    Every message carries a slot for an exception. A process that fails sends one more message
    with its exception in that slot, which the others receive in place of their next value. So
    no process is left waiting, provided that each other collective call follows a message.

    Attributes
    ----------
    collector : Collector
        PETSc's objects. None of them outlasts the outermost block of `together`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.comm = MPI.COMM_WORLD
        self.size, self.rank = self.comm.size, self.comm.rank
        self._depth, self._all_know = 0, False
        self.collector = Collector()

    def gather(self, value: T) -> list[T]:
        """Return each process's value, or raise the first one's exception."""
        errors, values = zip(*self.comm.allgather((None, value)), strict=True)
        for error in errors:
            if error is not None:
                self._all_know = self._depth > 0
                raise error
        self._all_know = False
        return list(values)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make an exception on one process leave the block on all of them."""
        # A block that tidies up after one exception may meet another, which is news again.
        self._depth, self._all_know = self._depth + 1, False
        try:
            yield
            self.gather(None)
        except BaseException as own:
            if self._all_know:
                raise
            self._all_know = True
            first = next(e for e, _ in self.comm.allgather((_portable(own), None)) if e is not None)
            if str(first) == str(own):
                raise
            raise first from None
        finally:
            self._depth -= 1
            self._all_know &= self._depth > 0
            if self._depth == 0:
                self.collector.clear()

    def swap(self, values: list[T]) -> list[T]:
        """Send each process its entry of `values`, and return what each sent here."""
        self.gather(None)
        return self.comm.alltoall(values)

    def partition(self, count: int, edges: Callable[[], Indices]) -> Indices:
        """Return the process that owns each vertex of a graph."""
        return self.once(lambda: partition(count, edges(), self.size))

    def neighbours(self) -> int:
        """Return how many of the processes run on this machine."""
        return self.gather(MPI.Get_processor_name()).count(MPI.Get_processor_name())


def _portable(error: BaseException) -> Any:
    """Return a copy of an exception that can be sent, without what is attached to it."""
    try:
        copy = type(error)(*error.__reduce__()[1])
        pickle.dumps(copy)
    except Exception:
        return RuntimeError(str(error))
    return copy if str(copy) == str(error) else RuntimeError(str(error))
