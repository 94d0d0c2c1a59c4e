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
from ..results.history import front_rows, histories_from_rows, step_rows
from ..results.piecewise import Piecewise
from ..results.solution import SAME_TIME, Reading, Solution, readings_of
from ..stepping.data import InitialData
from ..stepping.level import Level
from .fronts import CellFront, Front
from .measures import Measures
from .settings import Settings
from .vertex_fronts import VertexFront
from .vertex_measures import VertexMeasures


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
        self._discretisation = discretisation = form.discretisation
        self.space, self.variable, self.unit = form.space.plain, form.variable, discretisation.unit
        self.stats, self._series, self._timeline = stats, series, discretisation.model.timeline
        self._measures = (
            VertexMeasures(form.discretisation)
            if isinstance(form, LumpedForm)
            else Measures(discretisation, form.variable)
        )
        kind = VertexFront if isinstance(form, LumpedForm) else CellFront
        self._fronts = [kind(discretisation, form.variable, own) for own in settings.thresholds]
        self._capacity: Array | None = None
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
            self._measure(data.level, 0, data.nodal, self.space.from_cells(data.nodal_density))
            self.latest = Piecewise(shown, self.variable, w, 0.0, self.unit)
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
                arrivals = [(front.threshold, self._arrival(front)) for front in self._fronts]
                self._series.add(self.fields[len(self._series)], arrivals)

    def solution(self) -> Solution:
        """Return the run so far."""
        fronts, regions = self._fronts, self._measures.regions
        rows = [front.rows for front in fronts]
        histories = histories_from_rows(self._rows, regions, rows, self.space.dim)
        (threshold, arrival_time, history), *further = [
            Reading(front.threshold, Field(self._arrival(front)), history)
            for front, history in zip(fronts, histories, strict=True)
        ]
        fields, final = list(map(Field, self.fields)), Field(self.latest)
        return Solution(fields, final, arrival_time, history, self.stats, threshold, further)

    def resume(self, solution: Solution) -> None:
        """Continue from a run so far, whose fields belong to this run's cells."""
        self.latest, self.fields = piecewise(solution.final), list(map(piecewise, solution))
        self._rows.extend(step_rows(solution.history))
        self._iterations = self.stats.newton_iterations
        t = self.latest.time
        self._read_capacity(t)
        for front, reading in zip(self._fronts, readings_of(solution), strict=True):
            front.rows.extend(front_rows(reading.history))
            front.arrivals.resume(piecewise(reading.arrival_time).w)
        self._watch(t, self.variable.density(self.latest.w))
        done = max([t * (1 + 1e-12), *solution.times])
        while self._pending and self._pending[0] <= done:
            self._pending.popleft()

    def _record(self, level: Level, iterations: int) -> None:
        assert level.w is not None
        with self.stats.timing("diagnostics"):
            self._measure(level, iterations, level.w, level.variable.density(level.w))
            self.latest = self._field(level.w, level.t)

    def _measure(self, level: Level, iterations: int, values: Array, density: Array) -> None:
        """Add a row. `values` are the unknown's coefficients, or its values on each cell."""
        t = level.t
        if self._rows and (early := self._timeline.span(self.latest.time).inside(t)) < t:
            self._read_capacity(early)  # K may switch here, and the step was under the old one
            self._watch(t, density)
        self._read_capacity(t)
        # All is measured before any of it is kept, so that an error leaves whole rows.
        row, rows = self.space.team.side_by_side(
            values.size,
            lambda: self._measures.row(level, iterations, values if level.w is None else None),
            lambda: [front.row(values) for front in self._fronts],
        )
        self._rows.extend(row)
        for front, own in zip(self._fronts, rows, strict=True):
            front.rows.extend(own)
        self._watch(t, density)

    def _watch(self, t: float, density: Array) -> None:
        for front in self._fronts:
            front.watch(t, density)

    def _read_capacity(self, t: float) -> None:
        now = self._discretisation
        if now.changes("capacity") or now.dead is not None:
            now = now.at(max(t, self._timeline.span(t).first))
        if now.capacity is not self._capacity:
            self._measures.read(now)
            for front in self._fronts:
                front.read(now)
            self._capacity = now.capacity

    def _field(self, w: Array, t: float) -> Piecewise:
        return Piecewise(self.space, self.variable, w, t, self.unit)

    def _arrival(self, front: Front) -> Piecewise:
        times = front.arrivals.times.copy()
        return Piecewise(self.space, IDENTITY, times, self.latest.time, 1.0, "arrival_time")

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
