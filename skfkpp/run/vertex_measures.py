"""The numbers that the history records of a lumped scheme, by its own quadrature."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.compiled import Kernel, reduction
from ..space.discretisation import Discretisation
from ..space.vertices import VertexDiscretisation
from ..stepping.level import Level
from .measures import bounded_part

#: Below this density, the entropy's integrand is 1 to the last digit.
NO_ENTROPY = 1e-18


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
        mass, squares, distance, entropy = _sums(u, masses, self._capacity)
        sums = [mass, entropy + _entropy(u, masses), squares, distance + self._unbounded]
        sums += list(self._by_region @ u) if self.regions else []
        mass, entropy, squares, distance, *by_region = team.sum(np.array(sums))
        depth, highest = team.max(np.array([-u.min(), u.max()]))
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
def _sums(u: Array, masses: Array, capacity: Array) -> tuple[float, ...]:
    """Return the integrals of u, u², |u - K|, and 1 where it is faint."""
    mass = squares = distance = faint = 0.0
    for i in range(len(u)):
        own, weight = u[i], masses[i]
        mass += weight * own
        distance += weight * abs(own - capacity[i])
        faint += weight if own < NO_ENTROPY else 0.0
        squares += weight * own * own
    return mass, squares, distance, faint


@Kernel
def _entropy(u: Array, masses: Array) -> float:
    """Return the entropy where the density is not faint."""
    total = 0.0
    for i in range(len(u)):
        if u[i] >= NO_ENTROPY:
            total += masses[i] * (u[i] * np.log(u[i]) + (1 - u[i]))
    return total
