"""One step of a backward differentiation formula, whoever has chosen its length and order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..space.vertices import VertexSpace
from .data import InitialData
from .equation import Effort, StepEquation
from .formulas import bdf, interpolate
from .guesses import extrapolations
from .level import ROUNDING, Level, combine
from .start import is_gentle
from .state import State
from .stepper import StepFailure

#: The levels that a first guess draws on.
GUIDES = 7
#: A fitted formula's parasitic modes fade slowly, and outlast a 1 - u that is this small.
FAINT_IF_FITTED = 1e-9
#: The shares of a step's length on the way to a root that no guess has led to.
CONTINUATION = 0.25, 0.5, 0.7, 0.85, 1.0


class BdfStep:
    """Steps from past levels, newest first, by solving a `StepEquation`."""

    def __init__(self, equation: StepEquation) -> None:
        self.equation, self.stats, self.team = equation, equation.stats, equation.space.team
        self.timeline = equation.discretisation.model.timeline

    def start(self, data: InitialData, t: float) -> tuple[Level, Level]:
        """Take an implicit Euler step from the data. Return them as a level, and the new one."""
        first, space = self.equation.adopted(data.level), self.equation.space
        guesses = [data.nodal if data.nodal.ndim == 1 else space.from_cells(data.nodal)]
        if first.variable.bounds and not is_gentle(space, data.nodal):
            guesses = []
        self.stats.start = "direct"
        return first, self._solved(first, t, t, guesses, Effort.FULL)

    def restart(self, state: State, t: float) -> tuple[Level, Level]:
        """Take an implicit Euler step from a state's newest level. Return that, and the new one."""
        (first, *past), space = state.levels, self.equation.space
        assert first.w is not None
        guesses, adopted = [first.w], self.equation.adopted(first)
        self.equation.restored(replace(state, levels=(adopted,)))
        if state.jumped and first.variable.bounds:
            change = first.w - past[0].w if past and past[0].w is not None else first.w
            guesses = guesses if is_gentle(space, change[space.dofs]) else []
        self.stats.start = self.stats.start or "direct"
        if state.jumped and not isinstance(space, VertexSpace):
            adopted = adopted.unshown()
        return adopted, self._solved(adopted, t - first.t, t, guesses, Effort.FULL)

    def combination(
        self, levels: Sequence[Level], t: float, order: int, rate: float = 0.0
    ) -> tuple[Level, float, int]:
        """Return a step's old level, τ and order: the highest that keeps the bounds."""
        faint = FAINT_IF_FITTED if rate else ROUNDING
        cut = self.equation.cut(levels[0].distances[0][0], t)
        ceiling = self.equation.ceiling(levels[0], self.timeline.span(levels[0].t).inside(t))
        for k in range(min(order, len(levels)), 0, -1):
            tau, weights = bdf([level.t for level in levels[:k]], t, rate)
            if (old := combine(weights, levels[:k], faint, cut, ceiling)) is not None:
                return old, tau, k
        raise AssertionError("order 1 always keeps the bounds")

    def solve(
        self, levels: Sequence[Level], old: Level, tau: float, t: float, effort: Effort
    ) -> Level:
        """Return the level at t, from a `combination`, or raise `StepFailure`."""
        with self.stats.timing("first guess"):
            guesses = extrapolations(levels[:GUIDES], t, self.equation.form.selection)
        return self._solved(old, tau, t, guesses, effort)

    def _solved(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        read = self.timeline.span(old.t).inside(t)
        try:
            new = self.equation.solve(old, tau, read, guesses, effort)
        except StepFailure:
            is_last_hope = effort is Effort.FULL and old.variable.bounds
            if not is_last_hope or (found := self._continued(old, tau, read)) is None:
                raise
            new = found
        new.t = t
        return new

    def _continued(self, old: Level, tau: float, t: float) -> Level | None:
        """Return the root at the end of a path through those of shorter steps from the same level.

        It finds a root far from any guess, as where a drift piles a tail up against a wall.
        """
        guesses: list[Array] = []
        for share in CONTINUATION:
            try:
                new = self.equation.solve(old, share * tau, t, guesses, Effort.FULL)
            except StepFailure:
                return None
            assert new.w is not None
            guesses = [new.w]
        return new

    def at(self, state: State, t: float) -> Array | None:
        """Return the unknown at a time within the last step; None if it has only one end."""
        known = [(level.t, level.w) for level in state.levels if level.w is not None]
        if known[-1][0] > t:
            return None
        later = sum(time > t for time, _ in known)
        (t_after, after), (t_before, before) = known[later - 1 : later + 1]
        times, values = zip(
            *known[max(0, later - state.order) : max(later, state.order) + 1], strict=True
        )
        w, variable = interpolate(times, values, t), self.equation.variable
        line = variable.blend(before, after, (t - t_before) / (t_after - t_before))
        if isinstance(self.equation.space, VertexSpace):
            top = max(1.0, self.team.max(max(before.max(), after.max())))
            return np.where((w < 0) | (w > top), np.clip(line, 0, top), w)  # clips only rounding
        if not variable.bounds:
            return w
        # A logarithm that leaps, as where an inflow sets in, is no polynomial. And between two
        # levels, a straight line in u keeps the mass better.
        leaps = np.abs(np.diff(values, axis=0)).max(axis=0) > (state.order > 1)
        return np.where(leaps, line, w)
