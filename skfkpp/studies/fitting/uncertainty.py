"""What the data say of the parameters near the best point, and what they leave open."""

from __future__ import annotations

from math import sqrt

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import stdtrit

from ...base.arrays import Array
from .objective import Objective
from .search import Point

CONFIDENCE = 0.95
#: With each parameter's effect scaled to 1, differences of runs cannot tell an effect below this
#: share of the square root of their tolerance from none.
UNSEEN = 0.5
#: Parameters are tangled if a change of them together has less than this effect, on that scale.
TANGLED = 0.1
#: A parameter takes part in such a change if it has this share of the largest part.
PART = 0.3
#: Tangled parameters are still told apart if the interval of each is within this share of it.
TIGHT = 0.25
#: A best point is no minimum if a step of so many standard errors would improve it.
UNSETTLED = 2


class Uncertainty:
    """The linearisation of the residuals about their minimum.

    Attributes
    ----------
    deviation : float
        The estimated noise of a weighted residual.
    quantile : float
        Student's t for the confidence. It is infinite if there are no more data than parameters.
    errors : ndarray
        The standard error of each coordinate, which is infinite if the data leave it open.
    correlations : ndarray
    """

    def __init__(self, objective: Objective, best: Point) -> None:
        self.parameters, self.best = objective.trials.parameters, best
        self._jacobian = jacobian = objective.central_slopes(best.z, best.steps)
        self.deviation, freedom = objective.deviation(best.residuals), len(jacobian) - len(best.z)
        self.quantile = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) if freedom > 0 else np.inf
        effects = np.linalg.norm(jacobian, axis=0)
        # The runs' own errors make a difference of about this size.
        self._is_idle = effects * np.abs(best.steps) <= 0.1 * objective.noise * objective.signal
        idle = np.flatnonzero(self._is_idle)
        beside = objective.at(objective.neighbours(best.z, best.steps, idle))
        self._stuck = {j for j, found in zip(idle, beside, strict=True) if found is None}
        self._effects = np.where(self._is_idle, np.inf, effects)
        scaled = jacobian / self._effects
        squares, self._directions = np.linalg.eigh(scaled.T @ scaled + np.diag(self._is_idle))
        self._strengths, least = np.sqrt(np.abs(squares)), UNSEEN * sqrt(objective.noise)
        self._is_unseen = self._strengths < min(least, TANGLED)
        roots = self._directions / np.maximum(self._strengths, least / 2)
        lengths = np.linalg.norm(roots, axis=1)
        self.correlations = roots @ roots.T / np.outer(lengths, lengths)
        unseen = np.linalg.norm(roots[:, self._is_unseen], axis=1) > lengths / sqrt(2)
        self.errors = np.where(
            self._is_idle | unseen, np.inf, self.deviation * lengths / self._effects
        )

    def interval(self) -> tuple[Array, Array]:
        """Return the ends of each coordinate's interval, within its bounds."""
        z, reach = self.best.z, self.quantile * self.errors
        return np.maximum(z - reach, self.parameters.low), np.minimum(
            z + reach, self.parameters.high
        )

    def doubts(self) -> list[str]:
        """Return what keeps the best point from being the answer, each with a remedy."""
        labels = np.array(self.parameters.labels)
        step = self._next_step()
        is_short = np.linalg.norm(self._jacobian @ step) > UNSETTLED * self.deviation
        is_falling = self._is_unbounded() & (step <= -1 + 1e-6) & (not is_short)
        doubts = [self._idle(j) for j in np.flatnonzero(self._is_idle | is_falling).tolist()]
        if np.isinf(self.quantile):
            doubts.append(
                f"The data ({len(self._jacobian)}) must outnumber the parameters ({len(labels)}) "
                "to tell the noise. Add observations, or hold parameters fixed."
            )
        doubts += self._tangles(loose=True)
        if is_short:
            doubts.append(
                "The search stopped short of a minimum: runs fail nearby, or do not vary smoothly "
                "with the parameters. Try another start, bounds, or a smaller rtol."
            )
        return doubts

    def remarks(self) -> list[str]:
        """Return what else is good to know: bounds that hold parameters back, and correlations."""
        parameters, z = self.parameters, self.best.z
        pulls = -self._jacobian.T @ self.best.residuals / self._effects**2
        room = np.where(pulls > 0, parameters.high - z, z - parameters.low)
        held = (np.abs(pulls) > 2 * room) & (room < np.abs(self.best.steps))
        return [
            f"{parameters.labels[j]} is held at its {'upper' if pulls[j] > 0 else 'lower'} bound."
            for j in np.flatnonzero(held)
        ] + self._tangles(loose=False)

    def _idle(self, j: int) -> str:
        parameters, z = self.parameters, self.best.z
        label, value = parameters.labels[j], parameters.values(z)[j]
        if j in self._stuck:
            return (
                f"The runs failed as soon as {label} moved from {value:.4g}. The result's notes "
                "give the first error."
            )
        if self._is_unbounded()[j] and z[j] < parameters.start[j] - 1:
            return (
                f"{label} has fallen to {value:.3g}, where it acts like 0. It stays positive since "
                f"it starts so: pass bounds={{{label!r}: (0, None)}} for an interval that reaches "
                "0, or (None, None) if it may change sign."
            )
        return (
            f"Near {value:.4g}, {label} has no effect on what was observed. Start it elsewhere, "
            "or hold it fixed."
        )

    def _tangles(self, loose: bool) -> list[str]:
        """Describe the tangles that leave wide intervals, or those that do not."""
        parameters, z, tangles = self.parameters, self.best.z, []
        sizes = np.where(parameters.is_log, 1, np.abs(z))
        is_loose = ~(self.quantile * self.errors < TIGHT * sizes)
        for direction in self._directions.T[self._strengths < TANGLED]:
            members = np.flatnonzero(np.abs(direction) >= PART * np.abs(direction).max())
            if len(members) < 2 or is_loose[members].any() != loose:
                continue
            *others, last = (parameters.labels[j] for j in members)
            names, product = f"{', '.join(others)} and {last}", "a combination of them"
            if len(members) == 2 and parameters.is_log[members].all():
                first, second = direction[members] / self._effects[members]
                product = f"{others[0]} · {last}^{-first / second:.2g}".removesuffix("^1")
            tangles.append(
                f"The data cannot tell {names} apart: they fix little more than {product}. Add "
                "observations at another time or level, or hold one of them fixed."
                if loose
                else f"{names} are correlated: the data fix {product} far better than each."
            )
        return list(dict.fromkeys(tangles))

    def _is_unbounded(self) -> Array:
        """Tell which parameters are positive, but may come as close to 0 as they like."""
        return self.parameters.is_log & np.isinf(self.parameters.low)

    def _next_step(self) -> Array:
        """Return the step within the bounds that would still improve the linearised model."""
        parameters, z, live = self.parameters, self.best.z, np.isfinite(self.errors)
        # To first order, a logarithm that falls by 1 takes its parameter to 0.
        low, step = np.where(self._is_unbounded(), -1, parameters.low - z), np.zeros(len(z))
        if live.any():
            effects = self._effects[live] / self.deviation
            room = low[live] * effects, (parameters.high - z)[live] * effects
            scaled = self._jacobian[:, live] / self._effects[live]
            found = lsq_linear(scaled, -self.best.residuals / self.deviation, room, "bvls")
            step[live] = found.x / effects
        return step
