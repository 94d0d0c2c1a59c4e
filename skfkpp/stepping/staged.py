"""A run in stages: any stepper, with the events and the fresh starts between its spans."""

from __future__ import annotations

from dataclasses import replace

from ..forms.discretise import Form
from .data import InitialData
from .jumps import Jumps
from .level import Level
from .state import State
from .stepper import Stepper


class Staged:
    """Takes the events at one time as a step of length zero. No step draws on the time before."""

    def __init__(self, stepper: Stepper, form: Form) -> None:
        self._stepper, self._jumps, self.at = stepper, Jumps(form), stepper.at
        self._timeline = form.discretisation.model.timeline

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0."""
        if not self._timeline.has_events_at(0.0):
            return self._stepper.begin(data)
        w = data.nodal if data.nodal.ndim == 1 else data.space.from_cells(data.nodal)
        return data.level, State((self._jumps.applied(data.level, w),), 0.0, jumped=True)

    def advance(self, state: State) -> State:
        """Take one more step."""
        if self._must_jump(state):
            level = state.levels[0]
            assert level.w is not None
            levels = self._jumps.applied(level, level.w), level.light()
            return replace(state, levels=levels, jumped=True)
        if state.jumped or self._timeline.begins_at(state.t):
            return replace(self._stepper.restart(state), jumped=False)
        return self._stepper.advance(state)

    def is_over(self, state: State) -> bool:
        """Tell whether the run has reached its end, and the events there."""
        return state.t >= self._timeline.t_end * (1 - 1e-13) and not self._must_jump(state)

    def _must_jump(self, state: State) -> bool:
        return not state.jumped and self._timeline.has_events_at(state.t)
