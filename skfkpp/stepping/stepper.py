"""What fixed and adaptive steps have in common: the past levels, and one BDF step from them."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..base.arrays import Array
from .equation import Effort, StepEquation
from .formulas import bdf, interpolate
from .guesses import extrapolations
from .level import Level, combine
from .start import Start


class Stepper(ABC):
    """Advances the levels in time.

    Attributes
    ----------
    levels : list of Level
        The past, newest first.
    order : int
        The order that the next step tries.
    dt : float
        The length that it tries.
    rate : float
        The rate that its formula is fitted to; 0 for plain BDF.
    """

    def __init__(self, equation: StepEquation, t_end: float, dt: float, order: int) -> None:
        self.equation, self.stats, self.team = equation, equation.stats, equation.space.team
        self.t_end, self.dt, self.order, self.rate = t_end, dt, order, 0.0
        self.levels: list[Level] = []

    @property
    def t(self) -> float:
        """The time reached."""
        return self.levels[0].t if self.levels else 0.0

    @abstractmethod
    def begin(self, start: Start) -> Level:
        """Take the first step, or raise `StepFailure`. Return the level that it started from."""

    @abstractmethod
    def advance(self) -> None:
        """Take one more step, or raise `StepFailure`."""

    def is_under_way(self) -> bool:
        """Tell whether the next steps need nothing but levels with coefficients."""
        return all(level.w is not None for level in self.levels[: self.order])

    def at(self, t: float) -> Array | None:
        """Return the unknown at a time within the last step; None if it has only one end."""
        known = [(level.t, level.w) for level in self.levels if level.w is not None]
        if known[-1][0] > t:
            return None
        later = sum(time > t for time, _ in known)
        (t_after, after), (t_before, before) = known[later - 1 : later + 1]
        times, values = zip(
            *known[max(0, later - self.order) : max(later, self.order) + 1], strict=True
        )
        w, variable = interpolate(times, values, t), self.equation.variable
        if not variable.bounds:
            return w
        # A logarithm that leaps, as where an inflow sets in, is no polynomial. And between two
        # levels, a straight line in u keeps the mass better.
        leaps = np.abs(np.diff(values, axis=0)).max(axis=0) > (self.order > 1)
        return np.where(
            leaps, variable.blend(before, after, (t - t_before) / (t_after - t_before)), w
        )

    def _combination(self, t: float, order: int) -> tuple[Level, float, int]:
        """Return a BDF step's old level, τ and order: the highest that keeps the bounds."""
        for k in range(min(order, len(self.levels)), 0, -1):
            tau, weights = bdf([level.t for level in self.levels[:k]], t, self.rate)
            if (old := combine(weights, self.levels[:k], 1e-9 if self.rate else 1e-14)) is not None:
                return old, tau, k
        raise AssertionError("order 1 always keeps the bounds")

    def _solve(self, old: Level, tau: float, t: float, effort: Effort) -> Level:
        with self.stats.timing("first guess"):
            guesses = extrapolations(self.levels[:7], t)
        return self.equation.solve(old, tau, t, guesses, effort)

    def _restart(self, tau: float, t: float) -> Start | None:
        """Return a new start from the newest level, if that may get past a failed step.

        It may where an inflow swamps the level, or a layer thinner than the cells has formed.
        """
        level, equation = self.levels[0], self.equation
        if level.w is None or not level.variable.bounds or self.stats.restarts >= 30:
            return None
        nodal = level.w[level.space.dofs]
        is_steep = not equation.loads.drain(t) and self.team.any(np.ptp(nodal, axis=0).max() > 4)
        if not (is_steep or equation.is_swamped(level.w, tau, t)):
            return None
        self.stats.restarts += 1
        return Start(equation, level, nodal)
