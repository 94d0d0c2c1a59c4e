"""What a cell's integrals see of a logarithm that falls too steeply for the cell.

In a steep cell, ∫ e^w v is a share of the top density whatever the lowest node does, so a node
that should stay empty cannot. Lifting holds each Bernstein coefficient above a floor under the
cell's top, and tests the terms in v with the derivative of the lifted w. A low node then holds a
mass in proportion to its own density, as if it were lumped, and the masses are still the gradient
of a convex function, as the entropy inequality needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..base.lazy import lazy
from ..space.batches import take
from ..space.bernstein import Bernstein
from ..space.space import Space
from .variables import Variable

#: For each bound, the moments that a term has where the density is at that bound.
AtBounds = Sequence[Array | float]
#: If this share of some cells is steep, lifting them all is quicker than picking those out.
MOST = 0.5


class NearlyDiagonal(NamedTuple):
    """A matrix on each cell: a diagonal ``(nodes, n)``, plus products of a column and a row."""

    diagonal: Array
    products: Sequence[tuple[Array, Array]]

    def after(self, matrices: Array) -> Array:
        """Multiply matrices ``(nodes, nodes, n)`` by this one from the right, in place."""
        columns = [np.einsum("ijn,jn->in", matrices, column) for column, _ in self.products]
        matrices *= self.diagonal
        for column, (_, row) in zip(columns, self.products, strict=True):
            matrices += column[:, None] * row
        return matrices

    def add_to(self, matrices: Array) -> None:
        """Add it to matrices."""
        for column, row in self.products:
            matrices += column[:, None] * row
        diagonal_of(matrices)[:] += self.diagonal


class Floor(NamedTuple):
    """The lift of coefficients away from one bound, to a floor under their soft maximum.

    Attributes
    ----------
    sign : int
        1 for the lower bound, and -1 for the upper.
    depth, rise : ndarray of shape (nodes, n)
        How far each coefficient lies under the floor, and what it gains.
    kept, moved : ndarray
        The derivatives of a lifted coefficient by its own, and by the floor. They sum to one.
    bend : ndarray
        The derivative of `moved` by the floor.
    shares, cap : ndarray
        The derivative of the floor is their product; the shares sum to one.
    """

    sign: int
    depth: Array
    rise: Array
    kept: Array
    moved: Array
    bend: Array
    shares: Array
    cap: Array

    @classmethod
    def under(cls, c: Array, sign: int, borne: float, is_capped: bool) -> Floor:
        """Return the floor of coefficients. The lift sets in with two continuous derivatives."""
        y, cap = c if sign > 0 else -c, np.ones(1)
        top, shares = soft_maximum(y)
        if is_capped:  # a logit's mobility is largest at 0
            top, cap = -np.logaddexp(0, -top), expit(-top)
        depth = top - (borne + log(len(c))) - y
        below = np.maximum(depth, 0)
        slack = exponential(-below)
        q = 1 - slack
        moved = q * q
        return cls(
            sign, depth, below - q - moved / 2, slack * (1 + q), moved, 2 * slack * q, shares, cap
        )

    def curvature(self, x: Array) -> NearlyDiagonal:
        """Return the second derivative of Σ xⱼ · (lifted coefficient j)."""
        x = x if self.sign > 0 else -x
        p, bend, moved = self.shares * self.cap, self.bend * x, (self.moved * x).sum(axis=0)
        rows = p * bend.sum(axis=0) - self.shares * (moved * (2 - self.cap)) - bend
        return NearlyDiagonal(bend + moved * p, [(rows, p), (-p, bend)])


class Lifted:
    """The unknown on some cells, of which the `steep` ones are lifted.

    Those may include gentle ones, which the lift leaves exactly as they are.

    Attributes
    ----------
    nodal : ndarray of shape (nodes, cells)
        The lifted values.
    true : ndarray of shape (nodes, steep cells)
        The Bernstein coefficients before the lift.
    """

    def __init__(
        self,
        basis: Bernstein,
        nodal: Array,
        steep: Indices | slice,
        true: Array,
        floors: list[Floor],
    ) -> None:
        self.basis, self.steep, self.true, self.floors = basis, steep, true, floors
        self.nodal = nodal.copy()
        self.nodal[:, steep] += basis.nodal(reduce(np.add, (f.sign * f.rise for f in floors)))
        self._kept = reduce(np.multiply, (floor.kept for floor in floors))

    def attributed(self, x: Array, at_bounds: AtBounds) -> Array:
        """Return the Bernstein moments x of the steep cells as they fall to the coefficients.

        A lifted coefficient keeps what it would have at its bound, and the floor takes the rest.
        """
        total = self._kept * x
        for floor, own in zip(self.floors, at_bounds, strict=False):
            if np.any(own):
                total += floor.moved * own
            total += floor.shares * (floor.cap * np.einsum("in,in->n", floor.moved, x - own))
        return total

    def attribute_slopes(self, matrices: Array, x: Array, at_bounds: AtBounds) -> None:
        """Turn the derivative of the moments x into that of the `attributed` ones, in place."""
        self.slopes.after(matrices.swapaxes(0, 1))
        for floor, own in zip(self.floors, at_bounds, strict=False):
            floor.curvature(x - own).add_to(matrices)

    @lazy
    def crowded(self) -> Array:
        """The nodal values of the test function that w itself stands for, given one bound.

        Growth falls to the coefficients in those shares, so that is the density which must stop it.
        """
        (floor,), crowded = self.floors, self.nodal.copy()
        crowded[:, self.steep] = self.basis.nodal(self.true + floor.moved * self._below_mean)
        return crowded

    @property
    def crowded_slopes(self) -> NearlyDiagonal:
        """The derivative of their coefficients by the true ones, on the steep cells."""
        (floor,), below = self.floors, self._below_mean
        p, bend = floor.shares, floor.bend * below
        return NearlyDiagonal(floor.kept - bend, [(floor.moved, p * (1 - below)), (bend, p)])

    @lazy
    def _below_mean(self) -> Array:
        return (self.floors[0].shares * self.true).sum(axis=0) - self.true

    @lazy
    def slopes(self) -> NearlyDiagonal:
        """The derivative of the lifted coefficients by the true ones, on the steep cells."""
        return NearlyDiagonal(self._kept, [(f.moved, f.shares * f.cap) for f in self.floors])


class Lifting:
    """Lifts the unknown of a space on the cells over which it falls by more than `borne`."""

    def __init__(self, space: Space, variable: Variable, borne: float) -> None:
        self.variable, self.borne, self.basis = variable, borne, Bernstein(space)
        self.threads, self._is_capped = space.team.threads, 1 in variable.bounds

    def falls(self, c: Array) -> Array:
        """Return by about how much the logarithm of a distance to a bound falls over each cell."""
        high, low = c.max(axis=0), c.min(axis=0)
        if self._is_capped:
            return np.maximum(np.minimum(high, 0) - low, high - np.maximum(low, 0))
        return high - low

    def among(self, mask: Array) -> Indices | slice | None:
        """Return the cells of a mask, or all if that is quicker and rounds alike; None if none."""
        if (count := np.count_nonzero(mask)) == 0:
            return None
        is_most = count > MOST * len(mask) and self.basis.degree == 1
        return slice(None) if is_most else np.flatnonzero(mask)

    def lift(self, nodal: Array) -> Lifted | None:
        """Return the lift of the nodal values of some cells, or None if none of them is steep."""
        c = self.basis.coefficients(nodal)
        if (steep := self.among(self.falls(c) > self.borne)) is None:
            return None
        c, bounds = take(c, steep), self.variable.bounds
        floors = [Floor.under(c, 1 - 2 * bound, self.borne, self._is_capped) for bound in bounds]
        return Lifted(self.basis, nodal, steep, c, floors)


def diagonal_of(matrices: Array) -> Array:
    """Return a view ``(nodes, n)`` of the diagonals of matrices, which can be written to."""
    return np.einsum("iin->in", matrices)


def soft_maximum(y: Array) -> tuple[Array, Array]:
    """Return log Σ e^y over the first axis, and its derivative."""
    top = y.max(axis=0)
    shares = exponential(y - top)
    total = shares.sum(axis=0)
    return top + np.log(total), shares / total
