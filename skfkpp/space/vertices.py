"""Continuous degree 1 with one quadrature weight for each vertex, and coefficients to match."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from ..mesh.boxes import curve_order
from ..model.points import Points
from .discretisation import Discretisation
from .drift import Links
from .graph import Graph
from .part import Part
from .sampled import follows
from .space import Space

#: Numbers are scattered if a usual one of so many cells spans this share of them, as gmsh's do.
SAMPLE, SCATTERED = 1000, 0.1


class VertexSpace(Space):
    """A space whose values at quadrature points are its coefficients, with shape ``(1, size)``."""

    def __init__(self, part: Part) -> None:
        super().__init__(part, 1, continuous=True)
        self.weights = np.ones(1)
        self.graph = part.kept.get_or_make("graph", lambda: _graph(part))
        self.masses = self.layout.share(self.graph.masses)

    @cached_property
    def is_owned(self) -> Array:
        """Whether this process solves for each vertex."""
        owned = np.zeros(self.size, dtype=bool)
        owned[self.layout.owned] = True
        return owned

    @cached_property
    def owned_masses(self) -> Array:
        """The mass of each vertex, and zero for ghosts."""
        return self.masses if self.team.size == 1 else self.masses * self.is_owned

    @property
    def links(self) -> Links:
        """All edges, whatever their weight."""
        return self.part.kept.get_or_make("links", lambda: Links(self))

    @property
    def nearby_first(self) -> Indices | None:
        """The vertices along a curve through the domain, if their own numbers are scattered."""
        some = self.graph.t[:, :: 1 + self.graph.t.shape[1] // SAMPLE]
        if np.median(np.ptp(some, axis=0)) <= SCATTERED * self.size:
            return None
        return self.part.kept.get_or_make("curve", lambda: curve_order(self.part.corners.x[:, 0]))

    def at_points(self, w: Array) -> Array:
        """Return the coefficients as one row."""
        return w[None]

    def integrals(self, values: Array) -> Array:
        """Return each vertex's share of an integral; ghosts count 0."""
        return values[0] * self.owned_masses

    def integrals_of(self, integrands: Callable[..., Sequence[Array]], *values: Array) -> Array:
        """Return the integrals over the domain of several functions of values at the vertices."""
        return self.team.sum(np.array([self.integrals(x).sum() for x in integrands(*values)]))

    def means(self, by_cell: Array) -> Array:
        """Return ∫ f v / ∫ v, given f on each cell. One value for all stays one value."""
        if not self.team.any(by_cell.size > 1):
            return by_cell.ravel()
        means = self.graph.moments(by_cell.ravel()) / self.graph.masses
        # Rounding must not take a mean beyond the values, which may be at a bound.
        return self.layout.share(np.clip(means, by_cell.min(), by_cell.max()))

    def from_vertices(self, values: Array) -> Array:
        """Return the unknowns with the mass of these values at the whole mesh's vertices."""
        part, graph, w = self.part, self.graph, values[self.part.global_vertices]
        if not part.seams:
            return w
        excess = (values[part.vertices] - w[graph.t]) * graph.volumes / len(graph.t)
        w += np.bincount(graph.t.ravel(), excess.ravel()) / graph.masses
        return self.layout.share(np.clip(w, values.min(), values.max()))  # against rounding


def _graph(part: Part) -> Graph:
    return Graph(*part.simplices, part.unknowns_at(part.vertices) if part.seams else None)


class VertexDiscretisation(Discretisation):
    """What a `LumpedScheme` builds its terms from.

    Attributes
    ----------
    growth, capacity : ndarray
        At each vertex, the mean of r and the harmonic mean of K over the centres of its cells.
    live_capacity : ndarray
        That K, but infinite where it is 0. The integrator holds those vertices at zero.
    diffusion, velocity : ndarray
        D and b at the centre of each cell. The velocity may be None.
    """

    space: VertexSpace

    @property
    def samples(self) -> Points:
        """The centres of the cells."""
        return self.space.part.centres

    @follows("growth", "capacity")
    def growth(self) -> Array:
        """The rate r at the vertices."""
        return self.space.means(self._alive(self._given_growth))[None]

    @follows("loss")
    def loss(self) -> Array | None:
        """The rate μ at the vertices, if there is one."""
        read = self.model.loss
        return None if read is None else self.space.means(read(self.samples, self.t))[None]

    @follows("capacity", "diffusion", "velocity")
    def capacity(self) -> Array:
        """K at the vertices."""
        given, means = self._given_capacity, self.space.means
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.dead is None or self.lethal is None:
                return 1 / means(self.unit / given)[None]
            mean = means(1.0 * ~self.dead) / means(np.where(self.dead, 0, self.unit / given))
        return np.where((means(self.lethal) > 0) | np.isnan(mean), 0, mean)[None]

    @property
    def dead_vertices(self) -> Indices:
        """The vertices at which the density is held at zero, since K is."""
        if self.dead is None:
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(np.broadcast_to(self.capacity[0] == 0, self.space.size))
