"""The residuals of all observations as one weighted vector, and its derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import Literal

import numpy as np

from ...base.arrays import Array, Indices
from ...base.errors import InputError
from .observations import Residuals
from .trials import Trials

#: A run jumps by a part of its tolerance when its steps change, and bends over a long difference.
#: So a difference changes the predictions by this share of the tolerance's square root, within the
#: second factor either way.
AIM, BAND = 0.3, 3.0
#: A step is corrected by at most this factor at a time, and so often for one derivative.
CORRECTION, CORRECTIONS = 30, 4
#: The longest step in a logarithm, and in a parameter's range, in square roots of the tolerance.
LONGEST = 5


@dataclass(frozen=True)
class Objective:
    """The sum of squares to be minimised.

    Attributes
    ----------
    weights : ndarray
        For each of the trials' gauges.
    noise : float
        The relative error to which the runs are made.
    measure : str
        Which of the `Residuals` it takes.
    """

    trials: Trials
    weights: Array
    noise: float
    measure: Literal["fine", "layout", "extent"] = "fine"

    @classmethod
    def relative(cls, trials: Trials, noise: float) -> Objective:
        """Return the objective in which each kind of data counts relative to its own size."""
        weights = np.ones(len(trials.gauges))
        for kind, members in kinds_of(trials).items():
            sizes = np.concatenate([trials.gauges[i].sizes.fine for i in members])
            if not sizes.any():
                raise InputError(
                    f"All {kind} are zero, which fixes nothing. Add some that are not."
                )
            weights[members] = sqrt(len(sizes)) / np.linalg.norm(sizes)
        return cls(trials, weights, noise)

    def roughly(self, measure: Literal["layout", "extent"]) -> Objective:
        """Return the same with rough residuals, where each observation keeps its weight."""
        counts = [len(gauge.sizes.fine) if gauge.is_local else 1 for gauge in self.trials.gauges]
        return replace(self, weights=self.weights * np.sqrt(counts), measure=measure)

    @property
    def owners(self) -> Indices:
        """The number of the gauge that each residual comes from."""
        counts = [len(self._pick(gauge.sizes)) for gauge in self.trials.gauges]
        return np.repeat(np.arange(len(counts)), counts)

    @property
    def signal(self) -> float:
        """The norm of the weighted data."""
        sizes = np.concatenate([self._pick(gauge.sizes) for gauge in self.trials.gauges])
        return float(np.linalg.norm(self.weights[self.owners] * sizes))

    def at(self, points: Sequence[Array], next_: Sequence[Array] = ()) -> list[Array | None]:
        """Return the weighted residuals at some points, or None where the run failed."""
        found, weights = self.trials.at(points, next_), self.weights[self.owners]
        return [None if each is None else weights * self._pick(each) for each in found]

    def deviation(self, residuals: Array) -> float:
        """Estimate the noise of one residual. It is no less than the error of the runs."""
        freedom = max(len(residuals) - len(self.trials.parameters.labels), 1)
        floor = self.noise * self.signal / sqrt(len(residuals))
        return max(sqrt(self.squares(residuals).sum() / freedom), floor)

    def squares(self, residuals: Array) -> Array:
        """Return for each residual the mean square of its kind, or the least that it can have."""
        least = self.weights * [gauge.least_noise for gauge in self.trials.gauges]
        squares, owners = np.empty(len(residuals)), self.owners
        for members in kinds_of(self.trials).values():
            own = np.isin(owners, members)
            squares[own] = max(np.mean(residuals[own] ** 2), np.mean(least[owners[own]] ** 2))
        return squares

    def first_steps(self) -> Array:
        """Return steps for differences, from what the start and the bounds say of the scales."""
        parameters = self.trials.parameters
        sizes = np.where(parameters.is_log | (parameters.start == 0), 1, np.abs(parameters.start))
        return np.minimum(sqrt(self.noise) * sizes, self._longest())

    def neighbours(self, z: Array, steps: Array, free: Indices) -> list[Array]:
        """Return the points that differences at `z` take. They step back from a bound."""
        low, high = self.trials.parameters.low, self.trials.parameters.high
        steps = np.where((z + steps > high) | (z + steps < low), -steps, steps)
        return [z + steps * (np.arange(len(z)) == j) for j in free]

    def slopes(self, z: Array, steps: Array, free: Indices) -> tuple[Array, Array]:
        """Return the Jacobian by one-sided differences, and the steps that suited them."""
        [here], steps, pending = self.at([z]), steps.copy(), free
        assert here is not None
        jacobian, aim = np.zeros((len(here), len(z))), AIM * sqrt(self.noise) * self.signal
        for attempt in range(CORRECTIONS + 1):
            points, tried = self.neighbours(z, steps, pending), steps.copy()
            for j, point, there in zip(pending, points, self.at(points), strict=True):
                if there is None:
                    steps[j] /= -BAND
                    continue
                jacobian[:, j] = (there - here) / (point[j] - z[j])
                excess = max(float(np.linalg.norm(there - here)) / aim, 1 / CORRECTION)
                if not 1 / BAND <= excess <= BAND and attempt < CORRECTIONS:
                    size = min(abs(steps[j]) / min(excess, CORRECTION), self._longest()[j])
                    steps[j] = np.copysign(size, steps[j])
            if not len(pending := np.flatnonzero(steps != tried)):
                break
        # A parameter without effect would otherwise lengthen its step for ever.
        return jacobian, np.where(jacobian.any(axis=0), steps, self.first_steps())

    def central_slopes(self, z: Array, steps: Array) -> Array:
        """Return the Jacobian by central differences, where both sides can be run."""
        everything = np.arange(len(z))
        jacobian, steps = self.slopes(z, steps, everything)
        ahead, behind = (self.neighbours(z, side, everything) for side in (steps, -steps))
        pairs = zip(self.at(ahead), self.at(behind), strict=True)
        for j, (one, other) in enumerate(pairs):
            if one is not None and other is not None and ahead[j][j] != behind[j][j]:
                jacobian[:, j] = (one - other) / (ahead[j][j] - behind[j][j])
        return jacobian

    def _longest(self) -> Array:
        parameters = self.trials.parameters
        ranges = parameters.high - parameters.low
        ranges = np.where(parameters.is_log, np.minimum(ranges, 1), ranges)
        return min(LONGEST * sqrt(self.noise), 1 / 2) * ranges

    def _pick(self, residuals: Residuals) -> Array:
        return getattr(residuals, self.measure)


def kinds_of(trials: Trials) -> dict[str, list[int]]:
    """Return the numbers of the gauges of each kind."""
    kinds: dict[str, list[int]] = {}
    for i, gauge in enumerate(trials.gauges):
        kinds.setdefault(gauge.kind, []).append(i)
    return kinds
