"""Sharing work among the threads of one process, so that no result depends on their number."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from math import log2, prod
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array
from .claims import claims_of
from .helper import Helper
from .jobs import Job, Jobs

T = TypeVar("T")
R = TypeVar("R")

#: The multiplications that take about as long as handing work to a thread and waiting for it.
HANDOVER = 50_000
#: The multiplications that a thread claims at a time: enough for the processor to read ahead.
CLAIM = 80_000
#: The numbers in a piece of an array whose temporary copies stay in the cache, and in one whose
#: operations last long enough for threads that take turns at the interpreter.
PIECE, SHARED_PIECE = 50_000, 200_000


class Threads:
    """The calling thread and, while they are `working`, its helpers."""

    def __init__(self) -> None:
        self.count = 1
        self._helpers: list[Helper] = []
        self._jobs: Jobs | None = None

    @contextmanager
    def working(self, count: int) -> Iterator[None]:
        """Use so many threads within the block."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        helpers = [Helper(has_core=count <= (cores or 1)) for _ in range(count - 1)]
        self.count, self._helpers = count, helpers
        try:
            yield
        finally:
            self.count, self._helpers = 1, []
            for helper in helpers:
                helper.close()

    def split(self, size: int, cost: float, work: Callable[[int, int], R]) -> list[R]:
        """Call ``work(start, stop)`` on parts of a range that costs so many multiplications."""
        return self._parts(size, self._worth(cost), work)

    def sharing(self, size: int, cost: float, length: int | None = None) -> Callable[..., None]:
        """Return what calls ``kernel(*arguments, claims)`` in as many threads as `split` would.

        The kernel claims parts of the range, so that a faster thread takes more. They have about
        the `length` if one is given, for any number of threads.
        """
        count = self._worth(cost)
        parts = _count(size, length or (size if count == 1 else size * CLAIM / cost))
        claims = claims_of(size, parts, count := min(count, parts))

        def shared(kernel: Callable[..., None], *arguments: Any) -> None:
            claims[0].taken.fill(0)
            if count == 1:
                kernel(*arguments, claims[0])
            else:
                self._parts(count, count, lambda k, _: kernel(*arguments, claims[k]))

        return shared

    def runs(self, size: int, length: int, work: Callable[[int, int], R]) -> list[R]:
        """Call ``work(start, stop)`` on parts of about this length, for any number of threads."""
        return self._parts(size, _count(size, length), work)

    def side_by_side(self, *calls: Callable[[], Any]) -> list[Any]:
        """Return the results of calls. Only the first runs in this thread, and may communicate."""
        return self._parts(len(calls), len(calls), lambda k, _: calls[k]())

    def entrywise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """Return a function of arrays that treats each entry of their last axis alone.

        It works on pieces that stay in the cache. An axis of length 1 holds for all entries.
        """
        if max([a.size for a in arrays]) <= self._piece:
            return function(*arrays)
        size, whole = max(a.shape[-1] for a in arrays), dict[None, Array]()

        def store(place: slice, *pieces: Array) -> None:
            found = function(*pieces)
            if not whole:  # of two threads that get here at once, only the first sets it
                whole.setdefault(None, np.empty((*found.shape[:-1], size), found.dtype))
            whole[None][..., place] = found

        self._pieces(store, arrays)
        return whole[None]

    def piecewise(self, function: Callable[..., R], *arrays: Array) -> list[R]:
        """Return the results of a function on the pieces that `entrywise` would take."""
        if max([a.size for a in arrays]) <= self._piece:
            return [function(*arrays)]
        return self._pieces(lambda _, *pieces: function(*pieces), arrays)

    def _worth(self, cost: float) -> int:
        """Return the number of threads that so many multiplications are worth."""
        return max(1, min(self.count, int(cost / HANDOVER)))

    @property
    def _piece(self) -> int:
        return PIECE if self.count == 1 else SHARED_PIECE

    def _pieces(self, function: Callable[..., R], arrays: Sequence[Array]) -> list[R]:
        size, rows = max(a.shape[-1] for a in arrays), max(prod(a.shape[:-1]) for a in arrays)

        def work(start: int, stop: int) -> R:
            place = slice(start, stop)
            return function(place, *(a if a.shape[-1] == 1 else a[..., place] for a in arrays))

        return self.runs(size, max(1, self._piece // rows), work)

    def _parts(self, size: int, parts: int, work: Callable[[int, int], R]) -> list[R]:
        if parts == 1:
            return [work(0, size)]
        shares, results = min(parts, 1 + len(self._helpers)), list[Any](range(parts))

        def do(share: int) -> None:
            for k in range(parts * share // shares, parts * (share + 1) // shares):
                results[k] = work(size * k // parts, size * (k + 1) // parts)

        # A queue would keep both threads in the interpreter just as they end, and one would sleep.
        self._together(do, shares)
        return results

    def each(
        self, items: Sequence[T], work: Callable[[T], R], then: Callable[[R], Any] = id
    ) -> None:
        """Do the `work` on all items side by side. Pass each result to `then`, in order."""
        if not self._helpers or len(items) < 2:
            for item in items:
                then(work(item))
            return
        jobs = self._jobs = Jobs(items, work, then)
        try:
            self._together(lambda _: jobs.drain(), min(len(items), 1 + len(self._helpers)))
        finally:
            self._jobs = None

    def leave(self, job: Job) -> None:
        """Leave some of the work on an item of `each` to the thread that is free first."""
        if self._jobs is None:
            job()
        else:
            self._jobs.add(job)

    def _together(self, job: Callable[[int], None], count: int) -> None:
        """Call ``job(k)`` in so many threads."""
        helpers, self._helpers = self._helpers, []  # work within the work is not shared
        busy = helpers[: count - 1]
        for k, helper in enumerate(busy, 1):
            helper.begin(partial(copy_context().run, job, k))
        try:
            job(0)
        finally:
            errors, self._helpers = [helper.finish() for helper in busy], helpers
        for error in filter(None, errors):
            raise error


def _count(size: int, length: float) -> int:
    """Return the number of parts of about some length. A power of two suits most thread counts."""
    return 2 ** round(log2(size / length)) if size > length else 1
