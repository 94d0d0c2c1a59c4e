"""The runs of a fit, side by side in threads, and their residuals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import ConvergenceError, InputError, inaccurate_on_purpose
from ...model.problem import Problem
from ...results.solution import Solution
from ..solve import solve
from .observations import Gauge, Residuals
from .parameters import Parameters
from .progress import counter

#: The arguments of `solve` that concern only the last run, which is the one returned.
FINAL_ONLY = "t_end", "save_at", "output", "checkpoint"


class Trials:
    """Turns coordinates into residuals, and makes no run twice.

    `build` is called only in the user's thread. What has been asked for never depends on the
    number of workers; only runs that are made in advance do, and they count once they are used.

    Attributes
    ----------
    failures : list of str
        What went wrong in those that failed.
    """

    def __init__(
        self,
        build: Callable[..., Problem],
        parameters: Parameters,
        gauges: Sequence[Gauge],
        scheme: Any,
        arguments: dict[str, Any],
        workers: int,
    ) -> None:
        self.parameters, self.gauges, self.workers = parameters, gauges, workers
        self._build, self._scheme, self._arguments = build, scheme, arguments
        self._times = sorted({gauge.t for gauge in gauges})
        self._known: dict[bytes, Residuals | None] = {}
        self._running: dict[bytes, Future[Residuals]] = {}
        self._pool: ThreadPoolExecutor | None = None
        self._is_abandoned = False
        self._show: Callable[[str], object] = str
        self.failures: list[str] = []

    @property
    def count(self) -> int:
        """The runs that have been used."""
        return len(self._known)

    @contextmanager
    def working(self, progress: bool | None, label: str) -> Iterator[None]:
        """Keep the workers and the progress bar for a block, and silence the runs' warnings."""
        pool = ThreadPoolExecutor(self.workers, "skfkpp-fit")
        with (
            inaccurate_on_purpose(),
            np.errstate(all="ignore"),
            counter(progress, label) as self._show,
        ):
            self._pool, self._is_abandoned = pool if self.workers > 1 else None, False
            try:
                yield
            finally:
                self._is_abandoned = True
                pool.shutdown(cancel_futures=True)
                self._pool, self._running = None, {}

    def begin(self, problem: Problem) -> None:
        """Make the run at the start, whose failure is the user's to see."""
        z = self.parameters.start
        try:
            self._known[z.tobytes()] = self._run(problem)
        except (ConvergenceError, InputError) as error:
            error.add_note(f"This was the fit's first run, with {self.parameters.text(z)}.")
            raise

    def at(self, points: Sequence[Array], next_: Sequence[Array] = ()) -> list[Residuals | None]:
        """Return the residuals at some points, or None where the run failed.

        Workers that would be idle start on the points that are likely to be asked for `next_`.
        """
        new = [z for z in points if z.tobytes() not in self._known]
        if self._pool is not None and new:
            for z in [*new, *next_[: -len(new) % self.workers]]:
                self._launch(z)
        for z in new:
            self._launch(z)
            try:
                self._known[z.tobytes()] = self._running.pop(z.tobytes()).result()
            except Exception as error:  # whatever the user's functions raise at a strange point
                self._known[z.tobytes()] = None
                self.failures.append(f"with {self.parameters.text(z)}: {_cause(error)}")
            self._show(self.parameters.text(z))
        return [self._known[z.tobytes()] for z in points]

    def final(self, z: Array, progress: bool | None) -> tuple[Problem, Solution]:
        """Make the run that the user gets, with its files and its warnings."""
        problem, given = built(self._build, self.parameters, z), self._arguments
        t_end = given.get("t_end", self._times[-1])
        wanted = [0, t_end] if given.get("save_at") is None else given["save_at"]
        own = {"t_end": t_end, "save_at": [*wanted, *self._times], "progress": progress}
        return problem, solve(problem, self._scheme, **given | own)

    def _launch(self, z: Array) -> None:
        if (key := z.tobytes()) in self._running:
            return
        future: Future[Residuals] = Future()
        try:
            problem = built(self._build, self.parameters, z)
            if self._pool is None:
                future.set_result(self._run(problem))
            else:
                future = self._pool.submit(copy_context().run, self._run, problem)
        except Exception as error:
            future.set_exception(error)
        self._running[key] = future

    def _run(self, problem: Problem) -> Residuals:
        solution = solve(
            problem,
            self._scheme,
            t_end=self._times[-1],
            save_at=self._times,
            progress=False,
            callback=lambda field: self._is_abandoned,
            **{name: value for name, value in self._arguments.items() if name not in FINAL_ONLY},
        )
        each = [gauge.residuals(problem, solution.at(gauge.t)) for gauge in self.gauges]
        found = Residuals(*map(np.concatenate, zip(*each, strict=True)))
        if not all(np.isfinite(values).all() for values in found):
            raise InputError("The run's density is not finite where it was observed.")
        return found


def _cause(error: Exception) -> str:
    """Return an error's message, without its offer of the run so far."""
    is_ours = isinstance(error, ConvergenceError | InputError)
    return str(error).partition(" The run so far")[0] if is_ours else repr(error)


def built(build: Callable[..., Problem], parameters: Parameters, z: Array) -> Problem:
    """Return the user's problem at some coordinates."""
    problem = build(**parameters.named(z))
    if not isinstance(problem, Problem):
        raise InputError(f"build returned {problem!r:.60}. It must return a skfkpp.Problem.")
    return problem
