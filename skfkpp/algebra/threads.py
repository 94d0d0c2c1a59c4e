"""Sharing work among the threads of one process, so that no result depends on their number."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from itertools import pairwise
from math import log2
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

#: The multiplications that take about as long as waking a thread and waiting for it.
HANDOVER = 200_000


class Threads:
    """The calling thread and, while they are `working`, its helpers."""

    def __init__(self) -> None:
        self.count = 1
        self._pool: ThreadPoolExecutor | None = None

    @contextmanager
    def working(self, count: int) -> Iterator[None]:
        """Use so many threads within the block."""
        self.count, self._pool = count, ThreadPoolExecutor(count - 1) if count > 1 else None
        try:
            yield
        finally:
            if self._pool is not None:
                self._pool.shutdown()
            self.count, self._pool = 1, None

    def split(self, size: int, cost: float, work: Callable[[int, int], R]) -> list[R]:
        """Call ``work(start, stop)`` on parts of a range that costs so many multiplications."""
        return self._parts(size, max(1, min(self.count, int(cost / HANDOVER))), work)

    def runs(self, size: int, length: int, work: Callable[[int, int], R]) -> list[R]:
        """Call ``work(start, stop)`` on parts of about this length, for any number of threads."""
        parts = 2 ** max(0, round(log2(size / length)))
        return self._parts(size, parts, work)

    def _parts(self, size: int, parts: int, work: Callable[[int, int], R]) -> list[R]:
        if parts == 1:
            return [work(0, size)]
        results: list[R] = []
        ranges = list(pairwise(size * k // parts for k in range(parts + 1)))
        self.each(ranges, lambda ends: work(*ends), results.append)
        return results

    def each(
        self, items: Sequence[T], work: Callable[[T], R], then: Callable[[R], Any] = id
    ) -> None:
        """Do the `work` on all items side by side. Pass each result to `then`, in order."""
        if self._pool is None or len(items) < 2:
            for item in items:
                then(work(item))
            return
        queue, helpers = _Queue(items, work, then), min(self.count, len(items)) - 1
        futures = [self._pool.submit(copy_context().run, queue.drain) for _ in range(helpers)]
        try:
            queue.drain()
        finally:
            wait(futures)
        for future in futures:
            future.result()


class _Queue:
    """Hands out items. Whoever finishes the oldest passes on the results that waited for it."""

    def __init__(
        self, items: Sequence[Any], work: Callable[[Any], Any], then: Callable[[Any], Any]
    ) -> None:
        self._items, self._work, self._then = enumerate(items), work, then
        self._results: dict[int, Any] = {}
        self._due, self._failed, self._lock = 0, False, Lock()

    def drain(self) -> None:
        try:
            while not self._failed and (taken := next(self._items, None)):
                self._results[taken[0]] = self._work(taken[1])
                self._pass_on()
        except BaseException:
            self._failed = True
            raise

    def _pass_on(self) -> None:
        while self._due in self._results and self._lock.acquire(blocking=False):
            try:
                while self._due in self._results:
                    self._then(self._results.pop(self._due))
                    self._due += 1
            finally:
                self._lock.release()
