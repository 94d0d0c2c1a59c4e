"""The numbers that the history records of a lumped scheme, by its own quadrature."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.compiled import Kernel, reduction
from ..base.exponential import logarithm
from ..space.discretisation import Discretisation
from ..space.vertices import VertexDiscretisation
from ..stepping.level import Level
from .measures import bounded_part

#: Below this density, the entropy's integrand is 1 to the last digit.
NO_ENTROPY = 1e-18
#: The vertices that are spared their logarithms together, if all are faint.
STRIP = 128


class VertexMeasures:
    """Measures levels, vertex by vertex."""

    def __init__(self, discretisation: VertexDiscretisation) -> None:
        self.space, self._unit = discretisation.space, discretisation.unit
        part = self.space.part
        self.regions = [str(name) for name in part.domain.subdomains or {}]
        self._by_region = part.kept.get_or_make("masses by region", self._region_masses)
        self._sizes = part.team.sum(self._by_region.sum(axis=1))

    def read(self, discretisation: Discretisation) -> None:
        """Take up the capacity."""
        capacity, self._unbounded = bounded_part(discretisation.capacity[0])
        self._capacity = np.broadcast_to(capacity, self.space.size).copy()

    def row(self, level: Level, iterations: int, nodal: Array | None = None) -> list[float]:
        """Return the history's `STEP_COLUMNS` for a level, and the regions' means."""
        u, team, unit = level.values[0], self.space.team, self._unit
        masses = self.space.owned_masses
        mass, entropy, squares, distance, low, high = _measure(u, masses, self._capacity)
        sums = [mass, entropy, squares, distance + self._unbounded]
        sums += list(self._by_region @ u) if self.regions else []
        mass, entropy, squares, distance, *by_region = team.sum(np.array(sums))
        depth, highest = team.max(np.array([-low, high]))
        return [
            level.t,
            unit * mass,
            entropy,
            squares / 2,
            0.0 - unit * depth,
            unit * highest,
            unit * distance,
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


@reduction
def _measure(u: Array, masses: Array, capacity: Array) -> tuple[float, ...]:
    """Return the integrals of u, the entropy, u² and |u - K|, and the least and the highest u."""
    mass = entropy = squares = distance = 0.0
    low = high = _rank(np.float64(u[0]).view(np.int64))
    for first in range(np.uint64(0), np.uint64(len(u)), np.uint64(STRIP)):
        strip = range(first, min(first + np.uint64(STRIP), np.uint64(len(u))))
        measure, top = 0.0, low
        for i in strip:
            own, weight = u[i], masses[i]
            mass, squares = mass + weight * own, squares + weight * own * own
            measure, distance = measure + weight, distance + weight * abs(own - capacity[i])
            rank = _rank(np.float64(own).view(np.int64))
            low, top = min(low, rank), max(top, rank)
        high = max(high, top)
        if top < np.float64(NO_ENTROPY).view(np.int64):
            entropy += measure
            continue
        for i in strip:
            entropy += masses[i] * _entropy(max(u[i], NO_ENTROPY))
    least, most = np.int64(_rank(low)).view(np.float64), np.int64(_rank(high)).view(np.float64)
    return mass, entropy, squares, distance, least, most


@Kernel
def _entropy(u: float) -> float:
    return u * logarithm(u) + (1 - u)


@Kernel
def _rank(bits: int) -> int:
    """Map the bits of doubles to integers in their order, whose extremes vectorise; and back."""
    return bits ^ (bits >> 63 & 2**63 - 1)
