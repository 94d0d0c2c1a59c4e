"""Steps of a given length."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import floor

from ..model.timeline import Span
from .bdf import BdfStep
from .data import InitialData
from .equation import Effort
from .level import Level
from .state import State
from .stepper import StepFailure

#: How often a method of each order halves the step to start with. The error of the first, implicit
#: Euler substep then stays under the method's own, down to the accuracy of Newton's method.
HALVINGS = {1: 0, 2: 4, 3: 6, 4: 8, 5: 9}
#: The levels that are kept beyond a formula's needs, for the first guess.
SPARE_LEVELS = 4


def step_count(t_end: float, dt: float) -> int:
    """Return the number of steps; a last one that only rounding would ask for is left out."""
    return max(1, floor(t_end / dt * (1 - 1e-13) - 1e-9) + 1)


def next_time(t: float, start: float, end: float, dt: float) -> float:
    """Return the next time that is a multiple of `dt` after the start, or the end."""
    index = floor((t * (1 + 1e-13) - start) / dt + 1e-9) + 1
    return end if index >= step_count(end * (1 - 1e-15) - start, dt) else start + index * dt


class FixedSteps:
    """BDF of one order on the grid of multiples of `dt`, counted from the start of each span.

    Higher orders start on substeps, and double them as soon as every second level is enough
    history. So each formula but the last step's has equal spacing, and is stable.
    """

    def __init__(self, step: BdfStep, dt: float, order: int) -> None:
        self.step, self.dt, self.order, self._timeline = step, dt, order, step.timeline
        self.equation, self.at = step.equation, step.at

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0 that it started from."""
        return data.level, self._first(0.0, partial(self.step.start, data))

    def restart(self, state: State) -> State:
        """Take the first step of a later span."""
        return self._first(state.t, partial(self.step.restart, state))

    def advance(self, state: State) -> State:
        """Step to the next multiple of `dt`, or to the end of the span."""
        state, span = self.equation.restored(state), self._timeline.span(state.t)
        return self._reach(state, span, next_time(state.t, span.start, span.end, state.dt))

    def _first(self, t: float, take: Callable[[float], tuple[Level, Level]]) -> State:
        span = self._timeline.span(t)
        dt = min(self.dt, span.longest)
        end = next_time(t, span.start, span.end, dt)
        substep = (end - t) / 2 ** HALVINGS[self.order]
        first, new = take(end if self.order == 1 else t + substep)
        state = State((new, first), dt, self.order, substep=substep if self.order > 1 else None)
        return self._reach(state, span, end)

    def _reach(self, state: State, span: Span, end: float) -> State:
        while state.t < end:
            t = end
            if state.substep is not None:
                t = span.start + (round((state.t - span.start) / state.substep) + 1) * state.substep
                t = end if t > end - 1e-6 * state.substep else t
            state = self._doubled(self._stepped(state, t), span)
            if state.substep is None:  # beyond the formula's needs, levels serve only the guess
                needed, older = (
                    state.levels[: self.order],
                    state.levels[self.order :][:SPARE_LEVELS],
                )
                light = (level.light() for level in older if level.w is not None)
                state = replace(state, levels=(*needed, *light))
        return self.equation.noted(state)

    def _doubled(self, state: State, span: Span) -> State:
        while state.substep is not None and state.t < span.end:
            # The initial data lack the first substep's error. Used at each doubling, that
            # difference would grow; so they serve only at the last.
            is_last = 3 * state.substep > state.dt
            if round((state.t - span.start) / state.substep) != 2 * (self.order - is_last):
                break
            substep = None if is_last else 2 * state.substep
            state = replace(state, levels=state.levels[::2], substep=substep)
        return state

    def _stepped(self, state: State, t: float) -> State:
        levels = state.levels
        order = wanted = min(self.order, len(levels))
        while True:
            old, tau, order = self.step.combination(levels, t, order)
            try:
                new = self.step.solve(levels, old, tau, t, Effort.FULL)
            except StepFailure:
                if order == 1:
                    raise
                order = 1
                continue
            self.step.stats.order_reductions += order < wanted
            return replace(state, levels=(new, *levels))
