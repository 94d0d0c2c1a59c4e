"""Continuous degree 1 with one quadrature weight for each vertex, and coefficients to match."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..model.points import Points
from ..model.problem import Model
from .discretisation import Discretisation
from .graph import Graph
from .part import Part
from .space import Space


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
    diffusion : ndarray
        D at the centre of each cell.
    """

    space: VertexSpace

    def __init__(self, model: Model, part: Part, reacts: bool) -> None:
        self._capacity = model.capacity(part.centres)
        super().__init__(model, VertexSpace(part), reacts, part.team.max(self._capacity.max()))

    @property
    def samples(self) -> Points:
        """The centres of the cells."""
        return self.space.part.centres

    @cached_property
    def growth(self) -> Array:
        """The rate r at the vertices."""
        return self.space.means(self.model.growth(self.samples) * self._reacts)[None]

    @cached_property
    def capacity(self) -> Array:
        """K at the vertices."""
        return 1 / self.space.means(self.unit / self._capacity)[None]
