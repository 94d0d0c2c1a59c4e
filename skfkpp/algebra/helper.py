"""A thread that takes one job at a time, and stays awake for a moment between jobs."""

from __future__ import annotations

from collections.abc import Callable
from threading import Lock, Thread

import numpy as np

from ..base.arrays import Array
from ..base.compiled import Kernel

#: The turns of a waiting loop in about a millisecond. Waking from sleep takes a fifth of that,
#: which is as long as many a job.
AWAKE = 1_000_000
#: The turns that the other thread needs to let go of the interpreter. Asking sooner means sleep.
COURTESY = 15_000


class Helper:
    """Runs jobs for one caller. If it has a core of its own, neither sleeps through short waits."""

    def __init__(self, has_core: bool) -> None:
        self._posted, self._finished = _Bell(has_core), _Bell(has_core)
        self._job: Callable[[], None] | None = None
        self._error: BaseException | None = None
        self._thread = Thread(target=self._serve, daemon=True)
        self._thread.start()

    def begin(self, job: Callable[[], None]) -> None:
        """Hand over a job."""
        self._job = job
        self._posted.ring()

    def finish(self) -> BaseException | None:
        """Wait for the job, and return what it has raised."""
        self._finished.wait()
        error, self._error, self._job = self._error, None, None
        return error

    def close(self) -> None:
        """End the thread."""
        if self._job is not None:  # the caller was interrupted while it waited
            self.finish()
        self._posted.ring()
        self._thread.join()

    def _serve(self) -> None:
        while True:
            self._posted.wait()
            if self._job is None:
                return
            try:
                self._job()
            except BaseException as error:
                self._error = error
            self._finished.ring()


class _Bell:
    """A lock that one thread releases and another takes. Watching the flag only saves time."""

    def __init__(self, watches: bool) -> None:
        self._lock, self._watches, self._flags = Lock(), watches, np.zeros(16, dtype=np.int64)
        self._lock.acquire()

    def ring(self) -> None:
        self._flags[0] = 1
        self._lock.release()

    def wait(self) -> None:
        if self._watches and not self._flags[0]:
            _watch(self._flags, 0, len(self._flags) - 1)
        self._lock.acquire()
        self._flags[0] = 0


@Kernel
def _watch(flags: Array, flag: int, counter: int) -> None:
    """Wait for a flag. Counting in the same array keeps the compiler from reading it only once."""
    flags[counter] = AWAKE
    while flags[counter] > 0:
        flags[counter] = min(flags[counter] - 1, COURTESY if flags[flag] else AWAKE)
