"""What the events at one time do to a level: u becomes F u + A."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.exponential import exponential
from ..forms.discretise import Form
from ..forms.storage import summed
from ..forms.variables import EMPTY, IDENTITY, safe_log
from ..model.coefficients import Coefficient
from ..model.events import Event
from ..model.point_mass import Seeds
from ..space.bernstein import Bernstein
from ..space.vertices import VertexSpace
from .data import InitialData
from .holding import Holding
from .level import Level

#: By so much, rounding may take an event beyond the upper bound.
ROUNDING = 1e-12


class Values(NamedTuple):
    """Data at the quadrature points, and at the unknowns. Either may be one value for all."""

    at_points: Array
    at_nodes: Array


class Jumped(Holding):
    """What the unknowns hold after an event. Its w and its values are only to look at."""

    @cached_property
    def density(self) -> Array:
        """The density at the quadrature points."""
        return self.variable.density(self.values)

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The mass and the scheme's own entropy."""
        return self.mass, self.space.integral(self.variable.own_entropy(self.values, self.density))


class Jumps:
    """Applies a problem's events to the levels of a form."""

    def __init__(self, form: Form) -> None:
        self.discretisation, self.space, self.variable = (
            form.discretisation,
            form.space,
            form.variable,
        )
        self._model = form.discretisation.model
        self._known: dict[Coefficient, Values] = {}

    def applied(self, level: Level, w: Array) -> Level:
        """Return the level after the events at its time. It is shown by the coefficients `w`."""
        stop_of = self._model.timeline.stop_of
        events = [event for event in self._model.events if stop_of(event.t) == stop_of(level.t)]
        factor, added = self._composed(events)
        space, t = self.space, level.t
        if isinstance(space, VertexSpace):
            return Level(space, self.variable, t, factor.at_nodes * w + added.at_nodes)
        shown = self._moved(w, factor.at_nodes, added.at_nodes, None)
        if not isinstance(level, Holding):
            values = self._moved(level.values, factor.at_points, added.at_points, t)
            return Level(space, self.variable, t, shown, values)
        values = space.at_points(w)
        means = self._mean(factor.at_points, values), self._mean(added.at_points)
        heights = self._distances([top for top, _ in level.distances], *means, t)
        masses = [np.where(top > EMPTY / 2, top + space.log_volumes, EMPTY) for top in heights]
        jumped = Jumped(space, self.variable, t, shown, masses, level.idle)
        jumped.values = self._moved(values, factor.at_points, added.at_points, None)
        return jumped

    def _composed(self, events: list[Event]) -> tuple[Values, Values]:
        """Return F and A."""
        factor, added = Values(np.ones((1, 1)), np.ones(1)), Values(np.zeros((1, 1)), np.zeros(1))
        for event in events:
            values = self._values(event)
            if event.adds:
                unit = self.discretisation.unit
                added = Values(*(a + b / unit for a, b in zip(added, values, strict=True)))
            else:
                factor, added = (Values(*map(np.multiply, x, values)) for x in (factor, added))
        return factor, added

    def _values(self, event: Event) -> Values:
        read = event.data
        if isinstance(read, Seeds):
            return self._sampled(
                self._model.sown(read, event.t, 1 in self.variable.bounds), event.t
            )
        if read.changes or self.discretisation.changes("capacity"):
            return self._sampled(read, event.t)
        if read not in self._known:
            self._known[read] = self._sampled(read, event.t)
        return self._known[read]

    def _sampled(self, read: Coefficient, t: float) -> Values:
        now, space = self.discretisation.at(t), self.space
        if read.is_cellwise and now.dead is None:
            value = read(space.part.centres, t)
            if not space.team.any(value.size > 1):
                return Values(value, value[0])
        data = InitialData(now, IDENTITY, read.at(t))
        nodal = data.nodal if data.nodal.ndim == 1 else space.from_cells(data.nodal)
        return Values(data.density * now.unit, nodal * now.unit)

    def _mean(self, values: Array, w: Array | None = None) -> Array:
        """Return the mean around each unknown of values at the points, by volume or by mass."""
        if values.size == 1:
            return values[0]
        space, top, weights = self.space, np.zeros(1), np.ones(values.shape)
        if w is not None:
            log = self.variable.log_distances(w)[0]
            weights = exponential(log - (top := log.max(axis=0)))
        means = Bernstein(space).means
        part, whole = (
            summed(space, space.dofs, top, means @ x * space.part.volumes)[1]
            for x in (weights * values, weights)
        )
        return part / whole

    def _moved(self, w: Array, factor: Array, added: Array, t: float | None) -> Array:
        """Return the unknown of F u + A."""
        if not self.variable.bounds:
            return factor * w + added
        logs = self._distances(self.variable.log_distances(w), factor, added, t)
        return self.variable.from_log_distances(logs)

    def _distances(
        self, logs: list[Array], factor: Array, added: Array, t: float | None
    ) -> list[Array]:
        """Return the logarithms of the new distances to the bounds. With a time, check them."""
        scaled = np.maximum(logs[0] + safe_log(factor), EMPTY)
        found = [np.where(added > 0, np.logaddexp(scaled, safe_log(added)), scaled)]
        for log_room in logs[1:]:
            freed = (1 - factor) * np.exp(logs[0]) - added
            room = np.exp(log_room) + freed
            if t is not None and self.space.team.any(room.min() < -ROUNDING):
                raise InputError(
                    f"The event at t = {t:.6g} takes u above the largest capacity, "
                    f"{self.discretisation.unit:.6g}. The logit schemes cannot pass that bound. "
                    "Use 'dg-lambda' or 'cg-lambda'."
                )
            found.append(np.where(freed == 0, log_room, safe_log(room)))
        return found
