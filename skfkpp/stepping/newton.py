"""Newton's method for one implicit step."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import isfinite

import numpy as np

from ..algebra.solver import LinearSolver, Solved, System
from ..arrays import Array
from ..results.stats import Stats
from ..space.space import Space
from ..variables import Variable

#: The error left in the unknown, which for a logarithm is the relative error of the density.
TOLERANCE = 1e-9


class StepFailure(ArithmeticError):
    """One attempt at a step failed. The message says how."""


class Newton:
    """Relaxed inexact Newton iteration that tests convergence on the update.

    A residual norm would see nothing of a front's tail, and the tail sets the front's speed.
    """

    def __init__(
        self, space: Space, variable: Variable, linear: LinearSolver, stats: Stats, tolerance: float
    ) -> None:
        self.space, self.variable, self.linear, self.stats = space, variable, linear, stats
        self.tolerance = tolerance

    def solve(
        self, equation: Callable[[Array, bool], System], w: Array, limit: int, careful: bool = False
    ) -> Array:
        """Return a root of the equation near w, or raise `StepFailure`.

        The bold update acts on each node's density alone. The careful one shortens the whole
        update to at most 1, which is slower but keeps its direction.
        """
        team = self.space.team
        fresh, previous, smallest, stalled = True, np.inf, np.inf, 0
        for _ in range(limit):
            self.stats.newton_iterations += 1
            if fresh:
                system = None  # frees the old Jacobian first
                system = equation(w, True)
            else:
                assert system is not None
                system = system._replace(residual=equation(w, False).residual)
            unit = 1.0 if self.variable.bounds else team.max(np.abs(w).max()) or 1.0
            solved = self._update(system, fresh, unit)
            assert solved.x is not None
            magnitude = np.abs(solved.x) / unit
            largest, size = team.max(np.array([magnitude.max(), (magnitude * self._weights(w)).max()]))
            if careful or not self.variable.bounds:
                w = w - solved.x / max(1.0, largest * min(unit, 1.0))
            else:
                w = self.variable.updated(w, -solved.x, fall=0.8)

            rate = max(size / previous, solved.accuracy) if isfinite(previous) else 1.0
            if size * min(rate, 1.0) <= self.tolerance and largest < 0.1:
                return w
            if size <= 10 * TOLERANCE and rate > 0.5 and fresh and isfinite(previous):
                return w  # rounding keeps it from going lower
            stalled = 0 if size < 0.9 * smallest or largest < 2 else stalled + 1
            if stalled > (40 if careful else 10):
                break
            # So close to the root, a new Jacobian gains less than it costs.
            fresh = largest > 0.02 or (not fresh and rate > 0.05)
            previous, smallest = size, min(size, smallest)
        raise StepFailure("Newton's method did not converge")

    def _update(self, system: System, fresh: bool, unit: float) -> Solved:
        total = system.residual[self.space.owned].sum() + (fresh and system.jacobian.data.sum())
        if self.space.team.any(not isfinite(total)):
            raise StepFailure("the equations overflowed")
        solved = self.linear.solve(system, partial(self._accuracy, unit))
        if solved.x is None:
            raise StepFailure("the Jacobian is singular")
        return solved

    def _accuracy(self, unit: float, size: float) -> float:
        """Return how well to solve for an update: no better than Newton's own next error."""
        size = max(size / unit, 1e-300)
        return min(1e-2 if size > 1e-6 else 0.1, max(0.1 * size, 0.3 * self.tolerance / size))

    def _weights(self, w: Array) -> Array | float:
        """Return less than 1 deep in a tail, where rounding in w is coarser."""
        return np.maximum(1 / (1 + (w / 20) ** 2), 1e-4) if self.variable.bounds else 1.0
