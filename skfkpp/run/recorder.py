"""Keeps what a run has produced so far."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Iterable

import numpy as np

from ..base.arrays import Array
from ..files.series import Series
from ..forms.variables import IDENTITY
from ..results.field import Field
from ..results.history import COLUMNS, history_from_table, history_table
from ..results.solution import Solution
from ..stepping.data import InitialData
from ..stepping.equation import StepEquation
from ..stepping.level import Level
from ..stepping.stepper import Stepper
from .measures import Measures


class Recorder:
    """Measures each step, keeps the fields at the saved times and writes them out.

    Attributes
    ----------
    latest : Field
        The density at the last time recorded.
    """

    latest: Field

    def __init__(
        self,
        equation: StepEquation,
        save_at: Iterable[float],
        threshold: float,
        series: Series | None,
    ) -> None:
        self.equation, self.stats, self._series = equation, equation.stats, series
        self._measures = Measures(equation.shared, equation.variable, threshold)
        self._pending = deque(save_at)
        self._fields: list[Field] = []
        self._rows = array("d")
        self._iterations = 0

    def begin(self, data: InitialData, level: Level) -> None:
        """Record t = 0: the user's data, or the level that took their place."""
        equation, space = self.equation, self.equation.space
        if level.w is not None:
            self._record(level, 0)
        else:
            shown, w = data.field()
            self.latest = Field(shown, equation.variable, w, 0.0, equation.shared.unit)
            self._rows.extend(self._measures.row(data.level, data.nodal, 0))
            self._measures.watch(0.0, space.from_cells(data.nodal_density))
        if self._pending and self._pending[0] == 0:
            self._pending.popleft()
            self._keep(self.latest)

    def step(self, stepper: Stepper) -> bool:
        """Record the stepper's newest level. Tell whether a saved time was passed."""
        before, level, kept = self.latest, stepper.levels[0], len(self._fields)
        self._record(level, self.stats.newton_iterations - self._iterations)
        self._iterations = self.stats.newton_iterations
        self.stats.steps += 1
        slack = 1e-9 * (level.t - before.time)
        while self._pending and self._pending[0] <= level.t + slack:
            t = self._pending.popleft()
            w = level.w if t >= level.t - slack else stepper.at(t)
            self._keep(_blend(before, self.latest, t) if w is None else self._field(w, t))
        return len(self._fields) > kept

    def keep_latest(self) -> None:
        """Save the last time reached, for a run that ends early."""
        if not self._fields or not np.isclose(self._fields[-1].time, self.latest.time, 1e-12, 0):
            self._keep(self.latest)

    def solution(self) -> Solution:
        """Return the run so far."""
        regions = self._measures.regions
        table = np.array(self._rows).reshape(-1, len(COLUMNS) + len(regions))
        history = history_from_table(table, regions)
        return Solution(
            self._fields, self.latest, self._arrival(self.latest.time), history, self.stats
        )

    def resume(self, solution: Solution) -> None:
        """Continue from a run so far, whose fields belong to this run's cells."""
        self.latest = solution.final
        self._rows.extend(history_table(solution.history).ravel())
        self._iterations = self.stats.newton_iterations
        self._measures.watch(self.latest.time, self.equation.variable.density(self.latest._w))
        self._measures.arrival = solution.arrival_time._w.copy()
        for field in solution:
            self._keep(field)
        while self._pending and self._pending[0] <= self.latest.time * (1 + 1e-12):
            self._pending.popleft()

    def _record(self, level: Level, iterations: int) -> None:
        assert level.w is not None
        with self.stats.timing("diagnostics"):
            self.latest = self._field(level.w, level.t)
            self._rows.extend(self._measures.row(level, level.w[level.space.dofs], iterations))
            self._measures.watch(level.t, level.variable.density(level.w))

    def _field(self, w: Array, t: float) -> Field:
        equation = self.equation
        return Field(equation.space, equation.variable, w, t, equation.shared.unit)

    def _arrival(self, t: float) -> Field:
        times = self._measures.arrival
        times = np.where(times <= t * (1 + 1e-12), times, np.nan)
        return Field(self.equation.space, IDENTITY, times, t, 1.0, "arrival_time")

    def _keep(self, field: Field) -> None:
        self._fields.append(field)
        if self._series is not None:
            with self.stats.timing("output"):
                self._series.add(field, self._arrival(field.time))


def _blend(before: Field, after: Field, t: float) -> Field:
    """Interpolate the density within the first step, whose start may lie in the broken space."""
    share, variable = (t - before.time) / (after.time - before.time), after._variable
    nodal = variable.blend(before._w[before._space.dofs], after._w[after._space.dofs], share)
    return Field(before._space, variable, before._space.from_cells(nodal), t, after._unit)
