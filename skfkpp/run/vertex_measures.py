"""The numbers that the history records of a lumped scheme, by its own quadrature."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel, reduction
from ..space.vertices import VertexDiscretisation
from ..stepping.level import Level

#: Below this density, the entropy's integrand is 1 to the last digit.
NO_ENTROPY = 1e-18


class VertexMeasures:
    """Measures levels, with a cost that follows the front rather than the cells."""

    def __init__(self, discretisation: VertexDiscretisation, threshold: float) -> None:
        self.space, self._unit = discretisation.space, discretisation.unit
        part, graph = self.space.part, self.space.graph
        self.regions = [str(name) for name in part.domain.subdomains or {}]
        self._by_region = part.kept.get_or_make("masses by region", self._region_masses)
        self._sizes = part.team.sum(self._by_region.sum(axis=1))
        self.capacity = np.broadcast_to(discretisation.capacity[0], graph.size).copy()
        self._threshold, self._level = threshold, threshold * self.capacity
        self._volumes = graph.volumes if part.team.size == 1 else part.owned_volumes
        # The vertices at or above the level, how many each cell has, and the cells that it cuts.
        self._above = np.zeros(graph.size, dtype=bool)
        self._counts, self._cut = np.zeros(len(graph.volumes), np.uint8), np.zeros(0, np.uint32)

    def row(self, level: Level, iterations: int, nodal: Array | None = None) -> list[float]:
        """Return the history's row for a level."""
        u, team, unit = level.values[0], self.space.team, self._unit
        masses = self.space.owned_masses
        mass, squares, distance, invaded, entropy = _sums(u, masses, self.capacity, self._threshold)
        entropy += _entropy(u, masses)
        in_cut_cells, front = self._invasion(u)
        mass, entropy, squares, distance, invaded, *by_region = team.sum(
            np.array(
                [mass, entropy, squares, distance, invaded + in_cut_cells, *(self._by_region @ u)]
            )
        )
        depth, highest, front = team.max(np.array([-u.min(), u.max(), front]))
        return [
            level.t,
            unit * mass,
            entropy,
            squares / 2,
            0.0 - unit * depth,
            unit * highest,
            unit * distance,
            invaded,
            front if front > -np.inf else np.nan,
            iterations,
            *(unit * np.array(by_region) / self._sizes),
        ]

    def _region_masses(self) -> sparse.csr_array:
        part, rows = self.space.part, [sparse.csr_array((0, self.space.size))]
        for cells in (part.domain.subdomains or {}).values():
            inside = np.zeros(part.domain.nelements)
            inside[cells] = 1
            masses = self.space.graph.moments(inside[part.cells]) * self.space.is_owned
            rows.append(sparse.csr_array(masses[None]))
        return sparse.vstack(rows, format="csr")

    def _invasion(self, u: Array) -> tuple[float, float]:
        """Return what the vertices' masses miss of the invaded volume, and the front in 1D."""
        graph, above = self.space.graph, u >= self._level
        changed, self._above = np.flatnonzero(above != self._above), above
        cut = _recount(changed, above, *graph.around, self._counts, len(graph.t), self._cut)
        cut = np.sort(cut)  # so that rounding does not depend on the way here
        self._cut = cut = cut[np.diff(cut, prepend=-1) != 0]
        front = -np.inf
        if self.space.dim == 1 and len(cut):
            ends, (p, t) = graph.t[:, cut], self.space.part.simplices
            (a, b), (left, right) = u[ends] - self._level[ends], p[0, t[:, cut]]
            front = (left + (right - left) * a / (a - b)).max()
        return _missed(u, self._level, graph.t, cut, self._volumes), front


@reduction
def _sums(u: Array, masses: Array, capacity: Array, threshold: float) -> tuple[float, ...]:
    """Return the integrals of u, u², |u - K|, 1 where it has invaded and 1 where it is faint."""
    mass = squares = distance = invaded = faint = 0.0
    for i in range(len(u)):
        own, weight = u[i], masses[i]
        mass += weight * own
        distance += weight * abs(own - capacity[i])
        invaded += weight if own >= threshold * capacity[i] else 0.0
        faint += weight if own < NO_ENTROPY else 0.0
        squares += weight * own * own
    return mass, squares, distance, invaded, faint


@Kernel
def _entropy(u: Array, masses: Array) -> float:
    """Return the entropy where the density is not faint."""
    total = 0.0
    for i in range(len(u)):
        if u[i] >= NO_ENTROPY:
            total += masses[i] * (u[i] * np.log(u[i]) + (1 - u[i]))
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
        for k in range(starts[i], starts[i + 1]):
            if counts[cells[k]] == 0 or counts[cells[k]] == corners:
                found[size] = cells[k]
                size += 1
            counts[cells[k]] += 1 if above[i] else -1
    kept = 0
    for k in range(size):
        found[kept] = found[k]
        kept += 0 < counts[found[k]] < corners
    return found[:kept]


@Kernel
def _missed(u: Array, level: Array, t: Indices, cut: Indices, volumes: Array) -> float:
    total, over, under = 0.0, np.empty(4), np.empty(4)
    for cell in cut:
        highs = lows = 0
        for k in range(len(t)):
            excess = u[t[k, cell]] - level[t[k, cell]]
            over[highs], under[lows] = excess, -excess
            highs, lows = highs + (excess >= 0), lows + (excess < 0)
        a, b, c, d = over[0], over[1], under[0], under[1]
        if highs == 1:  # a corner of the cell
            share = 1.0
            for k in range(lows):
                share *= a / (a + under[k])
        elif lows == 1:
            share = 1.0
            for k in range(highs):
                share *= c / (c + over[k])
            share = 1 - share
        else:  # a wedge
            share = a * b * (a * b + (a + b) * (c + d)) + c * d * (a * a + a * b + b * b)
            share /= (a + c) * (a + d) * (b + c) * (b + d)
        total += volumes[cell] * (share - highs / len(t))
    return total
