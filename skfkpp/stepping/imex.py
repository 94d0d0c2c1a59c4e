"""Steps that take the diffusion implicitly and the reaction explicitly, for schemes in u."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import floor, isclose, log2
from typing import Any, NamedTuple

import numpy as np

from ..algebra.solver import LinearSolver
from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.splitting import Splitting
from ..forms.weak import WeakForm
from ..model.timeline import Span
from ..space.transfers import transfers
from .data import InitialData
from .fixed import next_time
from .leeway import Leeway
from .level import Level
from .sight import Sight
from .state import State
from .stepper import StepFailure
from .tableau import DIAGONAL, EXPLICIT, IMPLICIT, TIMES, WEIGHTS, dense_weights, error_weights
from .tails import Tails

#: Adaptive steps are the run's length over this and a power of two, so that few lengths occur.
PARTS = 5
#: Steps this much shorter than that are not tried.
SHORTEST = 2.0**-40
#: With data that vary, the longest share of the run. The timeline has the changes that are quicker.
LONGEST_IF_VARYING = 1 / 80
#: The step lengths whose factorisations are kept.
LENGTHS_KEPT = 3
#: Errors count relative to the density, plus this share of its peak: a tail is lost in wiggles.
WIGGLES = 1e-2
#: What the loads bring in this share of the run counts as density, or no step follows an onset.
SOON = 0.01
#: A given step has failed if its estimated error is this many times the density.
UNSTABLE = 10.0


class Stages(NamedTuple):
    """The unknown at each stage and at the end, and the estimated error."""

    values: Array
    error: Array


class ImexStep:
    """One step of an additive Runge-Kutta method: nine solves, and no iteration."""

    def __init__(self, form: WeakForm, linear_solver: str, stats: Stats) -> None:
        self.form, self.stats, self._choice = form, stats, linear_solver
        self.timeline = form.discretisation.model.timeline
        with stats.timing("assembly"):
            self._split = Splitting(form)
        self.solve_mass = self._solver(self._split.mass)
        self._shifted: Callable[[float], list[Any]] = lru_cache(LENGTHS_KEPT)(lambda dt: [None])

    def take(self, w: Array, t: float, dt: float) -> Stages:
        """Step from t."""
        split, count = self._split, len(TIMES)
        values, (stiff, rest) = np.empty((count + 1, len(w))), np.empty((2, count, len(w)))
        old, values[0] = split.mass @ w, w
        times = list(map(self.timeline.span(t).inside, t + dt * TIMES))
        stiff[0] = split.forcing(times[0]) - split.stiffness(times[0]) @ w
        for i, time in enumerate(times):
            if i:
                known = old + dt * (IMPLICIT[i, :i] @ stiff[:i] + EXPLICIT[i, :i] @ rest[:i])
                values[i] = self._solve(dt, time)(known + DIAGONAL * dt * split.forcing(time))
                stiff[i] = (split.mass @ values[i] - known) / (DIAGONAL * dt)
            with self.stats.timing("assembly"):
                rest[i] = split.remainder(values[i], time)
        values[-1] = values[-2] + self.solve_mass(dt * (WEIGHTS - EXPLICIT[-1]) @ rest)
        # The stages' matrix damps the stiff modes of the estimate as the method damps their error.
        return Stages(values, self._solve(dt, times[-1])(dt * error_weights() @ (stiff + rest)))

    def _solve(self, dt: float, t: float) -> Callable[[Array], Array]:
        """Return the function that solves with the matrix of the implicit stages."""
        kept, stiffness = self._shifted(dt), self._split.stiffness(t)
        if kept[0] is not stiffness:
            kept[:] = stiffness, self._solver(self._split.mass + DIAGONAL * dt * stiffness)
        return kept[1]

    def _solver(self, matrix: Any) -> Callable[[Array], Array]:
        space = self.form.space
        inverse = LinearSolver(
            space.layout, transfers(self.form.selection), self._choice, self.stats
        ).inverse(matrix)

        def solve(b: Array) -> Array:
            if (x := inverse(b)) is None:
                # So that the step is seen to have failed, and can be shortened.
                return np.full(len(b), np.nan)
            return x

        return solve


class ImexSteps:
    """Steps of the length `dt`, or else of few lengths that meet the tolerance."""

    def __init__(self, step: ImexStep, sight: Sight, dt: float | None, rtol: float) -> None:
        self._leeway = Leeway(sight)
        self.step, self.t_end, self.dt, self.rtol = step, step.timeline.t_end, dt, rtol
        self.form, self.team, self.stats = step.form, step.form.space.team, step.stats
        self._longest = self.t_end * (LONGEST_IF_VARYING if step.timeline.varies else 1 / PARTS)
        self._last: tuple[Level, Array] | None = None
        self._tails = Tails(self.form.loads, self.form.variable, np.inf, 0.0)

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step, from the L² projection of the data. Also return those."""
        return data.level, self.restart(State((data.level,), 0.0, jumped=True))

    def restart(self, state: State) -> State:
        """Take the first step of a span, from the L² projection of what an event has left."""
        self.stats.start, growth = "direct", self.form.discretisation.top_growth
        level = state.levels[0]
        if state.jumped:
            level = self._level(level.t, self.step.solve_mass(self.form.moments(level.values)))
        dt = state.dt or min(self._longest, 2 * self.rtol**0.2 / growth if growth else np.inf)
        return self.advance(State((level,), self.dt or dt))

    def advance(self, state: State) -> State:
        """Take the next step."""
        span = self.step.timeline.span(state.t)
        while True:
            dt = min(self.dt, span.longest) if self.dt else self._allowed(state, span)
            end = next_time(state.t, span.start, span.end, dt)
            stages = self._stages(state.levels[0], end, dt)
            error = self._error(stages, span.inside(end))
            if error < 1:
                error = min(error, (self._leeway.pace(span) * (end - state.t)) ** 5 / 5)
            if error < UNSTABLE and dt <= self._leeway.short_enough(span, state.t):
                error = min(error, self.rtol / 100)
            error /= UNSTABLE if self.dt else self.rtol
            gain = min(max(0.9 * error**-0.2, 1.0 if error <= 1 else 0.125), 4.0)
            # A step that the span has cut short says little about a longer one.
            is_cut = end == span.end < self.t_end and end - state.t < dt * (1 - 1e-9)
            wanted = gain * dt if not is_cut else dt if error <= 1 else gain * (end - state.t)
            state = replace(state, dt=self.dt or wanted)
            if error <= 1:
                self._last = self._level(end, stages.values[-1].copy()), stages.values
                return replace(state, levels=(self._last[0], state.levels[0].light()))
            if self.dt is not None or dt < SHORTEST * self.t_end:
                raise StepFailure("the explicit part of a step is unstable", end)
            self.stats.rejected_steps += 1

    def at(self, state: State, t: float) -> Array | None:
        """Return the unknown at a time within the last step."""
        new, old = state.levels
        if self._last is None or self._last[0] is not new:
            self._last = new, self._stages(old, new.t, new.t - old.t).values
        return dense_weights((t - old.t) / (new.t - old.t)) @ self._last[1]

    def _stages(self, level: Level, end: float, dt: float) -> Stages:
        assert level.w is not None
        # Without the rounding of its ends, the step's length is one whose matrix is known.
        is_whole = isclose(end - level.t, dt, rel_tol=1e-9, abs_tol=1e-15 * end)
        return self.step.take(level.w, level.t, dt if is_whole else end - level.t)

    def _allowed(self, state: State, span: Span) -> float:
        """Return the longest length on offer that is wanted, and that the time is a multiple of."""
        wanted, since = (
            min(state.dt, span.longest, self.step.timeline.following),
            state.t - span.start,
        )
        dt = self._longest * 2.0 ** min(0, floor(log2(wanted / self._longest) + 1e-9))
        for shorter in (dt, dt / 2, dt / 4):
            if abs(since / shorter - round(since / shorter)) < 1e-3:
                return shorter
        return dt

    def _error(self, stages: Stages, t: float) -> float:
        """Return the largest error, relative to the density and to what the loads will bring."""
        size, fed = np.abs(stages.values[-1]), self._tails.peak_fed(SOON * self.t_end, t)
        scale = size + (WIGGLES * max(self.team.max(size.max()), min(fed, 1.0)) or 1.0)
        errors = np.nan_to_num(np.abs(stages.error) / scale, nan=1e100, posinf=1e100)
        return max(self.team.max(errors.max()), 1e-30)

    def _level(self, t: float, w: Array) -> Level:
        return Level(self.form.space, self.form.variable, t, w)
