"""First guesses for Newton's method, from the past."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..space.selection import Selection
from .level import Level

#: A larger change of the unknown in one step is no trend.
LARGEST_TERM = 10.0


def extrapolations(levels: Sequence[Level], t: float, selection: Selection) -> list[Array]:
    """Return guesses at t from levels, newest first: a polynomial in time, then the newest.

    At each node, the polynomial takes terms of Newton's series for as long as they shrink.
    """
    known = [(level, level.w) for level in levels if level.w is not None]
    if not known:
        return []
    newest = known[0][1]
    if len(known) == 1:
        return [newest]
    # Only copies of a node look at each other, so a continuous space can leave out the idle ones.
    is_part = selection.space.continuous and not selection.is_whole
    some = np.flatnonzero(selection.volumes) if is_part else slice(None)
    times, differences = [level.t for level, _ in known], np.array([w[some] for _, w in known])
    for row, (level, _) in zip(differences, known, strict=True):
        if len(level.idle):
            is_idle = np.zeros(len(newest), dtype=bool)
            is_idle[level.idle] = True
            row[is_idle[some]] = np.nan
    guess, previous, before = newest[some], np.full(1, LARGEST_TERM), np.zeros(1)
    for k in range(1, len(known)):
        spans = np.subtract(times[:-k], times[k:])
        differences = (differences[:-1] - differences[1:]) * ((t - times[k - 1]) / spans)[:, None]
        size = selection.without_jumps(np.abs(differences[0]))
        shrinks = size < np.maximum(previous, before)  # one term may be small by chance
        guess = np.where(shrinks, guess + differences[0], guess)
        previous, before = (
            np.where(shrinks, size, 0),
            np.where(shrinks, previous if k > 1 else 0, 0),
        )
    extrapolated = newest.copy()
    extrapolated[some] = guess
    return [extrapolated, newest]
