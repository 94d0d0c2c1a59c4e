"""The search for the least sum of squares, by SciPy's trust region method."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...base.arrays import Array, Indices
from .objective import Objective, kinds_of

#: The search ends once its next step is this share of a standard error.
SETTLED = 0.02
#: The rough search ends once its next step changes the predictions by this share.
NEAR = 0.05
#: The first step may change the predictions by about this share, and a logarithm by 1.
FIRST_REACH = 0.5
#: No step changes a logarithm by more. A run much further off may take very long, and tells little.
FARTHEST = 2.0
#: A start is on a plateau if a factor of e would change the residuals by less than this share. All
#: logarithms then take these leaps together, until one lowers the residuals by as much.
FLAT, LEAPS = 0.01, (-2, 2, -4, 4)
#: The most steps that are tried.
MOST_STEPS = 100
#: How often a search that failing runs have stopped may slide along them.
SLIDES = 3
#: Steps are damped by this share of the data's norm. Given a singular Jacobian, SciPy would stretch
#: each to the edge of its trust region.
DAMPING = 1e-7
#: Kinds of data are weighed anew, at most so often, until their noises agree within this factor.
REWEIGHINGS, BALANCED = 5, 1.1


class Point(NamedTuple):
    """Coordinates, with the residuals there and steps that suit differences."""

    z: Array
    residuals: Array
    steps: Array

    @property
    def cost(self) -> float:
        """The sum of squares."""
        return float(self.residuals @ self.residuals)


def best_point(objective: Objective) -> tuple[Objective, Point]:
    """Search from the start. Return the objective with its final weights, and its minimum."""
    trials = objective.trials
    z, steps = trials.parameters.start, objective.first_steps()
    free = np.arange(len(z))
    rates = np.flatnonzero(trials.parameters.is_log)
    if any(gauge.is_local for gauge in trials.gauges):
        # Rates go first, or an outline that is too large would be shrunk by moving it to a corner.
        z, _, steps = descend(objective.roughly("extent"), z, steps, rates)
        z, _, steps = descend(objective.roughly("layout"), z, steps, free)
    else:
        z = _off_the_plateau(objective, z, steps, rates)
    point = descend(objective, z, steps, free)
    for _ in range(REWEIGHINGS):
        noises = _noises(objective, point.residuals)
        if noises.max() <= BALANCED * noises.min():
            break
        objective = replace(objective, weights=objective.weights * noises.mean() / noises)
        point = descend(objective, point.z, point.steps, free)
    return objective, point


def _off_the_plateau(objective: Objective, z: Array, steps: Array, rates: Indices) -> Array:
    """Return the start, or a better multiple if u has filled or missed all that was observed."""
    parameters = objective.trials.parameters
    jacobian, _ = objective.slopes(z, steps, rates)
    [here] = objective.at([z])
    assert here is not None
    if not len(rates) or np.linalg.norm(jacobian) > FLAT * np.linalg.norm(here):
        return z
    for leap in LEAPS:
        other = np.clip(z + leap * parameters.is_log, parameters.low, parameters.high)
        [there] = objective.at([other])
        if there is not None and np.linalg.norm(there) < (1 - FLAT) * np.linalg.norm(here):
            return other
    return z


def descend(objective: Objective, z: Array, steps: Array, free: Indices) -> Point:
    """Minimise over the `free` coordinates, from a point whose run succeeds."""
    [residuals] = objective.at([z])
    assert residuals is not None
    point = Point(z, residuals, steps)
    if not len(free):
        return point
    for _ in range(SLIDES):
        # Failing runs shorten the step of all coordinates, though only some may be to blame.
        descent = _Descent(objective, point, free)
        point, others = descent.finish(), descent.unblocked()
        if not 0 < len(others) < len(free):
            return point
        stopped, point = point, _Descent(objective, point, others).finish()
        if point.cost == stopped.cost:
            break
    return point


class _Settled(Exception):
    """The next step is too short to matter."""


class _Descent:
    """SciPy's view of the objective: it starts at 0, in units of a first step."""

    def __init__(self, objective: Objective, start: Point, free: Indices) -> None:
        self.objective, self.free, self.origin = objective, free, start.z
        self.parameters = parameters = objective.trials.parameters
        self.jacobian, steps = objective.slopes(start.z, start.steps, free)
        self.best = start._replace(steps=steps)
        effects = np.linalg.norm(self.jacobian, axis=0) / objective.signal
        reach = np.divide(FIRST_REACH, effects, out=np.abs(steps), where=effects > 0)
        limits = np.where(parameters.is_log, 1, parameters.high - parameters.low)
        self.units = np.minimum(reach, limits)[free]
        # SciPy takes its first radius from the length of the start, which must not lie on a bound.
        self._first, self._is_begun = np.full(len(free), len(free) ** -0.5), False
        self._failed: Array | None = None

    def finish(self) -> Point:
        """Search, and return the best point."""
        low, high = (
            self._first + (bound - self.origin)[self.free] / self.units
            for bound in (self.parameters.low, self.parameters.high)
        )
        if self.jacobian.any():
            with suppress(_Settled):
                least_squares(
                    lambda x: np.pad(self._residuals(x), (0, len(x))),
                    self._first,
                    self._slopes,
                    (low, high),
                    ftol=None,
                    gtol=None,
                    max_nfev=MOST_STEPS,
                )
        return self.best

    def unblocked(self) -> Indices:
        """Return the coordinates that can each go as far as in the last run that failed."""
        z, failed = self.best.z, self._failed
        if failed is None or len(self.free) == 1:
            return self.free
        newton = np.linalg.lstsq(self.jacobian[:, self.free], self.best.residuals)[0]
        if np.linalg.norm(self.jacobian[:, self.free] @ newton) <= self._enough():
            return self.free
        probes = [np.where(np.arange(len(z)) == j, failed, z) for j in self.free]
        return self.free[[found is not None for found in self.objective.at(probes)]]

    def _enough(self) -> float:
        """Return the change of the residuals that is not worth a step."""
        if self.objective.measure != "fine":
            return NEAR * self.objective.signal
        return SETTLED * self.objective.deviation(self.best.residuals)

    def _residuals(self, x: Array) -> Array:
        objective, best, z = self.objective, self.best, self.origin.copy()
        if not self._is_begun:
            self._is_begun = True
            return best.residuals
        z[self.free] += (x - self._first) * self.units
        z = np.clip(z, self.parameters.low, self.parameters.high)
        if not np.linalg.norm(self.jacobian @ (z - best.z)) > self._enough():
            raise _Settled
        found = None
        if np.abs(z - best.z)[self.parameters.is_log].max(initial=0) <= FARTHEST:
            [found] = objective.at([z], objective.neighbours(z, best.steps, self.free))
            if found is None:
                self._failed = z
        if found is None:  # SciPy then shortens the step
            return np.full(len(best.residuals), np.inf)
        if found @ found < best.cost:
            self.best = Point(z, found, best.steps)
        return found

    def _slopes(self, x: Array) -> Array:
        """Return the Jacobian, which SciPy asks for only at the best point so far."""
        self.jacobian, steps = self.objective.slopes(self.best.z, self.best.steps, self.free)
        self.best = self.best._replace(steps=steps)
        damping = DAMPING * self.objective.signal * np.eye(len(x))
        return np.vstack([self.jacobian[:, self.free] * self.units, damping])


def _noises(objective: Objective, residuals: Array) -> Array:
    """Return for each gauge the noise of its kind, in the present weights."""
    noises, common = np.empty(len(objective.weights)), objective.deviation(residuals)
    squares = objective.squares(residuals)
    for members in kinds_of(objective.trials).values():
        own = squares[np.isin(objective.owners, members)]
        # One residual of the common size keeps a few data that fit exactly from taking all weight.
        noises[members] = np.sqrt((own.sum() + common**2) / (len(own) + 1))
    return noises
