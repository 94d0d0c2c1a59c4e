"""One run, from its first step to its last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from ..algebra.team import Team
from ..base.errors import ConvergenceError
from ..base.stats import Stats
from ..files.checkpoint import Checkpoint
from ..files.series import Series
from ..forms.discretise import discretise
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..model.problem import Model
from ..results.field import Field
from ..results.solution import Solution
from ..stepping.data import InitialData
from ..stepping.state import State, flattened, rebuilt
from ..stepping.stepper import StepFailure
from .identity import identity
from .progress import progress_bar
from .recorder import Recorder
from .remedies import remedy
from .settings import Settings
from .steppers import make_stepper
from .verdict import warn_if_off


class Run:
    """Joins a problem, a scheme and a stepper, and passes each state to those who watch."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        settings: Settings,
        team: Team,
        series: Series | None,
        checkpoint: Path | None,
    ) -> None:
        self._began = perf_counter()
        self.settings, self.team, self._scheme = settings, team, scheme
        self.state: State | None = None
        self.checkpoint: Checkpoint | None = None
        self.stats = Stats(scheme_name(type(scheme)), int(scheme.degree), settings.method)
        with self.stats.timing("set-up"), np.errstate(all="ignore"):
            self.form = form = discretise(model, scheme, team)
            self.stats.unknowns = form.space.layout.total_size
            self.stepper = make_stepper(form, settings, self.stats)
            self.data = InitialData(form.discretisation, scheme.variable)
            self.recorder = Recorder(form, settings, self.stats, series)
            if checkpoint is not None:
                own = identity(scheme, self.data, settings)
                self.checkpoint = Checkpoint(checkpoint, form.space.plain, own, settings.t_end)

    def resume(self) -> None:
        """Go to where the checkpoint is, if there is one."""
        assert self.checkpoint is not None
        rebuild = partial(rebuilt, space=self.form.space, variable=self.form.variable)
        if (found := self.checkpoint.read(rebuild)) is None:
            return
        solution, state, t_end = found
        if state.substep is not None and t_end != self.settings.t_end:
            return  # the substeps were cut to fit the old end, and so few are soon made again
        self.state = state
        if solution.stats.method != self.stats.method:  # a later end has changed the choice
            settings = replace(self.settings, method=solution.stats.method)
            self.stepper = make_stepper(self.form, settings, self.stats)
        vars(self.stats).update(vars(solution.stats))
        self._began -= self.stats.seconds
        with np.errstate(all="ignore"):
            self.recorder.resume(solution)

    def finish(self, callback: Callable[[Field], object] | None, progress: bool | None) -> Solution:
        """Step to the end, or until the callback stops the run."""
        t_end, shown = self.settings.t_end, progress if self.team.rank == 0 else False
        with progress_bar(shown, self.stats.scheme, self._t, t_end) as show:
            while self._t < t_end * (1 - 1e-13):
                try:
                    with np.errstate(all="ignore"):
                        self._step()
                except StepFailure as failure:
                    raise self._error(failure) from None
                show(self._t)
                if callback is not None and self.team.any(
                    _stops(callback, Field(self.recorder.latest))
                ):
                    self._write_checkpoint()
                    self.recorder.keep_latest()
                    break
        self.recorder.latest.replicate()
        solution = self._solution()
        if self.settings.accuracy is None:
            warn_if_off(solution, self._scheme, self.data, self.settings)
        return solution

    @property
    def _t(self) -> float:
        return 0.0 if self.state is None else self.state.t

    def _step(self) -> None:
        if self.state is not None:
            self.state = self.stepper.advance(self.state)
        else:
            with self.stats.timing("start"):
                first, self.state = self.stepper.begin(self.data)
            self.recorder.begin(self.data, first)
        saved = self.recorder.step(self.state.levels[0], partial(self.stepper.at, self.state))
        if self.checkpoint and (
            saved or self._t >= self.settings.t_end or self.checkpoint.is_due()
        ):
            self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        if self.checkpoint and self.state:
            with self.stats.timing("output"):
                self.checkpoint.write(self._solution(), *flattened(self.state))

    def _solution(self) -> Solution:
        self.stats.seconds = perf_counter() - self._began
        return self.recorder.solution()

    def _error(self, failure: StepFailure) -> ConvergenceError:
        if self.stats.steps == 0:
            with np.errstate(all="ignore"):
                self.recorder.begin(self.data, self.data.level)
        self.recorder.keep_latest()
        self.recorder.latest.replicate()
        solution = self._solution()
        choices = self.stats.method, self.settings.start
        advice = remedy(self.form, solution.history, *choices, max(failure.t, self._t))
        error = ConvergenceError(
            f"{self.stats.scheme} could not step on from t = {solution.final.time:.6g}: {failure}. "
            f"{advice} The run so far is in this error's .solution."
        )
        error.solution = solution
        return error


def _stops(callback: Callable[[Field], object], field: Field) -> bool:
    try:
        answer = callback(field)
    except StopIteration:
        return True
    if isinstance(answer, np.ndarray | np.bool_) and answer.size == 1:
        answer = answer.item()
    return answer is True
