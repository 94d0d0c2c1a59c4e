"""The result of a fit."""

from __future__ import annotations

from math import floor, isfinite, log10
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.errors import unknown_name
from ...model.problem import Problem
from ...results.solution import Solution
from ..table import Column, as_html, as_text
from .objective import Objective, kinds_of
from .profiles import Profile
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit:
    """The result of `fit`. It prints as a table.

    Attributes
    ----------
    parameters : dict
        The best values, in the form of the start.
    intervals : dict
        For each parameter, ``(low, high)`` of its 95% interval, from the model linearised at the
        best values. An end that this leaves open is the parameter's bound.
    correlations : ndarray
        Between the estimates, in the order of the table; for a positive one, of its logarithm.
    residuals : list of ndarray
        For each observation, the model less the data: over `sigma` if that was given, and for an
        outline the distance on each of its pieces.
    solution : Solution
        The run with the best values, saved at the times of the observations.
    notes : list of str
        What the data leave open, and what else to know before relying on the result.
    runs : int
        The runs that the search took.
    """

    def __init__(
        self,
        objective: Objective,
        uncertainty: Uncertainty,
        problem: Problem,
        solution: Solution,
        progress: bool | None,
    ) -> None:
        self._objective, self._uncertainty = objective, uncertainty
        self._problem, self._progress = problem, progress
        trials, best, owners = objective.trials, uncertainty.best, objective.owners
        self.parameters = trials.parameters.named(best.z)
        low, high = map(trials.parameters.named, uncertainty.interval())
        self.intervals = {name: (low[name], high[name]) for name in low}
        self.correlations = uncertainty.correlations
        self.residuals = [best.residuals[owners == i] / w for i, w in enumerate(objective.weights)]
        self.solution, self.runs = solution, trials.count
        self.notes = [*uncertainty.doubts(), *uncertainty.remarks()]
        if trials.failures:
            self.notes.append(
                f"{len(trials.failures)} of the runs failed and were passed over, the first "
                f"{trials.failures[0]}"
            )

    def profile(self, name: str) -> Profile:
        """Hold one parameter at a range of values, and fit the others at each.

        This gives an interval that needs no linearisation, at the cost of several more fits.

        Parameters
        ----------
        name : str
            As in the table, such as ``"D"`` or ``"seed[0]"``.

        Returns
        -------
        Profile
            With `values`, `log_likelihood`, `parameters`, `interval` and ``plot()``.
        """
        trials = self._objective.trials
        if name not in trials.parameters.labels:
            raise unknown_name("parameter", name, trials.parameters.labels)
        with trials.working(self._progress, f"profile of {name}"):
            return Profile(self._objective, self._uncertainty, trials.parameters.labels.index(name))

    def plot(self, ax: Axes | None = None, *, units: dict[str, str] | None = None) -> Axes:
        """Draw the data against the model.

        Densities are drawn over the profiles in 1D, and otherwise against the model's values.
        Outlines get a panel for each time; in 3D, one for each of three planes through them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw, if one panel will do; by default a new figure.
        units : dict, optional
            As for `Field.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The first, if the figure has several.
        """
        from ...plots.fits import plot_fit

        gauges, solution = self._objective.trials.gauges, self.solution
        return plot_fit([g.picture(self._problem, solution.at(g.t)) for g in gauges], ax, units)

    def __repr__(self) -> str:
        return as_text(self._columns(), [self._summary(), *self.notes])

    def _repr_html_(self) -> str:
        return as_html(self._columns(), [self._summary(), *self.notes])

    def _columns(self) -> list[Column]:
        parameters, uncertainty = self._uncertainty.parameters, self._uncertainty
        ends = map(parameters.values, uncertainty.interval())
        rows = map(_rounded, parameters.values(uncertainty.best.z), *ends)
        headings = "parameter", "estimate", "95% from", "to"
        columns: Any = parameters.labels, *zip(*rows, strict=True)
        return [Column(name, cells, name) for name, cells in zip(headings, columns, strict=True)]

    def _summary(self) -> str:
        parts = []
        for kind, members in kinds_of(self._objective.trials).items():
            own = np.concatenate([self.residuals[i] for i in members])
            parts.append(f"{np.sqrt(np.mean(own**2)):.3g} for the {kind} (n = {len(own)})")
        return f"After {self.runs} runs, the RMS residual is {' and '.join(parts)}."


def _rounded(value: float, low: float, high: float) -> list[str]:
    """Return the three with at least four digits, and with enough to show the interval."""
    digits, width = 4, high - low
    if value and isfinite(width) and width > 0:
        digits = max(digits, floor(log10(abs(value))) - floor(log10(width)) + 2)
    return [f"{number:.{digits}g}" for number in (value, low, high)]
