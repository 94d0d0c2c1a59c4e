"""A thread that takes one job at a time, and stays awake for a moment between jobs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from threading import Lock, Thread

import numpy as np

from ..base.allocator import hold_heaps
from ..base.arrays import Array
from ..base.compiled import Kernel

#: The turns of a waiting loop in about a millisecond. Waking from sleep takes a fifth of that,
#: which is as long as many a job.
AWAKE = 1_000_000
#: The turns that the caller needs to let go of the interpreter. Asking sooner means sleep.
COURTESY = 15_000
#: The places of the counts of jobs, and of each thread's turns, in cache lines of their own.
POSTED, FINISHED, CALLERS, HELPERS = 0, 8, 16, 24


class Helper:
    """Runs jobs for one caller. If it has a core of its own, neither sleeps through short waits.

    Two locks pass the jobs back and forth. Watching their counts beforehand only saves time.
    """

    def __init__(self, has_core: bool) -> None:
        self._posted, self._finished, self._watches = Lock(), Lock(), has_core
        self._posted.acquire()
        self._finished.acquire()
        self._counts = np.zeros(HELPERS + 8, dtype=np.int64)
        self._job: Callable[[], None] | None = None
        self._error: BaseException | None = None
        self._thread = Thread(target=self._serve, daemon=True)
        self._thread.start()

    def begin(self, job: Callable[[], None] | None) -> None:
        """Hand over a job."""
        self._job = job
        self._counts[POSTED] += 1
        self._posted.release()

    def finish(self) -> BaseException | None:
        """Wait for the job, and return what it has raised."""
        if self._watches and self._counts[FINISHED] < self._counts[POSTED]:
            _watch(self._counts, FINISHED, self._counts[POSTED], CALLERS, 0)
        self._finished.acquire()
        error, self._error, self._job = self._error, None, None
        return error

    def close(self) -> None:
        """End the thread."""
        if self._job is not None:  # the caller was interrupted while it waited
            self.finish()
        self.begin(None)
        self._thread.join()

    def _serve(self) -> None:
        _held = hold_heaps()
        for done in count():
            if self._watches:
                _report_and_watch(self._counts, done, HELPERS)
            self._posted.acquire()
            if self._job is None:
                return
            try:
                self._job()
            except BaseException as error:
                self._error = error
            self._finished.release()


@Kernel
def _report_and_watch(counts: Array, done: int, turns: int) -> None:
    """Report from outside the interpreter, which the caller then finds free."""
    counts[FINISHED] = done
    _watch(counts, POSTED, done + 1, turns, COURTESY)


@Kernel
def _watch(counts: Array, place: int, wanted: int, turns: int, delay: int) -> None:
    """Wait for a count. Turns in the same array keep the compiler from reading it only once."""
    counts[turns] = AWAKE
    while counts[turns] > 0:
        counts[turns] = min(counts[turns] - 1, delay if counts[place] >= wanted else AWAKE)
