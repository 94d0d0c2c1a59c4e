"""What a run records of one threshold: how much is invaded, the front, and the arrival times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from functools import cache

import numpy as np

from ..base.arrays import Array, Indices
from ..forms.variables import Variable
from ..results.thresholds import Threshold, level_of
from ..space.batches import pick, take
from ..space.discretisation import Discretisation
from ..space.element import Lagrange
from .arrivals import Arrivals, Sighting
from .cuts import FARTHEST, split

#: A polynomial counts as linear on so many pieces along each edge of a cell, by dimension.
PIECES = 128, 16, 6


class Front(ABC):
    """Follows the place where the density crosses a threshold.

    Attributes
    ----------
    rows : array
        The history's `FRONT_COLUMNS`, step after step.
    """

    #: K, and the density at the threshold, at each unknown.
    _capacity: Array
    _level: Array

    def __init__(
        self, discretisation: Discretisation, variable: Variable, threshold: Threshold
    ) -> None:
        self.space, self.variable, self.threshold = discretisation.space, variable, threshold
        self.arrivals, self.rows = Arrivals(self.space.size), array("d")

    def read(self, discretisation: Discretisation) -> None:
        """Take up the capacity."""
        dead = discretisation.dead
        # Where K = 0 is not habitat, so that a closed coast is a wall and no front.
        habitat = True if dead is None else ~dead.all(axis=0)
        self._habitat = np.broadcast_to(habitat, len(self.space.part.cells))

    @abstractmethod
    def _measure(self, values: Array) -> tuple[float, float, float]:
        """Return this process's invaded volume, its front's size, and in 1D the last crossing."""

    def row(self, values: Array) -> list[float]:
        """Return the history's row for the unknown's coefficients, or its values on each cell."""
        team, (invaded, size, position) = self.space.team, self._measure(values)
        invaded, size = team.sum(np.array([invaded, size]))
        if self.space.dim > 1:
            return [invaded, np.nan, size]
        position = team.max(position)
        # On a ring the position jumps, and only the count of the fronts gives a speed.
        count = round(size) if self.space.part.seams else np.nan
        return [invaded, position if position > -np.inf else np.nan, count]

    def watch(self, t: float, density: Array) -> None:
        """Note the arrivals, given the density at each unknown."""
        self.arrivals.watch(Sighting(t, density, self._level, self._capacity))


class CellFront(Front):
    """The front of a polynomial unknown on each cell."""

    def read(self, discretisation: Discretisation) -> None:
        """Take up the capacity."""
        super().read(discretisation)
        nodal, unit = discretisation.nodal_capacity, discretisation.unit
        self._capacity = self.space.from_cells(nodal)
        self._level = level_of(self.threshold, self._capacity, unit)
        level = self.variable.unknown(level_of(self.threshold, nodal, unit))
        self._nodal_level = np.minimum(level, FARTHEST)
        self._lowest_level = self._nodal_level.min(initial=FARTHEST)
        shares = self.space.joined.from_cells(self._habitat)
        self._over_habitat = np.divide(1, shares, out=shares, where=shares > 0)

    def _measure(self, values: Array) -> tuple[float, float, float]:
        space = self.space
        if space.dim > 1 and space.continuous and values.ndim == 1:
            near = np.flatnonzero((values >= self._lowest_level)[space.dofs].any(axis=0))
            excess = values[take(space.dofs, near)] - pick(self._nodal_level, near)
            return *self._across_cells(excess, near), -np.inf
        excess = (values[space.dofs] if values.ndim == 1 else values) - self._nodal_level
        if space.dim > 1:
            (invaded, size), position = self._across_cells(excess), -np.inf
        else:
            (invaded, position), size = self._along_a_line(excess), 0.0
        may_jump = values.ndim > 1 or not space.continuous
        if space.part.seams if space.dim == 1 else may_jump:
            size = self._across_cells(self._without_jumps(excess))[1]
        return invaded, size, position

    def _without_jumps(self, excess: Array) -> Array:
        """Return the means where nodes of the habitat meet: part of a front lies in the jumps."""
        joined = self.space.joined
        return (joined.from_cells(excess * self._habitat) * self._over_habitat).take(joined.dofs)

    def _across_cells(self, excess: Array, cells: Indices | None = None) -> tuple[float, float]:
        """Return the measure in which polynomials are not negative, and that of their zeros.

        They are given on all cells, or on some.
        """
        part, (full, cut) = self.space.part, _full_and_cut(excess)
        invaded = (part.owned_volumes if cells is None else part.owned_volumes[cells]) @ full
        if not len(cut):
            return invaded, 0.0
        table, corners, differences = _pieces(part.dim, self.space.degree)
        fine, cut = table @ take(excess, cut), cut if cells is None else cells[cut]
        volumes = part.owned_volumes[cut] / corners.shape[1]
        above = (fine >= 0)[corners]
        whole = above.all(axis=0)
        piece, cell = np.nonzero(above.any(axis=0) & ~whole)
        values = fine.take(corners.take(piece, axis=1) * len(cut) + cell)
        shares, rates = split(values)
        reference = (differences.take(piece, axis=-1) * values).sum(axis=1)
        gradients = (reference[:, None] * take(part.slopes[1:], cut[cell])).sum(axis=0)
        invaded += whole.sum(axis=0) @ volumes + shares @ volumes[cell]
        sizes = rates * np.linalg.norm(gradients, axis=0)
        return invaded, sizes @ (volumes * self._habitat[cut])[cell]

    def _along_a_line(self, excess: Array) -> tuple[float, float]:
        """Return the length on which polynomials are not negative, and their last crossing."""
        part, (full, cut) = self.space.part, _full_and_cut(excess)
        fine = _line(self.space.degree) @ excess[:, cut]
        a, b = fine[:-1], fine[1:]
        crossing = (a >= 0) != (b >= 0)
        root = np.divide(a, a - b, out=np.zeros_like(a), where=crossing)
        shares = np.where(crossing, np.where(a >= 0, root, 1 - root), a >= 0).mean(axis=0)
        x, t = part.mesh.p[0], part.mesh.t
        k, cell = np.nonzero(crossing)
        left, right = x[t[:, cut[cell]]]
        roots = left + (right - left) * (k + root[k, cell]) / len(a)
        sides = np.bincount(t.ravel(), (excess[:2] >= 0).ravel()), np.bincount(t.ravel())
        jumps = x[(sides[0] == 1) & (sides[1] == 2)]
        last = max(roots.max(initial=-np.inf), jumps.max(initial=-np.inf))
        return part.owned_volumes @ full + shares @ part.owned_volumes[cut], last


def _full_and_cut(excess: Array) -> tuple[Array, Indices]:
    above = excess >= 0
    full = np.asarray(above.all(axis=0))
    return full, np.flatnonzero(above.any(axis=0) & ~full)


@cache
def _line(degree: int) -> Array:
    return Lagrange(1, degree, False).tabulate(np.linspace(0, 1, PIECES[0] + 1)[None])[0]


@cache
def _pieces(dim: int, degree: int) -> tuple[Array, Indices, Array]:
    """Return the basis on a finer lattice, its simplices, and what gives the gradient on each."""
    lattice = Lagrange(dim, 1 if degree == 1 else PIECES[dim - 1], False)
    corners = lattice.subcells()
    affine = np.insert(lattice.doflocs[corners], 0, 1, axis=2)
    table = Lagrange(dim, degree, False).tabulate(lattice.doflocs.T)[0]
    return table, corners.T.copy(), np.moveaxis(np.linalg.inv(affine)[:, 1:], 0, -1).copy()
