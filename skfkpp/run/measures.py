"""The numbers that the history records of each state."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Indices
from ..forms.variables import EMPTY, Variable
from ..space.batches import pick
from ..space.discretisation import Discretisation
from ..stepping.level import Level

#: What a positive density is rounded up to, if it is too small for a double.
TINY = np.finfo(float).tiny


class Measures:
    """Measures levels, cell by cell."""

    def __init__(self, discretisation: Discretisation, variable: Variable) -> None:
        self.space, self.variable, self._unit = discretisation.space, variable, discretisation.unit
        part = self.space.part
        self.regions = [str(name) for name in part.domain.subdomains or {}]
        self._members = list((part.mesh.subdomains or {}).values())
        self._sizes = part.team.sum(np.array([part.owned_volumes[m].sum() for m in self._members]))

    def read(self, discretisation: Discretisation) -> None:
        """Take up the capacity."""
        self._capacity, self._unbounded = bounded_part(discretisation.capacity)
        self._capacities = discretisation.cell_mean(self._capacity)
        self._left_out: tuple[Indices | slice, float] = slice(None), 0.0

    def _outside(self, cells: Indices | slice) -> float:
        """Return ∫ K over the other cells. A window serves many steps, so that is kept."""
        if cells is not self._left_out[0] and not isinstance(cells, slice):
            volumes = self.space.part.owned_volumes.copy()
            volumes[cells] = 0
            self._left_out = cells, self._capacities @ volumes
        return 0.0 if isinstance(cells, slice) else self._left_out[1]

    def row(self, level: Level, iterations: int, nodal: Array | None = None) -> list[float]:
        """Return the history's `STEP_COLUMNS` for a level, and the regions' means.

        A level without coefficients needs `nodal` values.
        """
        if nodal is None:
            assert level.w is not None
            nodal = level.w
        space, unit, u, cells = self.space, self._unit, level.density, level.cells
        volumes, (mass, own_entropy) = space.part.owned_volumes, level.totals
        extremes = level.values.min(initial=nodal.min()), level.values.max(initial=nodal.max())
        ends = self.variable.density(np.array(extremes))
        if self.variable.bounds and extremes[0] > EMPTY / 2:
            ends[0] = max(ends[0], TINY / min(unit, 1))
        depth, highest = space.team.max(np.array([-ends[0], ends[1]]))
        # Where there is no density, the distance is K and the entropy 1.
        threads, weights, entropy = space.team.threads, space.weights, 0.0
        distances = threads.entrywise(
            lambda u, k: weights @ np.abs(u - k), u, pick(self._capacity, cells)
        )
        distance = distances @ volumes[cells] + self._outside(cells) + self._unbounded
        if self.variable.bounds != (0,) and not depth > 0:
            entropies = np.ones(len(volumes))
            entropies[cells] = level.entropies()
            entropy = (entropies * volumes).sum()
        masses = np.zeros(len(volumes))
        if self._members:
            masses[cells] = weights @ u * volumes[cells]
        distance, entropy, *by_region = space.team.sum(
            np.array([distance, entropy, *(masses[m].sum() for m in self._members)])
        )
        if self.variable.bounds == (0,):
            entropy = own_entropy
        return [
            level.t,
            unit * mass,
            np.nan if depth > 0 else entropy,
            own_entropy,
            -unit * depth,
            unit * highest,
            unit * distance,
            iterations,
            *(unit * np.array(by_region) / self._sizes),
        ]


def bounded_part(capacity: Array) -> tuple[Array, float]:
    """Return K with 0 where it is infinite, and what those places add to ∫ |u - K|."""
    is_infinite = np.isinf(capacity)
    return (np.where(is_infinite, 0, capacity), np.inf) if is_infinite.any() else (capacity, 0.0)
