"""Data that change at given times."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Any

from ..base.errors import InputError


class Schedule:
    """A coefficient, source or boundary value that switches at given times.

    Steps land on those times, and start afresh from them.

    Parameters
    ----------
    values : dict
        For each time, the value from then on, in any form that the coefficient takes. So
        ``Schedule({0: a, 20: b})`` is a from t = 0 and b from t = 20.

    Attributes
    ----------
    times, values : tuple
        In the order of time.
    """

    def __init__(self, values: Mapping[float, Any]) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError(
                f"A Schedule takes a dict by time, such as {{0: 1, 20: 0.5}}, not {values!r:.60}."
            )
        pairs = [(checked_time("A Schedule", t), value) for t, value in values.items()]
        self.times, self.values = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
        if self.times[0] > 0:
            raise InputError(
                f"A Schedule has no value before t = {self.times[0]:g}. Give one for t = 0."
            )

    def __repr__(self) -> str:
        return f"Schedule({dict(zip(self.times, self.values, strict=True))!r})"


def checked_time(owner: str, t: Any) -> float:
    """Return a time within some run, or raise `InputError`."""
    if isinstance(t, bool) or not isinstance(t, Real) or not isfinite(t) or t < 0:
        raise InputError(f"{owner} has the time {t!r:.40}. Give a number from 0 up.")
    return float(t)
