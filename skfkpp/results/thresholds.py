"""The densities that mark a front: shares of K, and absolute ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.scalars import as_number


@dataclass(frozen=True, repr=False)
class Absolute:
    """A threshold in the units of u, whatever K is: the least density that a survey detects.

    Parameters
    ----------
    density : float
        Positive.

    Examples
    --------
    >>> solution = solve(problem, t_end=365, threshold=[0.8, Absolute(400)])
    >>> solution.at_threshold(Absolute(400)).arrival_time
    """

    density: float

    def __post_init__(self) -> None:
        if not 0 < as_number(self.density) < inf:
            raise InputError(f"Absolute has the density {self.density!r}. Give a positive number.")
        object.__setattr__(self, "density", float(self.density))

    def __repr__(self) -> str:
        return f"Absolute({self.density:.12g})"


#: A plain number is a share of K.
Threshold = float | Absolute


def checked_thresholds(given: Any) -> tuple[Threshold, ...]:
    """Return what a user gave as `threshold`, or raise `InputError`."""
    is_list = (
        isinstance(given, Iterable) and not isinstance(given, str) and np.isnan(as_number(given))
    )
    listed = list(given) if is_list else [given]
    if not listed:
        raise InputError("threshold is an empty list. Give at least one, or leave it out.")
    for one in listed:
        if not (isinstance(one, Absolute) or 0 < as_number(one) < 1):
            raise InputError(
                f"threshold is {one!r}. Give a share of K between 0 and 1, a density as "
                "skfkpp.Absolute(density), or a list of these."
            )
    return tuple(dict.fromkeys(one if isinstance(one, Absolute) else float(one) for one in listed))


def is_same(a: Threshold, b: Any) -> bool:
    """Tell whether two thresholds differ only by rounding."""
    if isinstance(a, Absolute) and isinstance(b, Absolute):
        a, b = a.density, b.density
    return bool(np.isclose(as_number(a), as_number(b), rtol=1e-12, atol=0))


def level_of(threshold: Threshold, capacity: Array, unit: float = 1.0) -> Array:
    """Return the density at a threshold, in the `unit` that the capacities have.

    A share of K = 0 is never reached, just as one of K = ∞ is not: nothing lives there.
    """
    if isinstance(threshold, Absolute):
        return np.full(capacity.shape, threshold.density / unit)
    return np.where(capacity > 0, threshold * capacity, inf)


def tag(threshold: Threshold) -> str:
    """Return a threshold as the end of a name: ``0.16K`` or ``400``."""
    return f"{threshold.density:.12g}" if isinstance(threshold, Absolute) else f"{threshold:.12g}K"


def stored(threshold: Threshold | None) -> Any:
    """Return a threshold as JSON holds it."""
    return {"absolute": threshold.density} if isinstance(threshold, Absolute) else threshold


def restored(entry: Any) -> Threshold | None:
    """Return the threshold that was `stored`."""
    if isinstance(entry, dict):
        return Absolute(entry["absolute"])
    return None if entry is None else float(entry)
