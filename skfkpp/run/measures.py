"""The numbers that the history records of each state."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..forms.variables import EMPTY, Variable
from ..space.batches import pick
from ..space.discretisation import Discretisation
from ..space.quadrature import gauss_rule
from ..stepping.level import Level

#: What a positive density is rounded up to, if it is too small for a double.
TINY = np.finfo(float).tiny


class Measures:
    """Measures levels, cell by cell."""

    def __init__(
        self, discretisation: Discretisation, variable: Variable, threshold: float
    ) -> None:
        self.discretisation, self.space, self.variable = (
            discretisation,
            discretisation.space,
            variable,
        )
        space, part = self.space, self.space.part
        self.regions = [str(name) for name in part.domain.subdomains or {}]
        self._members = list((part.mesh.subdomains or {}).values())
        self._sizes = space.team.sum(np.array([part.owned_volumes[m].sum() for m in self._members]))
        capacity = discretisation.nodal_capacity
        #: K at each unknown.
        self.capacity = space.from_cells(capacity)
        self._capacities = discretisation.cell_mean(discretisation.capacity)
        self._level = variable.unknown(threshold * capacity)
        points, self._fine_weights = gauss_rule(space.dim, (1, 16, 6)[space.dim - 1])
        if space.dim == 1:
            points = np.linspace(0, 1, 129)[None]
        self._fine = space.element.tabulate(points)[0]

    def row(self, level: Level, iterations: int, nodal: Array | None = None) -> list[float]:
        """Return the history's row for a level. One without coefficients needs `nodal` values."""
        if nodal is None:
            assert level.w is not None
            nodal = level.w[self.space.dofs]
        space, unit, u, cells = self.space, self.discretisation.unit, level.density, level.cells
        volumes, (mass, own_entropy) = space.part.owned_volumes, level.totals
        extremes = level.values.min(initial=nodal.min()), level.values.max(initial=nodal.max())
        ends = self.variable.density(np.array(extremes))
        if self.variable.bounds and extremes[0] > EMPTY / 2:
            ends[0] = max(ends[0], TINY / min(unit, 1))
        invaded, front = self._invasion(nodal - self._level)
        # Where there is no density, the distance is K and the entropy 1.
        masses, distances, entropies = np.zeros(len(volumes)), self._capacities.copy(), np.ones(1)
        masses[cells] = space.weights @ u * volumes[cells]
        distances[cells] = space.weights @ np.abs(u - pick(self.discretisation.capacity, cells))
        if self.variable.bounds != (0,):
            entropies = np.ones(len(volumes))
            entropies[cells] = level.entropies()
        sums = [distances @ volumes, invaded, (entropies * volumes).sum()]
        distance, invaded, entropy, *by_region = space.team.sum(
            np.array([*sums, *(masses[m].sum() for m in self._members)])
        )
        depth, highest, front = space.team.max(np.array([-ends[0], ends[1], front]))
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
            invaded,
            front if front > -np.inf else np.nan,
            iterations,
            *(unit * np.array(by_region) / self._sizes),
        ]

    def _invasion(self, excess: Array) -> tuple[float, float]:
        """Return the measure in which a polynomial is not negative, and its last root in 1D."""
        part = self.space.part
        above = excess >= 0
        full = above.all(axis=0)
        cut = np.flatnonzero(above.any(axis=0) & ~full)
        fine, invaded = self._fine @ excess[:, cut], part.owned_volumes @ full
        if part.dim > 1:
            return invaded + self._fine_weights @ (fine >= 0) @ part.owned_volumes[cut], -np.inf

        a, b = fine[:-1], fine[1:]
        crossing = (a >= 0) != (b >= 0)
        root = np.divide(a, a - b, out=np.zeros_like(a), where=crossing)
        shares = np.where(crossing, np.where(a >= 0, root, 1 - root), a >= 0).mean(axis=0)
        x, t = part.mesh.p[0], part.mesh.t
        k, cell = np.nonzero(crossing)
        left, right = x[t[:, cut[cell]]]
        roots = left + (right - left) * (k + root[k, cell]) / len(a)
        sides = np.bincount(t.ravel(), above[:2].ravel()), np.bincount(t.ravel())
        jumps = x[(sides[0] == 1) & (sides[1] == 2)]
        last = max(roots.max(initial=-np.inf), jumps.max(initial=-np.inf))
        return invaded + shares @ part.owned_volumes[cut], last
