"""A problem's data, checked, as the solver reads them."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import skfem

from ..base.arrays import Array
from ..mesh.data import PointData
from ..mesh.descent import faces_within
from ..mesh.seams import Seam
from ..mesh.simplices import Simplices, unchanged
from .borders import Border
from .coefficients import Coefficient
from .events import Event
from .laws import Law
from .point_mass import Seeds
from .points import Points, centres
from .pulses import Changes, sudden_changes
from .timeline import Timeline

#: Functions of time are scanned at as many cell centres as there are vertices, and at least these.
SCANNED_CELLS = 20_000


class Model(NamedTuple):
    """A problem's data as readers of values at points.

    Attributes
    ----------
    seeds : Seeds or None
        What `initial` was made of, if that was given as point masses.
    timeline : Timeline
        That of a run, after `until`.
    """

    mesh: skfem.Mesh
    initial: Coefficient
    diffusion: Coefficient
    growth: Coefficient
    capacity: Coefficient
    source: Coefficient | None
    borders: list[Border]
    seams: list[Seam]
    loss: Coefficient | None
    velocity: Coefficient | None
    growth_law: Law | None
    diffusion_law: Law | None
    events: list[Event]
    seeds: Seeds | None
    timeline: Timeline = Timeline(0.0)

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        """Those of D, r, K, μ and b that there are, by name."""
        given = self.diffusion, self.growth, self.capacity, self.loss, self.velocity
        return {read.name: read for read in given if read is not None}

    @property
    def loads(self) -> list[Coefficient]:
        """The source and the values on the walls."""
        on_walls = [read for border in self.borders for read in border.values.values()]
        return on_walls if self.source is None else [self.source, *on_walls]

    @property
    def has_loads(self) -> bool:
        """Whether there is a source or a boundary condition."""
        return self.source is not None or bool(self.borders)

    def until(self, t_end: float) -> Model:
        """Return the model with the timeline of a run."""
        switches: list[float] = []
        scans: list[Changes] = []
        readers = self.readers(centres(self.mesh), max(SCANNED_CELLS, self.mesh.p.shape[1]))
        for read, points in readers:
            switches += read.switches
            if read.varies:
                scans.append(sudden_changes(partial(read.unchecked, points), t_end))
        events = [event.t for event in self.events]
        return self._replace(timeline=Timeline(t_end, events, switches, scans))

    def readers(self, points: Points, cells: int) -> list[tuple[Coefficient, Points]]:
        """Return the coefficients and the loads, each with the points of about so many cells."""
        inside = [*self.coefficients.values(), *([] if self.source is None else [self.source])]
        some = points.within(slice(None, None, 1 + self.mesh.nelements // cells))
        return [(read, some) for read in inside] + [
            (read, border.middles(self.mesh))
            for border in self.borders
            for read in border.values.values()
        ]

    def seeded(self, is_bounded: bool = False) -> Model:
        """Return the model with its seeds on its mesh, for a scheme that may be bounded by K."""
        if self.seeds is None:
            return self
        return self._replace(initial=self.sown(self.seeds, 0.0, is_bounded))

    def sown(self, seeds: Seeds, t: float, is_bounded: bool) -> Coefficient:
        """Return the density of seeds.

        Crowding would destroy a true point at once, and the more of it the finer the mesh.
        """

        def ground(points: Points) -> tuple[Array, Array]:
            capacity, diffusion = self.capacity(points, t), self.diffusion(points, t)
            crowds = is_bounded or self.diffusion_law is not None or self.growth.changes
            counts = crowds | (self.growth(points, t) != 0) | (capacity == 0)
            spreads = (np.trace(diffusion) if diffusion.ndim == 4 else diffusion) > 0
            return np.where(counts, capacity, np.inf), spreads

        u = PointData(seeds.at_vertices(self.mesh, self.seams, ground))
        return Coefficient(seeds.name, u, unchanged(self.mesh), "not negative", "never")

    def on(self, step: Simplices) -> Model:
        """Return the same problem on a refinement of its mesh."""
        known: dict[Coefficient, Coefficient] = {}

        def moved(item: Any) -> Any:
            if isinstance(item, Border):
                faces = faces_within(self.mesh, step, item.cells, item.opposite)
                return Border(item.kind, moved(item.values), *faces)
            if isinstance(item, Seam):
                return item.on(self.mesh, step)
            if isinstance(item, Event):
                return item._replace(data=moved(item.data))
            if isinstance(item, dict):
                return {name: moved(value) for name, value in item.items()}
            if isinstance(item, list):
                return list(map(moved, item))
            if isinstance(item, Coefficient):
                return known.get(item) or known.setdefault(item, item.on(step))
            return item

        return Model._make(map(moved, self))._replace(mesh=step.mesh).seeded()
