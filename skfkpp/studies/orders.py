"""Observed orders of convergence, for errors that behave like C · size^order."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from ..base.arrays import Array

#: An error has stalled if its order ends below this share of the best before it, or of 1.
STALLED = 0.6


def from_errors(log_sizes: Array, errors: Array) -> Array:
    """Return the order between each run and the one before; NaN where there is none."""
    logs = np.log(np.where(errors > 0, errors, np.nan))
    return np.append(np.nan, np.diff(logs) / np.diff(log_sizes))


def from_differences(log_sizes: Array, differences: Array) -> Array:
    """Return the order at each run, from its distances to the run before and the run after.

    Errors against the finest run would overstate it: by 0.58 for order 1 and halved sizes.
    """
    from scipy.optimize import brentq  # slow to import

    orders, gaps = np.full(len(log_sizes), np.nan), -np.diff(log_sizes)
    logs = np.log(np.where(differences > 0, differences, np.nan))
    for i in range(1, len(differences)):
        known = gaps[i - 1], gaps[i], logs[i - 1] - logs[i]
        if _mismatch(-30, *known) < 0 < _mismatch(30, *known):
            orders[i] = brentq(_mismatch, -30, 30, known)
    return orders


def stall(orders: Array, parameter: str) -> list[str]:
    """Return the note on a series whose error has stalled, if this is one."""
    known = orders[np.isfinite(orders)]
    if not len(known) or known[-1] >= STALLED * known.max(initial=parameter != "degree"):
        return []
    other = (
        "rounding, or with a reference that of the mesh. Without one, the mesh's error cancels"
        if parameter == "dt"
        else "that of the steps, or of the reference. Lower rtol, or give a shorter dt"
    )
    return [
        f"The error falls too slowly with {parameter} in the end, so the last order may show "
        f"another error: {other}."
    ]


def _mismatch(order: float, before: float, after: float, log_ratio: float) -> float:
    """Return how far (h₀^q - h₁^q) / (h₁^q - h₂^q) is from the observed ratio, in logarithms."""
    return np.log(before * exprel(order * before) / (after * exprel(-order * after))) - log_ratio
