"""The profile likelihood of one parameter: the best fit of the others, for each of its values."""

from __future__ import annotations

from math import sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.arrays import Array
from .objective import Objective
from .search import FARTHEST, Point, descend
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The values that are aimed at between the best one and each end of the interval, and the most.
POINTS, MOST_POINTS = 3.5, 12
#: A profile that is still flat at this factor from the best value has no end on that side.
WIDEST = 100.0


class Profile:
    """How well the data can be fitted with one parameter held at each of several values.

    Attributes
    ----------
    name : str
    values : ndarray
        The parameter's values, in ascending order.
    log_likelihood : ndarray
        At each, less that of the best fit.
    parameters : list of dict
        At each, the best values of all parameters.
    interval : tuple of two floats
        The 95% interval. An end that the data leave open is the parameter's bound.
    """

    def __init__(self, objective: Objective, uncertainty: Uncertainty, j: int) -> None:
        parameters, best = uncertainty.parameters, uncertainty.best
        (below, low), (above, high) = (_side(objective, uncertainty, j, s) for s in (-1, 1))
        points = [*below[::-1], best, *above]
        self.name = parameters.labels[j]
        self.values = np.array([parameters.values(point.z)[j] for point in points])
        costs = np.array([point.cost for point in points])
        self.log_likelihood = (best.cost - costs) / (2 * uncertainty.deviation**2)
        self.parameters = [parameters.named(point.z) for point in points]
        self.interval = tuple(
            float(parameters.values(np.full(len(best.z), z))[j]) for z in (low, high)
        )
        self._limit = -(uncertainty.quantile**2) / 2

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the log-likelihood, with the level that bounds the interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            For matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ...plots.likelihoods import plot_likelihood

        curve = self.values, self.log_likelihood
        return plot_likelihood(self.name, *curve, self._limit, ax, **options)

    def __repr__(self) -> str:
        low, high = self.interval
        return f"<Profile of {self.name}: 95% interval from {low:.4g} to {high:.4g}>"


def _side(
    objective: Objective, uncertainty: Uncertainty, j: int, sign: int
) -> tuple[list[Point], float]:
    """Walk away from the best point until the fit is too bad. Return the way, and its end."""
    parameters, best, quantile = uncertainty.parameters, uncertainty.best, uncertainty.quantile
    bound, is_log = (parameters.high if sign > 0 else parameters.low)[j], parameters.is_log[j]
    others, aim = np.delete(np.arange(len(best.z)), j), quantile / POINTS
    step = aim * uncertainty.errors[j]
    if not np.isfinite(step):
        step = abs(best.steps[j]) / sqrt(objective.noise) / POINTS
    way, height, trend = [best], 0.0, np.zeros(len(best.z))
    for _ in range(MOST_POINTS):
        last = way[-1]
        step = min(step, abs(bound - last.z[j]), FARTHEST / 2 if is_log else np.inf)
        if step == 0 or (is_log and abs(last.z[j] - best.z[j]) > np.log(WIDEST)):
            break
        z: Array = last.z + trend * step
        z[j] = last.z[j] + sign * step
        z = np.clip(z, parameters.low, parameters.high)
        if objective.at([z], objective.neighbours(z, last.steps, others))[0] is None:
            step /= 2
            continue
        way.append(point := descend(objective, z, last.steps, others))
        # The root of the rise in the sum of squares is linear in the parameter if the model is.
        before, height = height, sqrt(max(point.cost - best.cost, 0)) / uncertainty.deviation
        if height >= quantile:
            return way[1:], last.z[j] + sign * step * (quantile - before) / (height - before)
        trend = (point.z - last.z) / step
        step *= aim / max(height - before, aim / 2)
    return way[1:], bound
