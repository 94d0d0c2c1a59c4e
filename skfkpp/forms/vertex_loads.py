"""The source and the boundary conditions of a lumped scheme, in forms that keep its bounds."""

from __future__ import annotations

from math import factorial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..model.borders import Border
from ..model.boundary import Dirichlet, Outflow, Robin
from ..model.points import Points
from ..space.vertices import VertexDiscretisation

#: The times within an explicit step, whose loads are each read once.
TIMES_KEPT = 44


class Load(NamedTuple):
    """duᵢ/dt gains `gain` - `loss` · uᵢ, and the `held` vertices have the `values`."""

    gain: Array
    loss: Array
    held: Indices
    values: Array


class _Wall(NamedTuple):
    border: Border
    points: Points
    vertices: Indices
    shares: Array
    #: The outward unit normals, for an open wall.
    normals: Array | None


_Terms = list[tuple[_Wall, Array | float]]


class VertexLoads:
    """A problem's source and boundary conditions at the vertices that this process holds.

    Attributes
    ----------
    present : bool
        Whether there are any. A K of zero counts: it holds vertices as a Dirichlet condition does.
    """

    def __init__(self, discretisation: VertexDiscretisation) -> None:
        self.discretisation, model = discretisation, discretisation.model
        self.space, self._unit = discretisation.space, discretisation.unit
        self._source, borders = model.source, model.borders
        self._changing = [read for read in model.loads if read.changes]
        if model.velocity and model.velocity.changes and any(b.kind is Outflow for b in borders):
            self._changing.append(model.velocity)
        has_dead = bool(discretisation.most(lambda now: now.dead is not None, "capacity"))
        self._may_die = has_dead or model.capacity.varies
        if self._may_die:
            names = "capacity", "diffusion", "velocity"
            self._changing += [model.coefficients[n] for n in names if discretisation.changes(n)]
        self.present = model.has_loads or self._may_die
        self._walls = [self._wall(border) for border in borders]
        self._held_shares = self._summed(
            [(w, 1.0) for w in self._walls if w.border.kind is Dirichlet]
        )
        self._held = np.flatnonzero(self._held_shares)
        self._known: dict[tuple[float, ...], Load] = {}
        if self._source is not None and self._source.has_function:
            # The symmetric rule of order 2, with a point near each vertex.
            corners = self.space.dim + 1
            far = (1 - (corners + 1) ** -0.5) / corners
            weights = far + (1 - corners * far) * np.eye(corners)
            self._points = self.space.part.centres.at(weights).located()

    def at(self, t: float) -> Load:
        """Return the loads at a time. An array of one value holds for all vertices."""
        phases = tuple(read.phase(t) for read in self._changing) if self._changing else ()
        if phases not in self._known:
            if len(self._known) == TIMES_KEPT:
                del self._known[next(iter(self._known))]
            self._known[phases] = self._read(t)
        return self._known[phases]

    def peak_fed(self, tau: float, t: float) -> float:
        """Return about the highest density that they bring anywhere in a time τ."""
        load = self.at(t)
        fed = np.abs(load.gain) * tau / (1 + tau * load.loss)
        return self.space.team.max(fed.max(initial=load.values.max(initial=0)))

    def drain(self, t: float) -> bool:
        """Tell whether the source or a flux is negative anywhere."""
        return self.space.team.any(self.at(t).gain.min() < 0)

    def _read(self, t: float) -> Load:
        gains: _Terms = []
        losses: _Terms = []
        values: _Terms = []
        velocity = self.discretisation.model.velocity
        for wall in self._walls:
            if wall.normals is not None:
                speeds = (velocity(wall.points, t) * wall.normals).sum(axis=0) if velocity else 0.0
                losses.append((wall, np.maximum(speeds, 0)))
                continue
            g = wall.border.values["g"](wall.points, t) / self._unit
            if wall.border.kind is Robin:
                losses.append((wall, a := wall.border.values["a"](wall.points, t)))
                g = a * g
            (values if wall.border.kind is Dirichlet else gains).append((wall, g))
        gain, loss = (
            self._summed(x) / self.space.masses if x else np.zeros(1) for x in (gains, losses)
        )
        held, given = self._held, self._summed(values)[self._held] / self._held_shares[self._held]
        if self._may_die:
            dead = self.discretisation.at(t).dead_vertices
            alive = ~np.isin(held, dead)
            held, given = np.append(held[alive], dead), np.append(given[alive], np.zeros(len(dead)))
        return Load(gain + self._source_means(t) / self._unit, loss, held, given)

    def _source_means(self, t: float) -> Array:
        space, read = self.space, self._source
        if read is None:
            return np.zeros(1)
        if not read.has_function:
            return space.means(read(space.part.centres, t))
        weights, t_local = self._points.weights, space.graph.t
        values = np.broadcast_to(read(self._points, t), t_local.shape)
        shares = weights @ values * space.graph.volumes / len(weights)
        return space.layout.share(np.bincount(t_local.ravel(), shares.ravel()) / space.graph.masses)

    def _wall(self, border: Border) -> _Wall:
        """Return the corners of a boundary's faces, each with its share of the face."""
        part, dim = self.space.part, self.space.dim
        held, cells = part.find(border.cells)
        corners = np.array([np.delete(range(dim + 1), k) for k in range(dim + 1)])
        whole = np.sort(part.domain.t[:, border.cells[held]], axis=0)
        whole = np.take_along_axis(whole, corners[border.opposite[held]].T, axis=0)
        points = Points(part.domain.p, part.cells[cells], whole, np.eye(dim)).nudged()
        sides = np.moveaxis(part.domain.p[:, whole[1:]] - part.domain.p[:, None, whole[0]], -1, 0)
        measure = np.sqrt(np.linalg.det(sides.transpose(0, 2, 1) @ sides)) / factorial(dim - 1)
        local = part.unknowns_at(whole)
        normals = None
        if border.kind is Outflow:
            inward = part.slopes[border.opposite[held], :, cells].T
            normals = (-inward / np.linalg.norm(inward, axis=0))[:, None]
        return _Wall(border, points, local, np.broadcast_to(measure / dim, local.shape), normals)

    def _summed(self, terms: _Terms) -> Array:
        """Return the integral over walls of their values times each vertex's function."""
        if not terms:
            return np.zeros(1)
        total = np.zeros(self.space.size)
        for wall, values in terms:
            np.add.at(total, wall.vertices, wall.shares * values)
        return self.space.layout.share(total)
