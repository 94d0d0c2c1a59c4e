"""The sudden changes of a function of time, found before a run so that no step passes over them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import ceil, floor, log2, log10
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Array

#: A function is read at so many equal steps, one of which ends in any pulse of a thousandth.
SCAN = 1031
#: What lasts fewer of them than the first number may have its like between them. The function is
#: then read more closely, up to the second. The counts are odd, lest they meet a season's period.
RESOLVED, CLOSEST_SCAN = 3, 65_537
#: Values swing to and fro if they cross their range so many times.
SWINGS = 3
#: A change is sudden if it is so many times the median of so many steps on either side.
SUDDEN, AROUND = 4.0, 40
#: A change below this share of the values is rounding.
ROUNDING = 1e-12
#: A jump is placed to this share of the run, and keeps this share of its step's change that far.
PLACED, KEPT = 1e-13, 0.25
#: An edge that moves makes jumps at a few points at a time: below this share of those that ever
#: change. If there are more than so many such jumps, they are left to the step control.
MINOR, MOST_MINOR = 0.1, 24
#: Jumps in every step are not sudden. They are looked for in so many steps, each halved so often.
TRIED, HALVINGS = 5, 12
#: A smooth pulse lasts while it changes at this share of its top rate, and gets so many steps.
FLANK, STEPS_IN_PULSE = 1e-3, 32


class Pulse(NamedTuple):
    """A short time of smooth but sudden change, and the longest step that follows it."""

    start: float
    end: float
    longest: float


class Changes(NamedTuple):
    """What a scan has found.

    Attributes
    ----------
    jumps, pulses : list
        The times at which values jump, and their smooth pulses.
    has_moving_edge : bool
    swing : float
        The time from a low to a high, if values swing smoothly to and fro; or else infinity.
    """

    jumps: list[float]
    pulses: list[Pulse]
    has_moving_edge: bool
    swing: float


def sudden_changes(read: Callable[[float], Array], t_end: float) -> Changes:
    """Scan a function of time, and again more closely if it has what a scan may pass over."""
    count = SCAN
    # A function that fails at a later time does so in the run, which keeps what it has by then.
    with np.errstate(all="ignore"):
        while True:
            found, shortest = _scanned(read, np.linspace(0, t_end, count + 1))
            if shortest * count >= RESOLVED * t_end or count >= CLOSEST_SCAN:
                return found
            count = int(min(max(2 * count, 2 * RESOLVED * t_end / shortest), CLOSEST_SCAN)) | 1


def _scanned(read: Callable[[float], Array], times: Array) -> tuple[Changes, float]:
    """Return what is found at these times, and how long the shortest of it lasts."""
    (changes, ever, spread), t_end = _changes(read, times), float(times[-1])
    windows = sliding_window_view(np.pad(changes, AROUND, mode="edge"), 2 * AROUND + 1)
    usual = np.median(windows, axis=1)
    # At the ends of the run, a pulse's own change must not stand for what lies beyond.
    usual[:AROUND], usual[-AROUND:] = usual[AROUND], usual[-AROUND - 1]
    is_sudden = changes > SUDDEN * usual
    smooth, jumps = changes * is_sudden, list[tuple[float, int]]()
    for k in np.flatnonzero(smooth):
        with suppress(Exception):
            if found := _jump(read, times[k], times[k + 1], t_end):
                jumps.append(found)
                smooth[k] = 0
    major, others = [t for t, count in jumps if count >= MINOR * ever], changes * ~is_sudden
    is_moving, tried = len(jumps) - len(major) > MOST_MINOR, np.flatnonzero(others)
    with suppress(Exception):
        tried = tried[:: 1 + len(tried) // TRIED]
        is_moving = is_moving or any(
            _narrowed(read, times[k], times[k + 1], HALVINGS, np.max) for k in tried
        )
    swing = t_end * spread / others.sum() if others.sum() > SWINGS * spread > 0 else np.inf
    kept = major if is_moving else [t for t, _ in jumps]
    shortest = np.diff(major).min(initial=swing)
    return Changes(kept, _pulses(smooth, times), is_moving, float(swing)), max(shortest, 1e-300)


def _changes(read: Callable[[float], Array], times: Array) -> tuple[Array, int, float]:
    """Return the mean change in each step, how many points ever change, and their mean range."""
    changes, before = np.zeros(len(times) - 1), None
    low, high = np.full(1, np.inf), np.full(1, -np.inf)
    with suppress(Exception):
        for k, t in enumerate(times):
            values = read(t)
            low, high = np.fmin(low, values), np.fmax(high, values)
            if before is not None:
                changes[k - 1] = _change(before, values).mean()
            before = values
    ranges = _change(low, high)
    return changes, int((ranges > 0).sum()), float(ranges.mean())


def _change(before: Array, after: Array) -> Array:
    """Return the change at each point. One to or from infinity counts as 1."""
    change = np.abs(after - before)
    if not np.isfinite(change.sum()):
        return np.where(np.isfinite(change), change, np.isinf(before) != np.isinf(after))
    return change * (change > ROUNDING * np.abs(after))


def _jump(
    read: Callable[[float], Array], start: float, end: float, t_end: float
) -> tuple[float, int] | None:
    """Return the time of a jump in a step and the number of its points; None if it is smooth."""
    halvings = ceil(log2((end - start) / (PLACED * t_end)))
    if (found := _narrowed(read, start, end, halvings, np.mean)) is None:
        return None
    end, change = found
    # The time that the user wrote is a round one.
    rounded = round(float(end), -floor(log10(100 * PLACED * t_end)))
    return rounded, int((change > KEPT * change.max()).sum())


def _narrowed(
    read: Callable[[float], Array],
    start: float,
    end: float,
    halvings: int,
    size: Callable[[Array], float],
) -> tuple[float, Array] | None:
    """Halve a step towards its change. Return its end and that change, or None if it fades."""
    first, last = read(start), read(end)
    whole = size(_change(first, last))
    for _ in range(halvings):
        middle = read(t := (start + end) / 2)
        early, late = size(_change(first, middle)), size(_change(middle, last))
        if max(early, late) < KEPT * whole:
            return None
        start, end, first, last = (
            (start, t, first, middle) if early >= late else (t, end, middle, last)
        )
    return end, _change(first, last)


def _pulses(changes: Array, times: Array) -> list[Pulse]:
    """Return the runs of steps with a sudden change. The top of a pulse may be one without."""
    steps, found = np.flatnonzero(changes), []
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 2) + 1) if len(steps) else []:
        run = run[changes[run] > FLANK * changes[run].max()]
        start, end = float(times[run[0]]), float(times[run[-1] + 1])
        found.append(Pulse(start, end, (end - start) / STEPS_IN_PULSE))
    return found
