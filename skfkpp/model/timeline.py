"""The times at which a run must land, and the spans between them in which its data are smooth."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from .pulses import Changes

#: Data are read this share of the run away from a switch. Times within half of it are one.
MARGIN = 1e-10
#: What rounding leaves between two times that are meant to be the same, relative to them.
SAME = 1e-13
#: The parts of a run at whose ends data that vary are bounded.
PARTS = 64
#: From a low to a high, so many steps cannot mistake a season for a trend.
STEPS_IN_SWING = 3


class Span(NamedTuple):
    """A part of a run. Its data are read from `first` to `last`, in steps up to `longest`."""

    start: float
    end: float
    first: float
    last: float
    longest: float = inf

    def inside(self, t: float) -> float:
        """Return the time at which a step of this span reads the data for t."""
        return min(max(t, self.first), self.last)


class Timeline:
    """The spans of a run.

    Attributes
    ----------
    varies : bool
        Whether data change within the spans too.
    is_rough : bool
        Whether they jump there at more times than steps can land on, as where a sharp edge moves.
    following : float
        The longest step that follows data which swing to and fro, like seasons.
    """

    def __init__(
        self,
        t_end: float,
        events: Sequence[float] = (),
        switches: Sequence[float] = (),
        scans: Sequence[Changes] = (),
    ) -> None:
        self.t_end, self.varies, margin = t_end, bool(scans), MARGIN * t_end
        self.is_rough = any(scan.has_moving_edge for scan in scans)
        self.following = min((scan.swing for scan in scans), default=inf) / STEPS_IN_SWING
        switches = [*switches, *(t for scan in scans for t in scan.jumps)]
        pulses = [pulse for scan in scans for pulse in scan.pulses]
        stops = [0.0]
        for t in sorted({*events, *switches, *(t for pulse in pulses for t in pulse[:2])}):
            if stops[-1] + margin / 2 < t < t_end - margin / 2:
                stops.append(t)
        self._stops = stops = [*stops, t_end]
        self._events = {self.stop_of(t) for t in events}
        switched = {self.stop_of(t) for t in switches}
        self.spans = []
        for start, end in pairwise(stops):
            middle = (start + end) / 2
            first = min(start + margin, middle) if start in switched else -inf
            last = max(end - margin, middle) if end in switched else inf
            longest = min((p.longest for p in pulses if p.start < middle < p.end), default=inf)
            self.spans.append(Span(start, end, first, last, longest))

    def span(self, t: float) -> Span:
        """Return the span in which a step from t lies."""
        return self.spans[bisect_right(self._stops, t * (1 + SAME), hi=len(self.spans)) - 1]

    def stop_of(self, t: float) -> float | None:
        """Return the time at which the run lands for a given one; None if that is after its end."""
        slack = MARGIN / 2 * self.t_end
        return (
            None
            if t > self.t_end + slack
            else self._stops[bisect_right(self._stops, t + slack) - 1]
        )

    def begins_at(self, t: float) -> bool:
        """Tell whether a span begins at a time that the run has reached."""
        return abs(t - self.span(t).start) <= SAME * t

    def has_events_at(self, t: float) -> bool:
        """Tell whether the density jumps at a time that the run has reached."""
        stop = self.stop_of(t)
        return stop is not None and stop in self._events and abs(t - stop) <= SAME * t

    def samples(self) -> list[float]:
        """Return times that stand for the whole run."""
        times = [0.0, *((span.start + span.end) / 2 for span in self.spans)]
        # Uneven steps, lest they meet a season always in the same month.
        spread = np.arange(1, PARTS) * (5**0.5 - 1) / 2 % 1
        return [*times, *(self.t_end * spread).tolist(), self.t_end] if self.varies else times
