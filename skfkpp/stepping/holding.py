"""The state of a lifted form at one time: what each unknown holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..forms.lifting import Lifting
from ..forms.storage import Scaled, cell_means, log_masses, summed
from ..forms.variables import EMPTY, Variable
from ..space.batches import take
from ..space.selection import Selection
from ..space.space import Space
from .level import Level

_ONE = np.ones((1, 1))


class Holding(Level):
    """A level that is known by its integrals against the Bernstein polynomials.

    Attributes
    ----------
    masses : list of ndarray
        For each bound, the logarithms of those integrals of the distance to it.
    """

    def __init__(
        self,
        space: Space,
        variable: Variable,
        t: float,
        w: Array | None,
        masses: Sequence[Array],
        idle: Indices = Level.idle,
    ) -> None:
        super().__init__(space, variable, t, w)
        self.masses, self.idle = list(masses), idle

    @classmethod
    def of(cls, level: Level, whole: Selection) -> Holding:
        """Return what the unknowns hold of a level's density at the quadrature points."""
        if isinstance(level, Holding):
            return level
        means = cell_means(Lifting(level.space, level.variable, np.inf), level.values)
        masses = [log_masses(whole, some) for some in means]
        return cls(level.space, level.variable, level.t, level.w, masses)

    @cached_property
    def distances(self) -> list[Scaled]:
        """The mean distance to each bound, around each unknown."""
        return [(masses - self.space.log_volumes, _ONE) for masses in self.masses]

    @property
    def heights(self) -> Array:
        """The logarithm of the mean density around each unknown."""
        return self.distances[0][0]

    @property
    def weights(self) -> Array:
        """One, since a distance has one value."""
        return _ONE[0]

    @cached_property
    def gauged(self) -> Scaled:
        """The mean density around each node, whose copies trade it too fast to be followed."""
        space, joined = self.space, self.space.joined
        if space.continuous:
            return self.distances[0]
        top, rest = summed(joined, joined.dofs, self.masses[0][space.dofs], 1.0)
        return top + np.log(rest) - joined.log_volumes, _ONE

    @property
    def room(self) -> Array:
        """The least 1 - u on each cell: at its nodes, or else around them."""
        room = np.exp(self.distances[1][0]) if self.w is None else self.variable.density(-self.w)
        return room[self.space.dofs].min(axis=0, keepdims=True)

    @cached_property
    def mass(self) -> float:
        """The integral of u."""
        return float(
            self.space.team.sum(exponential(self.masses[0][self.space.layout.owned]).sum())
        )

    def with_distances(self, distances: list[Scaled]) -> Holding:
        """Return a level without coefficients that has these distances to the bounds."""
        masses = [top + np.log(rest[0]) + self.space.log_volumes for top, rest in distances]
        return Holding(self.space, self.variable, self.t, None, masses, self.idle)

    def unshown(self) -> Holding:
        """Return the same level without the coefficients that only show it."""
        return Holding(self.space, self.variable, self.t, None, self.masses, self.idle)

    def light(self) -> Holding:
        """Return the same level without values at quadrature points."""
        if type(self) is Holding:
            return self
        return Holding(self.space, self.variable, self.t, self.w, self.masses, self.idle)


class Root(Holding):
    """The result of a step on a window. Outside it, w only estimates the tail.

    Attributes
    ----------
    coefficients : ndarray
        The Bernstein coefficients of w on each of the window's `cells`.
    """

    def __init__(self, window: Selection, lifting: Lifting, t: float, w: Array) -> None:
        self.window, self.cells, self.basis = window, window.chosen, lifting.basis
        nodal, team = w[window.dofs], window.space.team
        self.lifted, self.coefficients = team.side_by_side(
            nodal.size, partial(lifting.lift, nodal), partial(self.basis.coefficients, nodal)
        )
        seen = nodal if self.lifted is None else self.lifted.nodal
        self.values = team.threads.entrywise(partial(np.matmul, window.space.values), seen)
        masses = [log_masses(window, m) for m in cell_means(lifting, self.values, self.lifted)]
        super().__init__(window.space, lifting.variable, t, w, masses, window.idle)

    @cached_property
    def density(self) -> Array:
        """The lifted density at the quadrature points."""
        return self.space.team.threads.entrywise(self.variable.density, self.values)

    def grown(self, growth: Callable[..., Array], *data: Array) -> Array:
        """Return the means that fall to each coefficient, of a term at the quadrature points.

        It is a function of the density, of the density that crowds it, and of some data.
        """
        lifted, table = self.lifted, self.space.values
        crowded = None if lifted is None or 1 in self.variable.bounds else lifted.crowded

        def means(u: Array, nodal: Array, *some: Array) -> Array:
            crowding = u if crowded is None else self.variable.density(table @ nodal)
            return self.basis.means @ growth(u, crowding, *some)

        arrays = self.density, _ONE if crowded is None else crowded, *data
        return self.attributed(self.space.team.threads.entrywise(means, *arrays))

    def attributed(self, means: Array, when_full: Array | None = None) -> Array:
        """Return the Bernstein means of a term as they fall to each coefficient."""
        if (lifted := self.lifted) is not None:
            ends = 0.0, 0.0 if when_full is None else when_full[lifted.steep]
            means[:, lifted.steep] = lifted.attributed(take(means, lifted.steep), ends)
        return means

    def total(self, by_cell: Array) -> float:
        """Return the integral of a quantity, given its mean on each of the `cells`."""
        return float(self.space.team.sum(by_cell @ self.window.owned_volumes))

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The mass, and the entropy whose derivative by the masses is w."""
        space, variable = self.space, self.variable
        by_cell = space.team.threads.entrywise(
            lambda w, u: space.weights @ variable.own_entropy(w, u), self.values, self.density
        )
        if (lifted := self.lifted) is not None:
            x, held = self._steep_means
            ends = zip(lifted.floors, variable.bounds, strict=True)
            rises = sum(floor.sign * floor.rise * (x - bound) for floor, bound in ends)
            by_cell[lifted.steep] += ((held - x) * lifted.true - rises).mean(axis=0)
        outside = space.team.sum(self.window.volume_outside)
        empty = variable.own_entropy(np.full(1, EMPTY), np.zeros(1))[0]
        return self.mass, self.total(by_cell) + empty * outside

    def entropies(self) -> Array:
        """Return the mean of the paper's entropy on each cell, with the same care as `totals`."""
        by_cell, variable = super().entropies(), self.variable
        if (lifted := self.lifted) is not None:
            x, held = self._steep_means
            seen = self.basis.coefficients(take(lifted.nodal, lifted.steep))
            true, seen = (variable.log_distances(c)[0] for c in (lifted.true, seen))
            by_cell[lifted.steep] += (held * (true - 1) - x * (seen - 1)).mean(axis=0)
        return by_cell

    @cached_property
    def _steep_means(self) -> tuple[Array, Array]:
        """The means of the lifted density on the steep cells, and what the coefficients hold."""
        assert self.lifted is not None
        x = take(self.basis.means @ self.density, self.lifted.steep)
        return x, self.lifted.attributed(x, (0.0, 1.0))
