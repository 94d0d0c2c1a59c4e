"""One step of a backward differentiation formula, whoever has chosen its length and order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..space.vertices import VertexSpace
from .equation import Effort, StepEquation
from .formulas import bdf, interpolate
from .guesses import extrapolations
from .level import Level, combine
from .start import Start
from .state import State


class BdfStep:
    """Steps from past levels, newest first, by solving a `StepEquation`."""

    def __init__(self, equation: StepEquation) -> None:
        self.equation, self.stats, self.team = equation, equation.stats, equation.space.team

    def combination(
        self, levels: Sequence[Level], t: float, order: int, rate: float = 0.0
    ) -> tuple[Level, float, int]:
        """Return a step's old level, τ and order: the highest that keeps the bounds."""
        for k in range(min(order, len(levels)), 0, -1):
            tau, weights = bdf([level.t for level in levels[:k]], t, rate)
            if (old := combine(weights, levels[:k], 1e-9 if rate else 1e-14)) is not None:
                return old, tau, k
        raise AssertionError("order 1 always keeps the bounds")

    def solve(
        self, levels: Sequence[Level], old: Level, tau: float, t: float, effort: Effort
    ) -> Level:
        """Return the level at t, from a `combination`, or raise `StepFailure`."""
        with self.stats.timing("first guess"):
            guesses = extrapolations(levels[:7], t)
        return self.equation.solve(old, tau, t, guesses, effort)

    def restart(self, state: State, tau: float, t: float) -> Start | None:
        """Return a new start from the newest level, if that may get past a failed step.

        It may where an inflow swamps the level, or a layer thinner than the cells has formed.
        """
        level, equation = state.levels[0], self.equation
        if level.w is None or not level.variable.bounds or state.restarts >= 30:
            return None
        nodal = level.w[level.space.dofs]
        is_steep = not equation.loads.drain(t) and self.team.any(np.ptp(nodal, axis=0).max() > 4)
        if not (is_steep or equation.is_swamped(level.w, tau, t)):
            return None
        self.stats.restarts += 1
        return Start(equation, level, nodal, state.restarts + 1)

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
