"""A queue of jobs for several threads, whose results are passed on in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from threading import Condition, Lock
from typing import Any

Job = Callable[[], Any]


class Jobs:
    """Hands out items. Whoever finishes the oldest passes on the results that waited for it."""

    def __init__(
        self, items: Sequence[Any], work: Callable[[Any], Any], then: Callable[[Any], Any]
    ) -> None:
        self._work, self._then = work, then
        self._waiting = deque[Job](partial(self._do, *item) for item in enumerate(items))
        self._results: dict[int, Any] = {}
        self._unfinished, self._due, self._has_failed = len(items), 0, False
        self._change, self._passing = Condition(), Lock()

    def add(self, job: Job) -> None:
        """Have a job done next, while the data that an item has left it are in the cache."""
        with self._change:
            self._waiting.appendleft(job)
            self._change.notify()

    def drain(self) -> None:
        """Do jobs until there are none, and no item can add any."""
        try:
            while job := self._take():
                job()
        except BaseException:
            with self._change:
                self._has_failed = True
                self._change.notify_all()
            raise

    def _take(self) -> Job | None:
        with self._change:
            self._change.wait_for(lambda: self._waiting or not self._unfinished or self._has_failed)
            return self._waiting.popleft() if self._waiting and not self._has_failed else None

    def _do(self, number: int, item: Any) -> None:
        self._results[number] = self._work(item)
        with self._change:
            self._unfinished -= 1
            self._change.notify_all()
        while self._due in self._results and self._passing.acquire(blocking=False):
            try:
                while self._due in self._results:
                    self._then(self._results.pop(self._due))
                    self._due += 1
            finally:
                self._passing.release()
