"""When each node first reached the threshold."""

from __future__ import annotations

import numpy as np
from scipy.special import logit

from ..base.arrays import Array


class Arrivals:
    """Watches nodal densities, step by step.

    Attributes
    ----------
    times : ndarray
        For each node; NaN until then.
    """

    def __init__(self, capacity: Array, threshold: float) -> None:
        self._capacity, self._threshold = capacity, threshold
        self._before: tuple[float, Array] | None = None
        self.resume(np.full(len(capacity), np.nan))

    def resume(self, times: Array) -> None:
        """Go on from these times."""
        self.times = times.copy()
        self._awaited = np.where(np.isnan(times), self._threshold * self._capacity, np.inf)

    def watch(self, t: float, density: Array) -> None:
        """Note the nodes that have reached the threshold since the last call."""
        new = np.flatnonzero(density >= self._awaited)
        if self._before is None:
            self.times[new] = t
        else:
            t_before, before = self._before
            path = np.array([before[new], self._awaited[new], density[new]]) / self._capacity[new]
            # Logistic growth is linear in the logit.
            path = np.where((path[0] > 1e-3 * path[1]) & (path[2] < 0.999), logit(path), path)
            self.times[new] = t_before + (t - t_before) * (path[1] - path[0]) / (path[2] - path[0])
        self._awaited[new], self._before = np.inf, (t, density)
