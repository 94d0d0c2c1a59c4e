"""The front of a lumped scheme, at a cost that follows the front rather than the cells."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel, reduction
from ..forms.variables import Variable
from ..results.thresholds import Threshold, level_of
from ..space.discretisation import Discretisation
from ..space.vertices import VertexSpace
from .cuts import cut_cells
from .fronts import Front


class VertexFront(Front):
    """The front of densities at the vertices, which are linear between them."""

    space: VertexSpace

    def __init__(
        self, discretisation: Discretisation, variable: Variable, threshold: Threshold
    ) -> None:
        super().__init__(discretisation, variable, threshold)
        part, graph = self.space.part, self.space.graph
        self._volumes = graph.volumes if part.team.size == 1 else part.owned_volumes
        # The vertices at or above the level, how many each cell has, and the cells that it cuts.
        self._above = np.zeros(graph.size, dtype=bool)
        self._counts, self._cut = np.zeros(len(graph.volumes), np.uint8), np.zeros(0, np.uint32)

    def read(self, discretisation: Discretisation) -> None:
        """Take up the capacity."""
        super().read(discretisation)
        capacity, size = discretisation.capacity[0], self.space.size
        self._capacity = np.broadcast_to(capacity, size)
        self._level = np.broadcast_to(level_of(self.threshold, capacity, discretisation.unit), size)

    def _measure(self, values: Array) -> tuple[float, float, float]:
        graph, level, above = self.space.graph, self._level, values >= self._level
        changed, self._above = np.flatnonzero(above != self._above), above
        cut = _recount(changed, above, *graph.around, self._counts, len(graph.t), self._cut)
        cut = np.sort(cut)  # so that rounding does not depend on the way here
        self._cut = cut = np.concatenate([cut[:1], cut[1:][cut[1:] != cut[:-1]]])
        missed, size, position = cut_cells(
            values,
            level,
            graph.t,
            graph.x,
            graph.unglued,
            graph.corners,
            cut,
            self._volumes,
            self._habitat[cut],
        )
        return _total(self.space.owned_masses, above) + missed, size, position


@reduction
def _total(masses: Array, chosen: Array) -> float:
    total = 0.0
    for i in range(len(masses)):
        total += masses[i] * chosen[i]
    return total


@Kernel
def _recount(
    changed: Indices,
    above: Array,
    starts: Indices,
    cells: Indices,
    counts: Array,
    corners: int,
    cut: Indices,
) -> Indices:
    """Count the vertices that have crossed the level. Return the cut cells, some of them twice."""
    size = len(cut)
    for i in changed:
        size += starts[i + 1] - starts[i]
    found, size = np.empty(size, np.uint32), len(cut)
    for k in range(size):
        found[k] = cut[k]
    for i in changed:
        change = 1 if above[i] else -1
        for cell in cells[starts[i] : starts[i + 1]]:
            found[size], count = cell, counts[cell]
            size += (count == 0) | (count == corners)  # a branch would be guessed wrong too often
            counts[cell] = count + change
    kept = 0
    for k in range(size):
        found[kept] = found[k]
        kept += 0 < counts[found[k]] < corners
    return found[:kept]
