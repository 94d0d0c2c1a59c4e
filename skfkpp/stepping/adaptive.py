"""Steps and orders chosen to meet a tolerance."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..variables import EMPTY
from .equation import StepEquation
from .formulas import local_error
from .level import Level, weighted_sum
from .newton import StepFailure
from .start import Start
from .stepper import Stepper

#: By how much a step of each order may exceed the one before, and leave the formula stable.
GROWTH = {1: 3.0, 2: 2.0, 3: 1.5, 4: 1.25, 5: 1.15}


class AdaptiveSteps(Stepper):
    """BDF of variable step and order."""

    def __init__(self, equation: StepEquation, t_end: float, rtol: float, top_order: int) -> None:
        super().__init__(equation, t_end, dt=0.0, order=1)
        self.rtol, self.top_order = rtol, top_order

    def begin(self, start: Start) -> Level:
        """Take a first step too short to need an error estimate, unless the data forbid it."""
        shared = self.equation.shared
        growth = self.team.max(np.abs(shared.growth).max())
        mixing = self.team.max((shared.diffusivity / shared.space.part.diameters**2).max())
        self.dt = first = 0.3 * self.rtol**0.5 / max(growth, mixing, 10 / self.t_end)
        # From rough data, one step to where the mesh resolves the tail errs less than smoothing.
        shortest = start.shortest_step(first)
        if shortest <= min(0.1 / max(growth, 1e-300), 4 * self.t_end):
            first = min(max(first, shortest), self.t_end)
        self.stats.start, level, new = start.take(first)
        self.levels = [new]
        return level

    def advance(self) -> None:
        """Take the longest step that meets the tolerance and that Newton's method can solve."""
        failures = 0
        while True:
            left = self.t_end - self.t
            dt = left if left <= 1.05 * self.dt else min(self.dt, left / 2)
            t = self.t_end if dt == left else self.t + dt
            if dt <= 1e-13 * self.t:
                raise StepFailure(f"the step size fell to {dt:.2g}")
            old, tau, order = self._combination(t, self.order)
            try:
                new = self._solve(old, tau, t, persist=failures >= 3)
            except StepFailure:
                failures += 1
                if failures > 8:
                    raise
                self.dt, self.order = dt / 3, min(order, 2)
            else:
                with self.stats.timing("step control"):
                    accepted = self._control(new, order, dt)
                if accepted:
                    self.levels = [new, *self.levels[: self.top_order + 1]]
                    return
            self.stats.rejected_steps += 1

    def _control(self, new: Level, order: int, dt: float) -> bool:
        """Choose the next step and order, and tell whether this step is accurate enough."""
        orders = [k for k in (order - 1, order, order + 1) if 1 <= k <= min(self.top_order, len(self.levels) - 1)]
        if not orders:
            return True
        top, weights = self._weights(new, dt)
        errors = {}
        for k in orders:
            past = self.levels[: k + 1]
            factors = local_error([level.t for level in past], new.t)
            _, error = weighted_sum(factors, [new, *past], top=top)
            by_cell = np.nan_to_num(new.space.weights @ np.abs(error) * weights, nan=1e300)
            errors[k] = max(self.team.max(by_cell.max()) / self.rtol, 1e-10)
        accepted = errors[order] <= 1
        gains = {k: min((0.5 / e) ** (1 / (k + 1)), GROWTH[k]) for k, e in errors.items() if accepted or k <= order}
        self.order = max(gains, key=lambda k: gains[k] * (1.02 if k == order else 1))
        self.order = min(self.order, len(self.levels))
        self.dt = dt * max(0.2, gains[self.order] if accepted else min(gains[self.order], 0.8))
        return accepted

    def _weights(self, new: Level, dt: float) -> tuple[Array, Array]:
        """Return a shift for each cell, and the weight of an error in u / e^shift there.

        The error is relative in the bulk and in the tail that pulls a front, which grows at most
        at the rate 2r. A tail that is k times steeper grows at the rate (1 + k²) r, and the front
        overtakes it: it matters only as u^((k - 1)/(k + 1)).
        """
        weights, growth = new.space.weights, self.equation.shared.top_growth
        (top, rest), (top_before, rest_before) = new.distances[0], self.levels[0].distances[0]
        mean = weights @ np.abs(rest)
        if not new.variable.bounds:  # the tail of an unbounded unknown is lost in its wiggles
            return top, 1 / (mean + (self.team.max(mean.max()) * 1e-2 or 1))
        log_u = top + np.log(mean)
        peak = self.team.max(log_u.max())
        rate = (log_u - top_before - np.log(weights @ rest_before)) / dt
        steepness = np.sqrt(np.maximum(np.abs(rate / growth - 1), 1)) if growth else np.inf
        importance = np.exp((log_u - peak) * (1 - 2 / (steepness + 1))) * (log_u > EMPTY / 2)
        shift = np.maximum(top, top_before)
        return shift, importance * np.exp(np.minimum(shift - log_u, 50))
