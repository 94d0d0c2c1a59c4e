"""Steps of a given length."""

from __future__ import annotations

from dataclasses import replace
from math import floor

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


def next_time(t: float, t_end: float, dt: float) -> float:
    """Return the next multiple of `dt`, or the end."""
    index = floor(t / dt * (1 + 1e-13) + 1e-9) + 1
    return t_end if index >= step_count(t_end, dt) else index * dt


class FixedSteps:
    """BDF of one order on the grid of multiples of `dt`.

    Higher orders start on substeps, and double them as soon as every second level is enough
    history. So each formula but the last step's has equal spacing, and is stable.
    """

    def __init__(self, step: BdfStep, t_end: float, dt: float, order: int) -> None:
        self.step, self.t_end, self.dt, self.order = step, t_end, dt, order
        self.equation, self.at = step.equation, step.at

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0 that it started from."""
        end = next_time(0, self.t_end, self.dt)
        substep = end / 2 ** HALVINGS[self.order]
        first, new = self.step.start(data, substep)
        is_short = substep < self.dt and self.order > 1
        state = State((new, first), self.dt, self.order, substep=substep if is_short else None)
        return data.level, self._reach(state, end)

    def advance(self, state: State) -> State:
        """Step to the next multiple of `dt`, or to the end."""
        state = self.equation.restored(state)
        return self._reach(state, next_time(state.t, self.t_end, self.dt))

    def _reach(self, state: State, end: float) -> State:
        while state.t < end:
            t = end
            if state.substep is not None:
                t = (round(state.t / state.substep) + 1) * state.substep
                t = end if t > end - 1e-6 * state.substep else t
            state = self._doubled(self._stepped(state, t))
            if state.substep is None:  # beyond the formula's needs, levels serve only the guess
                needed, older = (
                    state.levels[: self.order],
                    state.levels[self.order :][:SPARE_LEVELS],
                )
                light = (level.light() for level in older if level.w is not None)
                state = replace(state, levels=(*needed, *light))
        return self.equation.noted(state)

    def _doubled(self, state: State) -> State:
        while state.substep is not None and state.t < self.t_end:
            # The initial data lack the first substep's error. Used at each doubling, that
            # difference would grow; so they serve only at the last.
            is_last = 3 * state.substep > self.dt
            if round(state.t / state.substep) != 2 * (self.order - is_last):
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
