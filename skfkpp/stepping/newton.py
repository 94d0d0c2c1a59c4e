"""Newton's method for one implicit step."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from functools import partial, reduce
from math import isfinite, log
from typing import NamedTuple

import numpy as np

from ..algebra.solver import LinearSolver
from ..algebra.systems import System
from ..base.arrays import Array
from ..base.exponential import exponential
from ..base.stats import Stats
from ..forms.dual import RANGE
from ..forms.sides import Derivative
from ..forms.variables import Variable
from ..space.bernstein import Bernstein
from ..space.selection import Selection
from ..space.transfers import transfers
from .shut import ShutNodes
from .stepper import StepFailure

#: The error left in the unknown, which for a logarithm is the relative error of the density.
TOLERANCE = 1e-9
#: After an update above the first, the penalty's derivative misleads. After one below the second,
#: a new Jacobian gains less than it costs, as long as the error falls by the third.
FAR, NEAR, GOOD_RATE = 0.3, 0.01, 0.1
#: No update that matters may exceed this in the last iteration, whatever its weight.
LAST_UPDATE = 0.1
#: Iteration stops after so many updates above this size that gain less than a tenth.
STALLS, WILD = 10, 2.0
#: An update takes at most this share of the distance to a bound.
FALL = 0.8
#: A node that still wants more after so many iterations is on its way out of sight: weigh it anew.
SINKING = 5
#: A careful iteration takes this share of the updates above this size.
DAMPING, DAMPED = 0.3, 0.003
#: So far below the cut, a node is not waited for.
HIDDEN = 3.0
#: A preconditioner is renewed once a logarithm has moved by the first. Rows are scaled by the
#: density, so multigrid serves on until neighbours have moved apart by the second.
STALE, APART = 1.5, 0.3
#: Relative errors count in full down to this depth in log u, less below, and never less than this.
FULL_DEPTH, LEAST_WEIGHT = 8.0, 1e-4
#: The relative error that is allowed where a density is at the cut.
ERROR_AT_CUT = 0.01
#: A linear solve errs by at most the first; by the second once the updates are below the third.
ROUGH_SOLVE, LAST_SOLVE, SMALL = 1e-2, 0.1, 1e-4

#: Maps an update to its largest entry, the largest that matters, and its weighted size.
Measure = Callable[[Array], Array]


class Care(IntEnum):
    """How carefully to iterate. Each way is slower than the one before."""

    NONE = 0
    #: Damped updates end a cycle.
    DAMPED = 1
    #: The blend on faces can fold the equations. An iteration that ignores its slope passes a fold.
    FROZEN = 2
    #: Updates cycle between the kinks of a lumped scheme's limiter, unless its slope counts less.
    CALMED = 3


class Task(NamedTuple):
    """An equation to solve, and what is known of its root.

    Attributes
    ----------
    bounds : pair of float or None
        What the root lies between. Projecting an iterate there can only bring it closer.
    cut : float
        The log u below which a density cannot affect the answer.
    is_steep : bool
        Whether cells are lifted. A lagged Jacobian is then too poor to serve twice.
    is_linear : bool
        Whether it is linear in u, but not in the unknown. The first update is then nearly exact,
        which says nothing of the next: the old Jacobian errs by as much as that has moved.
    """

    equation: Callable[[Array, Derivative], System]
    bounds: tuple[float, float] | None
    cut: float
    is_steep: bool
    is_linear: bool


class Newton:
    """Relaxed inexact Newton iteration that tests convergence on the update.

    A residual norm would see nothing of a front's tail, and the tail sets the front's speed.
    """

    def __init__(
        self, selection: Selection, variable: Variable, tolerance: float, choice: str, stats: Stats
    ) -> None:
        self.selection, self.variable, self.tolerance = selection, variable, tolerance
        self.stats, self.team = stats, selection.space.team
        self.linear = LinearSolver(selection.unknowns.layout, transfers(selection), choice, stats)
        self._active, self._basis = selection.unknowns.active, Bernstein(selection.space)
        self.shut = ShutNodes(selection, variable)

    def solve(self, task: Task, w: Array, limit: int, care: Care) -> Array:
        """Return a root of the equation near w, or raise `StepFailure`."""
        equation, bounds, cut, is_steep, is_linear = task
        w = w if bounds is None else np.clip(w, *bounds)
        w = w if (rise := self.shut.rise(w)) is None else w + rise
        derivative, previous, smallest, stalled = Derivative.LAGGED, np.inf, np.inf, 0
        system: System | None = None
        largest = np.inf
        for iteration in range(limit):
            self.stats.newton_iterations += 1
            is_sinking = largest > FALL and iteration >= SINKING
            if previous > LAST_UPDATE or is_sinking or not self.variable.bounds:
                measure = self._measure(w[self._active], cut)
            if derivative is Derivative.NONE:
                assert system is not None
                system = system._replace(residual=equation(w, derivative).residual)
            else:
                system = None  # frees the old Jacobian first
                system = equation(w, derivative)
                self._forget_if_stale(w)
            change, accuracy = self._direction(self.shut.excused(system, w), measure)
            anywhere, largest, size = measure(change[self._active])
            is_damped = care in (Care.DAMPED, Care.FROZEN) and size > DAMPED
            new = self._updated(w, -DAMPING * change if is_damped else -change, cut)
            if (rise := self.shut.rise(new)) is not None:
                new = new + rise
                anywhere, largest, size = measure(np.where(rise, w - new, change)[self._active])
            w = new if bounds is None else np.clip(new, *bounds)

            rate = max(size / previous, accuracy) if isfinite(previous) else 1.0
            if is_linear and derivative is Derivative.NONE:
                rate = max(rate, previous)
            # With an exact Jacobian, the next error is that much smaller again.
            ahead = max(rate**2, accuracy) if derivative is Derivative.EXACT else rate
            if size * min(ahead, 1.0) <= self.tolerance and largest < LAST_UPDATE:
                return w
            if derivative is Derivative.EXACT and rate > 0.5 and size <= 10 * TOLERANCE:
                return w  # rounding keeps it from going lower
            stalled = 0 if size < 0.9 * smallest or largest < WILD else stalled + 1
            if stalled > (4 * STALLS if care else STALLS):
                break
            if care is Care.CALMED or (care is Care.FROZEN and size > DAMPED):
                derivative = Derivative.FROZEN
            elif anywhere > FAR:
                derivative = Derivative.LAGGED
            elif size > NEAR or (isfinite(previous) and rate > GOOD_RATE):
                derivative = Derivative.EXACT
            else:
                is_poor = is_steep and derivative is Derivative.LAGGED
                derivative = Derivative.EXACT if is_poor else Derivative.NONE
            previous, smallest = size, min(size, smallest)
        raise StepFailure("Newton's method did not converge")

    def _updated(self, w: Array, change: Array, cut: float) -> Array:
        """Return w after an update that is linear in u, in which the equation is nearly linear."""
        if not self.variable.bounds:
            return w + change

        low, high = cut - HIDDEN, HIDDEN - cut if 1 in self.variable.bounds else np.inf

        def updated(c: Array, change: Array) -> Array:
            new = self.variable.updated(c, change, FALL)
            # A node that is not waited for may have a wild update, and must not leap into sight.
            np.minimum(new, low + 1, out=new, where=c < low)
            return np.maximum(new, high - 1, out=new, where=c > high) if high < np.inf else new

        def on_cells(*nodal: Array) -> Array:  # it is the Bernstein coefficients that hold the mass
            return basis.nodal(updated(*map(basis.coefficients, nodal)))

        basis = self._basis
        if basis.degree == 1:
            return self.team.threads.entrywise(updated, w, change)
        return self.selection.cellwise(on_cells, w, change)

    def _forget_if_stale(self, w: Array) -> None:
        if not self.variable.bounds or (reuse := self.linear.reuse) is None:
            return
        moved = w - self.linear.origin[0]
        has_moved = self.team.largest(moved[self._active]) > STALE
        if has_moved and (reuse.direct or self.team.any(self._apart(moved) > APART)):
            self.linear.forget()

    def _apart(self, moved: Array) -> float:
        """Return the largest difference within a cell, or about that across a face."""
        across, within = self.team.side_by_side(
            len(moved),
            lambda: 2 * np.abs(moved - self.selection.without_jumps(moved))[self._active],
            lambda: np.ptp(moved[self.selection.dofs], axis=0),
        )
        return max(within.max(initial=0), across.max(initial=0))

    def _direction(self, system: System, measure: Measure) -> tuple[Array, float]:
        """Return the update of all unknowns, and how well it is known."""
        space, owned = self.selection.space, self.selection.unknowns.layout.owned
        if self.team.any(not isfinite(system.residual[owned].sum())):
            raise StepFailure("the equations overflowed")
        solved = self.linear.solve(system, partial(self._accuracy, measure))
        if solved.x is None:
            raise StepFailure("the Jacobian is singular")
        if self.selection.is_whole:
            return solved.x, solved.accuracy
        change = np.zeros(space.size)
        change[self._active] = solved.x
        return space.layout.share(change), solved.accuracy

    def _accuracy(self, measure: Measure, estimate: Array) -> float:
        """Return how well to solve for an update: no better than Newton's own next error."""
        _, largest, size = measure(estimate)
        wanted = max(0.1 * largest, 0.3 * self.tolerance / size if size else 1.0)
        return min(wanted, ROUGH_SOLVE if largest > SMALL else LAST_SOLVE)

    def _measure(self, w: Array, cut: float) -> Measure:
        """Return the function that gives an update's largest entry, and two weighted ones.

        An error is relative to the density: at each node for a logarithm, and else to the peak.
        Towards the cut, the weights fall until only the error in the mass counts.
        """
        team, unit, weights, seen = self.team, 1.0, np.ones(1), np.ones(1)
        if self.variable.bounds:
            peak = min(team.max(w.max(initial=-np.inf)), 0)
            weights, seen = team.threads.entrywise(partial(self._weights, peak, cut), w)
        else:
            unit = team.largest(w)

        def largest(change: Array, seen: Array, weights: Array) -> Array:
            size = np.abs(change)
            return np.array([x.max(initial=0) for x in (size, size * seen, size * weights)])

        def measure(change: Array) -> Array:
            sizes = team.max(
                reduce(np.maximum, team.threads.piecewise(largest, change, seen, weights))
            )
            return sizes / (unit or sizes[0] or 1.0)

        return measure

    def _weights(self, peak: float, cut: float, w: Array) -> Array:
        """Return the weight of each node's error, and how far that node is in sight."""
        depth = np.minimum(np.minimum(w, 0) - peak, -w if 1 in self.variable.bounds else 0)
        weights = exponential(np.clip((depth + FULL_DEPTH) / 4, log(LEAST_WEIGHT), 0))
        if cut == -np.inf:
            return np.array([weights, np.ones(len(w))])
        # What a closed rim reflects is that much smaller a share of the density.
        seen = exponential(np.minimum(2 * (depth + peak - cut), RANGE / 2)) / ERROR_AT_CUT
        weights = np.minimum(weights, np.maximum(seen * self.tolerance, exponential(depth)))
        return np.array([weights, np.minimum(seen * (LAST_UPDATE * ERROR_AT_CUT), 1)])
