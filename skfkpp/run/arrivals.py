"""When each node first reached a threshold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices

#: A node's path is taken for logistic growth if it starts above this share of the level, and
#: stays below this share of K.
SEEDED, ROOM = 1e-3, 0.999


class Sighting(NamedTuple):
    """The density at each node at one time, with the level to reach and K."""

    t: float
    density: Array
    level: Array
    capacity: Array


class Arrivals:
    """Watches nodal densities, step by step.

    Attributes
    ----------
    times : ndarray
        For each node; NaN until then.
    """

    def __init__(self, count: int) -> None:
        self._before: Sighting | None = None
        self.resume(np.full(count, np.nan))

    def resume(self, times: Array) -> None:
        """Go on from these times."""
        self.times, self._is_awaited = times.copy(), np.isnan(times)

    def watch(self, now: Sighting) -> None:
        """Note the nodes that have reached their level since the last call."""
        new, before = np.flatnonzero((now.density >= now.level) & self._is_awaited), self._before
        if before is None:
            self.times[new] = now.t
        elif len(new):
            self.times[new] = before.t + (now.t - before.t) * _crossing(before, now, new)
        self._is_awaited[new], self._before = False, now


def _crossing(before: Sighting, now: Sighting, nodes: Indices) -> Array:
    """Return the share of a step after which some nodes reached their level."""
    u, level, capacity = (
        np.array([a[nodes], b[nodes]]) for a, b in zip(before[1:], now[1:], strict=True)
    )
    ratio = u / level
    # Logistic growth is linear in the logit. That is the logarithm where K is infinite.
    logits = np.log(ratio * (1 - level / capacity) / (1 - u / capacity))
    is_logistic = (ratio[0] > SEEDED) & (np.maximum(u, level) < ROOM * capacity).all(axis=0)
    start, end = np.where(is_logistic, logits, ratio - 1)
    return np.where(start < end, start / (start - end), 1)
