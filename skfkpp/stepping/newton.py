"""Newton's method for one implicit step."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import isfinite

import numpy as np

from ..algebra.solver import LinearSolver
from ..algebra.systems import Solved, System
from ..base.arrays import Array
from ..base.exponential import exponential
from ..base.stats import Stats
from ..forms.assembly import Derivative
from ..forms.variables import Variable
from ..space.space import Space
from .stepper import StepFailure

#: The error left in the unknown, which for a logarithm is the relative error of the density.
TOLERANCE = 1e-9
Measure = Callable[[Array], Array]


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
        self,
        equation: Callable[[Array, Derivative], System],
        w: Array,
        limit: int,
        is_close: bool,
        careful: bool,
        bounds: tuple[float, float] | None = None,
    ) -> Array:
        """Return a root of the equation near w, or raise `StepFailure`.

        The usual update acts on each node's density alone. The `careful` one shortens the whole
        update to at most 1, which is slower but keeps its direction. If w `is_close` to the root,
        the first Jacobian may be exact. If the root is known to lie within `bounds`, so do the
        iterates: projecting them there can only bring them closer to it.
        """
        # Lagging the penalty costs nothing while the jumps are small, and saves its derivative.
        w = w if bounds is None else np.clip(w, *bounds)
        measure = self._measure(w)
        has_jumps = measure(w - self.space.without_jumps(w))[1] > 1e-3
        derivative = Derivative.EXACT if is_close and has_jumps else Derivative.LAGGED
        previous, smallest, stalled = np.inf, np.inf, 0
        system: System | None = None
        for _ in range(limit):
            self.stats.newton_iterations += 1
            if isfinite(previous) and (previous > 0.1 or not self.variable.bounds):
                measure = self._measure(w)
            if derivative is Derivative.NONE:
                assert system is not None
                system = system._replace(residual=equation(w, derivative).residual)
            else:
                system = None  # frees the old Jacobian first
                system = equation(w, derivative)
            change, _, accuracy = self._direction(system, measure)
            assert change is not None
            largest, size = measure(change)
            w = w - change / max(1.0, largest) if careful else self._updated(w, -change)
            w = w if bounds is None else np.clip(w, *bounds)

            rate = max(size / previous, accuracy) if isfinite(previous) else 1.0
            # With an exact Jacobian, the next error is that much smaller again.
            ahead = max(rate**2, accuracy) if derivative is Derivative.EXACT else rate
            if size * min(ahead, 1.0) <= self.tolerance and largest < 0.1:
                return w
            if derivative is Derivative.EXACT and rate > 0.5 and size <= 10 * TOLERANCE:
                return w  # rounding keeps it from going lower
            stalled = 0 if size < 0.9 * smallest or largest < 2 else stalled + 1
            if stalled > (40 if careful else 10):
                break
            if largest > 0.3:
                derivative = Derivative.LAGGED
            elif size > 0.01 or (isfinite(previous) and rate > 0.1):
                derivative = Derivative.EXACT
            else:  # so close to the root, a new Jacobian gains less than it costs
                derivative = Derivative.NONE
            previous, smallest = size, min(size, smallest)
        raise StepFailure("Newton's method did not converge")

    def _direction(self, system: System, measure: Measure) -> Solved:
        if self.space.team.any(not isfinite(system.residual[self.space.layout.owned].sum())):
            raise StepFailure("the equations overflowed")
        solved = self.linear.solve(system, partial(self._accuracy, measure))
        if solved.x is None:
            raise StepFailure("the Jacobian is singular")
        return solved

    def _updated(self, w: Array, change: Array) -> Array:
        """Return w after an update that is linear in u, but linear in w for the jumps.

        The penalty is stiff, and linear in the jump of w.
        """
        smooth = self.space.without_jumps(change) if self.variable.bounds else change

        def updated(w: Array, change: Array, smooth: Array) -> Array:
            rough = np.clip((change - smooth) / np.maximum(1, np.abs(smooth)), -1, 1)
            return self.variable.updated(w, smooth, fall=0.8) + rough

        return self.space.team.threads.entrywise(updated, w, change, smooth)

    def _accuracy(self, measure: Measure, estimate: Array) -> float:
        """Return how well to solve for an update: no better than Newton's own next error."""
        largest, size = measure(estimate)
        wanted = max(0.1 * largest, 0.3 * self.tolerance / max(size, 1e-300))
        return min(wanted, 1e-2 if largest > 1e-4 else 0.1)

    def _measure(self, w: Array) -> Measure:
        """Return the function that gives an update's largest entry, and its weighted size.

        An error is relative to the density: at each node for a logarithm, and else to the peak.
        The weights fall to 1e-4 where the density, or 1 - u, is twenty orders below its peak.
        """
        team, unit, weights = self.space.team, 1.0, np.ones(1)
        if self.variable.bounds:
            log_u = np.minimum(w, 0)
            depth = np.minimum(
                log_u - team.max(log_u.max()), -w if 1 in self.variable.bounds else 0
            )
            weights = exponential(np.clip(depth / 4 + 2, np.log(1e-4), 0))
        else:
            unit = team.max(np.abs(w).max())

        def measure(change: Array) -> Array:
            magnitude = np.abs(change)
            sizes = team.max(np.array([magnitude.max(), (magnitude * weights).max()]))
            return sizes / (unit or sizes[0] or 1.0)

        return measure
