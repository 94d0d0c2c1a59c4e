"""First guesses for Newton's method, from the past."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..base.arrays import Array, Indices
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
    team, times = selection.space.team, [level.t for level, _ in known]
    values = [_without(w, level.idle)[some] for level, w in known]
    terms = team.threads.entrywise(partial(_terms, times, t), *values)
    sizes = team.side_by_side(len(newest), *(partial(_size, selection, term) for term in terms))
    extrapolated = newest.copy()
    extrapolated[some] = team.threads.entrywise(_while_shrinking, newest[some], terms, *sizes)
    return [extrapolated, newest]


def _without(w: Array, idle: Indices) -> Array:
    if len(idle):
        w = w.copy()
        w[idle] = np.nan
    return w


def _terms(times: list[float], t: float, *values: Array) -> Array:
    """Return the terms of Newton's series at t after the constant one."""
    differences = np.array(values)
    for k in range(1, len(times)):
        factors = (t - times[k - 1]) / np.subtract(times[:-k], times[k:])
        differences[k:] = (differences[k - 1 : -1] - differences[k:]) * factors[:, None]
    return differences[1:]


def _size(selection: Selection, term: Array) -> Array:
    return selection.without_jumps(np.abs(term))


def _while_shrinking(total: Array, terms: Array, *sizes: Array) -> Array:
    previous, before = np.full(1, LARGEST_TERM), np.zeros(1)
    for k, (term, size) in enumerate(zip(terms, sizes, strict=True)):
        shrinks = size < np.maximum(previous, before)  # one term may be small by chance
        total = np.where(shrinks, total + term, total)
        previous, before = np.where(shrinks, size, 0), np.where(shrinks, previous if k else 0, 0)
    return total
