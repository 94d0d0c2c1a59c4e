"""Keeps what a run has produced so far."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.stats import Stats
from ..files.series import Series
from ..forms.discretise import Form
from ..forms.lumped import LumpedForm
from ..forms.variables import IDENTITY
from ..results.field import Field, piecewise
from ..results.history import COLUMNS, history_from_table, history_table
from ..results.piecewise import Piecewise
from ..results.solution import Solution
from ..stepping.data import InitialData
from ..stepping.level import Level
from .arrivals import Arrivals
from .measures import Measures
from .settings import Settings
from .vertex_measures import VertexMeasures

#: A saved time is the end of a step if they differ by less than this share of it.
SAME_TIME = 1e-9


class Recorder:
    """Measures each step, keeps the fields at the saved times and writes them out.

    An event is a step of length zero. It has a row of its own, and a time that is saved there
    shows the density after it.

    Attributes
    ----------
    latest : Piecewise
        The density at the last time recorded.
    fields : list of Piecewise
        Those at the saved times.
    """

    latest: Piecewise

    def __init__(self, form: Form, settings: Settings, stats: Stats, series: Series | None) -> None:
        self.space, self.variable, self.unit = (
            form.space.plain,
            form.variable,
            form.discretisation.unit,
        )
        self.stats, self._series = stats, series
        self._measures = (
            VertexMeasures(form.discretisation, settings.threshold)
            if isinstance(form, LumpedForm)
            else Measures(form.discretisation, form.variable, settings.threshold)
        )
        self._arrivals = Arrivals(self._measures.capacity, settings.threshold)
        self._pending = deque(settings.save_at)
        self.fields: list[Piecewise] = []
        self._rows = array("d")
        self._iterations = 0

    def begin(self, data: InitialData, level: Level) -> None:
        """Record t = 0: the user's data, or the level that took their place."""
        if level.w is not None:
            self._record(level, 0)
        else:
            shown, w = data.field()
            self.latest = Piecewise(shown, self.variable, w, 0.0, self.unit)
            self._rows.extend(self._measures.row(data.level, 0, data.nodal))
            self._arrivals.watch(0.0, self.space.from_cells(data.nodal_density))
        if self._pending and self._pending[0] == 0:
            self._pending.popleft()
            self.fields.append(self.latest)

    def step(self, level: Level, at: Callable[[float], Array | None]) -> None:
        """Record a step, given the unknown `at` times within it."""
        before = self.latest
        self._record(level, self.stats.newton_iterations - self._iterations)
        self._iterations = self.stats.newton_iterations
        self.stats.steps += 1
        if level.t == before.time:
            self._save_again()
        slack = SAME_TIME * (level.t - before.time)
        while self._pending and self._pending[0] <= level.t + slack:
            t = self._pending.popleft()
            w = level.w if t >= level.t - slack else at(t)
            self.fields.append(_blend(before, self.latest, t) if w is None else self._field(w, t))

    def keep_latest(self) -> None:
        """Save the last time reached, for a run that ends early."""
        if not self.fields or not np.isclose(self.fields[-1].time, self.latest.time, 1e-12, 0):
            self.fields.append(self.latest)

    def write_out(self) -> None:
        """Write the saved times that the series does not have yet."""
        while self._series is not None and len(self._series) < len(self.fields):
            with self.stats.timing("output"):
                field = self.fields[len(self._series)]
                self._series.add(field, self._arrival(field.time))

    def solution(self) -> Solution:
        """Return the run so far."""
        regions = self._measures.regions
        table = np.array(self._rows).reshape(-1, len(COLUMNS) + len(regions))
        history = history_from_table(table, regions)
        fields, arrival = list(map(Field, self.fields)), Field(self._arrival(self.latest.time))
        return Solution(fields, Field(self.latest), arrival, history, self.stats)

    def resume(self, solution: Solution) -> None:
        """Continue from a run so far, whose fields belong to this run's cells."""
        self.latest = piecewise(solution.final)
        self._rows.extend(history_table(solution.history).ravel())
        self._iterations = self.stats.newton_iterations
        self._arrivals.watch(self.latest.time, self.variable.density(self.latest.w))
        self._arrivals.resume(piecewise(solution.arrival_time).w)
        self.fields = list(map(piecewise, solution))
        while self._pending and self._pending[0] <= self.latest.time * (1 + 1e-12):
            self._pending.popleft()

    def _record(self, level: Level, iterations: int) -> None:
        assert level.w is not None
        with self.stats.timing("diagnostics"):
            self._rows.extend(self._measures.row(level, iterations))
            self.latest = self._field(level.w, level.t)
            self._arrivals.watch(level.t, level.variable.density(level.w))

    def _field(self, w: Array, t: float) -> Piecewise:
        return Piecewise(self.space, self.variable, w, t, self.unit)

    def _arrival(self, t: float) -> Piecewise:
        times = self._arrivals.times
        times = np.where(times <= t * (1 + 1e-12), times, np.nan)
        return Piecewise(self.space, IDENTITY, times, t, 1.0, "arrival_time")

    def _save_again(self) -> None:
        """Put the density after an event in the place of the one that was saved before it."""
        count = len(self.fields)
        while count and self.fields[count - 1].time >= self.latest.time * (1 - SAME_TIME):
            count -= 1
            self.fields[count] = replace(self.latest, time=self.fields[count].time)
        if self._series is not None:
            self._series.take_back(count)


def _blend(before: Piecewise, after: Piecewise, t: float) -> Piecewise:
    """Interpolate the density within the first step, whose start may lie in the broken space."""
    share, variable = (t - before.time) / (after.time - before.time), after.variable
    nodal = variable.blend(before.w[before.space.dofs], after.w[after.space.dofs], share)
    return Piecewise(before.space, variable, before.space.from_cells(nodal), t, after.unit)
