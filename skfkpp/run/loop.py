"""One run, from its first step to its last."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np

from ..algebra.team import Team
from ..base.errors import ConvergenceError, InputError
from ..base.stats import Stats
from ..files.checkpoint import Checkpoint
from ..files.series import Series
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..results.field import Field
from ..results.solution import Solution
from ..space.discretisation import Discretisation
from ..space.part import Part
from ..space.space import Space
from ..stepping.adaptive import AdaptiveSteps
from ..stepping.data import InitialData
from ..stepping.equation import StepEquation
from ..stepping.fixed import FixedSteps
from ..stepping.formulas import METHODS
from ..stepping.newton import StepFailure
from ..stepping.start import Start
from ..stepping.stepper import Stepper
from .progress import progress_bar
from .recorder import Recorder
from .settings import Settings


class Run:
    """Joins a problem, a scheme and a stepper, and passes each step to those who watch."""

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        settings: Settings,
        team: Team,
        series: Series | None,
        checkpoint: Path | None,
    ) -> None:
        self._began = perf_counter()
        self.settings, self.team = settings, team
        self.stats = Stats(scheme_name(type(scheme)), int(scheme.degree), settings.method)
        with self.stats.timing("set-up"), np.errstate(all="ignore"):
            space = Space(Part(problem.mesh, team), int(scheme.degree), scheme.continuous)
            shared = Discretisation(problem, space, scheme.reacts)
            _check_step_length(settings, shared.top_growth)
            self.stats.unknowns = space.total_size
            self.data = InitialData(shared, scheme.variable)
            self.equation = StepEquation(scheme, shared, settings.linear_solver, self.stats)
            self.stepper = _stepper(self.equation, settings)
            self.recorder = Recorder(self.equation, settings.save_at, settings.threshold, series)
            self.checkpoint: Checkpoint | None = None
            if checkpoint is not None:
                self.checkpoint = Checkpoint(checkpoint, self.stepper, self.data, settings)

    def resume(self) -> None:
        """Go to where the checkpoint is, if there is one."""
        assert self.checkpoint is not None
        with np.errstate(all="ignore"):
            if (solution := self.checkpoint.restore()) is not None:
                vars(self.stats).update(vars(solution.stats))
                self._began -= self.stats.seconds
                self.recorder.resume(solution)

    def finish(self, callback: Callable[[Field], object] | None, progress: bool | None) -> Solution:
        """Step to the end, or until the callback stops the run."""
        stepper, t_end = self.stepper, self.settings.t_end
        shown = progress if self.team.rank == 0 else False
        with progress_bar(shown, self.stats.scheme, stepper.t, t_end) as show:
            while stepper.t < t_end * (1 - 1e-13):
                try:
                    with np.errstate(all="ignore"):
                        self._step()
                except StepFailure as failure:
                    raise self._error(failure) from None
                show(stepper.t)
                if callback is not None and self.team.any(_stops(callback, self.recorder.latest)):
                    self._write_checkpoint()
                    self.recorder.keep_latest()
                    break
        self.recorder.latest._replicate()
        return self._solution()

    def _step(self) -> None:
        if self.stepper.levels:
            self.stepper.advance()
        else:
            with self.stats.timing("first guess"):
                first = self.stepper.begin(Start(self.equation, self.data.level, self.data.nodal))
            self.recorder.begin(self.data, first)
        saved = self.recorder.step(self.stepper)
        if self.checkpoint and (
            saved or self.stepper.t >= self.settings.t_end or self.checkpoint.is_due()
        ):
            self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        if self.checkpoint:
            with self.stats.timing("output"):
                self.checkpoint.write(self._solution())

    def _solution(self) -> Solution:
        self.stats.seconds = perf_counter() - self._began
        return self.recorder.solution()

    def _error(self, failure: StepFailure) -> ConvergenceError:
        if self.stats.steps == 0:
            with np.errstate(all="ignore"):
                self.recorder.begin(self.data, self.data.level)
        self.recorder.keep_latest()
        self.recorder.latest._replicate()
        solution = self._solution()
        error = ConvergenceError(
            f"{self.stats.scheme} could not step on from t = {solution.final.time:.6g}: {failure}. "
            f"{_remedy(self.equation, solution)} The run so far is in this error's .solution."
        )
        error.solution = solution
        return error


def _stepper(equation: StepEquation, settings: Settings) -> Stepper:
    order = METHODS[settings.method]
    if settings.dt is None:
        return AdaptiveSteps(equation, settings.t_end, settings.rtol, order)
    return FixedSteps(equation, settings.t_end, settings.dt, order)


def _check_step_length(settings: Settings, growth: float) -> None:
    if settings.dt is not None and growth * min(settings.dt, settings.t_end) >= 1:
        raise InputError(
            f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an implicit "
            "step follows a small density only if rΔt < 1 (r * dt < 1). Take dt below "
            f"{1 / growth:g}, or leave it out for adaptive steps."
        )


def _stops(callback: Callable[[Field], object], field: Field) -> bool:
    try:
        answer = callback(field)
    except StopIteration:
        return True
    if isinstance(answer, np.ndarray | np.bool_) and answer.size == 1:
        answer = answer.item()
    return answer is True


def _remedy(equation: StepEquation, solution: Solution) -> str:
    """Return the likeliest cause of a failed step, and what to do about it."""
    lowest, shared = solution.history.min[-1], equation.shared
    if lowest < 0:
        return (
            f"The density has gone negative (min u = {lowest:.3g}), and the reaction drives it on "
            "to -∞. Use 'dg-lambda' or 'cg-lambda', or refine the mesh."
        )
    if equation.loads.drain(equation.attempted):
        return (
            "A negative source or flux may take more than there is. Model a loss by a negative "
            "growth rate or a Robin condition."
        )
    if shared.space.team.any(shared.growth.min() < 0) and solution.history.max[-1] > shared.unit:
        return "With a negative growth rate, a density above K blows up. Raise the capacity there."
    penalty = " Leave c_inv out." if getattr(equation.scheme, "c_inv", None) else ""
    return (
        "The density is probably too steep for the cells. Refine the mesh to a cell size of about "
        f"√(D/|r|), or try another dt.{penalty}"
    )
