"""One run, from its first step to its last."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from ..algebra.team import Team
from ..base.errors import ConvergenceError, InputError
from ..base.stats import Stats
from ..files.checkpoint import Checkpoint
from ..files.series import Series
from ..forms.discretise import discretise
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..mesh.kept import no_edits
from ..model.model import Model
from ..results.field import Field
from ..results.solution import Solution
from ..stepping.data import InitialData
from ..stepping.state import State, flattened, rebuilt
from ..stepping.stepper import StepFailure
from .identity import identity
from .progress import progress_bar
from .reach import warn_if_out_of_reach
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
        self._series, self._needs_checkpoint = series, False
        self.state: State | None = None
        self.checkpoint: Checkpoint | None = None
        self.stats = Stats(scheme_name(type(scheme)), int(scheme.degree), settings.method)
        with self.stats.timing("set-up"), np.errstate(all="ignore"), no_edits():
            self.form = form = discretise(model.until(settings.t_end), scheme, team)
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
        """Step to the end, or until the callback stops the run.

        Whatever is raised after the first step carries the run so far as its `solution`.
        """
        try:
            with self.team.together():
                self._step_on(callback, progress if self.team.rank == 0 else False)
                for close in self._closings():
                    close()
                self.recorder.latest.replicate()
                solution = self._solution()
                if self.settings.accuracy is None:
                    warn_if_off(solution, self._scheme, self.data, self.settings)
                if self.stats.runs == 1:  # once, however many runs an accuracy takes
                    warn_if_out_of_reach(solution, self.form.discretisation)
                return solution
        except StepFailure as failure:
            raise self._convergence_error(failure) from None
        except BaseException as error:
            if self.state is not None:
                attach(error, self._salvaged())
            raise

    @property
    def _t(self) -> float:
        return 0.0 if self.state is None else self.state.t

    @property
    def _is_over(self) -> bool:
        return self.state is not None and self.stepper.is_over(self.state)

    def _step_on(self, callback: Callable[[Field], object] | None, progress: bool | None) -> None:
        recorder, checkpoint = self.recorder, self.checkpoint
        with progress_bar(progress, self.stats.scheme, self._t, self.settings.t_end) as show:
            while not self._is_over:
                with np.errstate(all="ignore"):
                    self._step()
                    recorder.write_out()
                    if checkpoint is not None and checkpoint.is_due(len(recorder.fields)):
                        self._write_checkpoint()
                show(self._t)
                if callback is not None and self.team.any(_stops(callback, Field(recorder.latest))):
                    break

    def _step(self) -> None:
        if self.state is not None:
            state = self.stepper.advance(self.state)
        else:
            with self.stats.timing("start"):
                first, state = self.stepper.begin(self.data)
            self.recorder.begin(self.data, first)
        self._needs_checkpoint = False  # half of a step's record must not reach the file
        self.recorder.step(state.levels[0], partial(self.stepper.at, state))
        self.state, self._needs_checkpoint = state, True

    def _closings(self) -> list[Callable[[], None]]:
        """Return what is left to do when the steps end, for whatever reason."""
        return [self._close_checkpoint, self._write_last_times, self._close_series]

    def _write_checkpoint(self) -> None:
        if self.checkpoint is not None and self.state is not None and self._needs_checkpoint:
            self._needs_checkpoint = False
            with self.stats.timing("output"):
                self.checkpoint.write(self._solution(), *flattened(self.state))

    def _close_checkpoint(self) -> None:
        if self.checkpoint is not None:
            self._write_checkpoint()
            self.checkpoint.close()

    def _write_last_times(self) -> None:
        if not self._is_over:
            self.recorder.keep_latest()
        with np.errstate(all="ignore"):
            self.recorder.write_out()

    def _close_series(self) -> None:
        if self._series is not None:
            self._series.close()

    def _solution(self) -> Solution:
        self.stats.seconds = perf_counter() - self._began
        return self.recorder.solution()

    def _salvaged(self) -> Solution:
        """Return the run so far, after writing as much of it as can still be written."""
        for close in self._closings():
            with suppress(Exception), self.team.together():  # the first error is the one to tell
                close()
        self.recorder.latest.replicate()
        return self._solution()

    def _convergence_error(self, failure: StepFailure) -> ConvergenceError:
        if self.stats.steps == 0:
            with np.errstate(all="ignore"):
                self.recorder.begin(self.data, self.data.level)
        solution = self._salvaged()
        choices = self.stats.method, self.settings.start
        advice = remedy(self.form, solution.history, *choices, max(failure.t, self._t))
        error = ConvergenceError(
            f"{self.stats.scheme} could not step on from t = {solution.final.time:.6g}: {failure}. "
            f"{advice} The run so far is in this error's .solution."
        )
        error.solution = solution
        return error


def attach(error: BaseException, solution: Solution) -> None:
    """Give an error the run so far, and make it say so. It keeps the type that callers catch."""
    words = f"The run reached t = {solution.final.time:.6g}, and is in this error's .solution."
    vars(error)["solution"] = solution
    if type(error) is InputError:
        error.args = (f"{error} {words}",)
    elif isinstance(error, OSError) and error.strerror and error.filename:
        error.strerror = f"{error.strerror}. {words} The file"
    else:
        error.add_note(words)


def _stops(callback: Callable[[Field], object], field: Field) -> bool:
    try:
        answer = callback(field)
    except StopIteration:
        return True
    if isinstance(answer, np.ndarray | np.bool_) and answer.size == 1:
        answer = answer.item()
    return answer is True
