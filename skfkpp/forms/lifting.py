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
from math import log, prod
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..base.lazy import lazy
from ..space.bernstein import Bernstein
from ..space.space import Space
from .variables import Variable

#: For each bound, the moments that a term has where the density is at that bound.
AtBounds = Sequence[Array | float]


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
        y, cap = sign * c, np.ones(1)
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

    def curvature(self, x: Array) -> Array:
        """Return the second derivative of Σ xⱼ · (lifted coefficient j), ``(n, nodes, nodes)``."""
        p, bend, moved = self.shares * self.cap, self.bend * x, (self.moved * x).sum(axis=0)
        rows = p * bend.sum(axis=0) - self.shares * (moved * (2 - self.cap)) - bend
        outer = rows[:, None] * p - p[:, None] * bend
        outer[np.diag_indices(len(p))] += bend + moved * p
        return np.moveaxis(outer if self.sign > 0 else -outer, -1, 0)


class Lifted:
    """The unknown on some cells, of which the `steep` ones are lifted.

    Attributes
    ----------
    nodal : ndarray of shape (nodes, cells)
        The lifted values.
    true : ndarray of shape (nodes, steep cells)
        The Bernstein coefficients before the lift.
    """

    def __init__(
        self, basis: Bernstein, nodal: Array, steep: Indices, true: Array, floors: list[Floor]
    ) -> None:
        self.basis, self.steep, self.true, self.floors = basis, steep, true, floors
        self.nodal = nodal.copy()
        self.nodal[:, steep] += basis.nodal(reduce(np.add, (f.sign * f.rise for f in floors)))
        self._kept = prod(floor.kept for floor in floors)

    def attributed(self, x: Array, at_bounds: AtBounds) -> Array:
        """Return the Bernstein moments x of the steep cells as they fall to the coefficients.

        A lifted coefficient keeps what it would have at its bound, and the floor takes the rest.
        """
        total = self._kept * x
        for floor, own in zip(self.floors, at_bounds, strict=False):
            total += floor.moved * own
            total += floor.shares * (floor.cap * (floor.moved * (x - own)).sum(axis=0))
        return total

    def curvature(self, x: Array, at_bounds: AtBounds) -> Array:
        """Return the derivative of `attributed` for a fixed x, in the nodal basis."""
        first, *rest = (
            f.curvature(x - own) for f, own in zip(self.floors, at_bounds, strict=False)
        )
        return self.basis.nodal_maps(sum(rest, first), to_moments=True)

    @lazy
    def crowded(self) -> Array:
        """The nodal values of the test function that w itself stands for, given one bound.

        Growth falls to the coefficients in those shares, so that is the density which must stop it.
        """
        (floor,), crowded = self.floors, self.nodal.copy()
        crowded[:, self.steep] = self.basis.nodal(self.true + floor.moved * self._below_mean)
        return crowded

    @property
    def crowded_slopes(self) -> Array:
        """Their derivative by the true nodal values, on the steep cells."""
        (floor,), below = self.floors, self._below_mean
        p, bend = floor.shares, floor.bend * below
        slopes = floor.moved[:, None] * (p * (1 - below)) + bend[:, None] * p
        slopes[np.diag_indices(len(p))] += floor.kept - bend
        return self.basis.nodal_maps(np.ascontiguousarray(np.moveaxis(slopes, -1, 0)))

    @lazy
    def _below_mean(self) -> Array:
        return (self.floors[0].shares * self.true).sum(axis=0) - self.true

    @lazy
    def slopes(self) -> Array:
        """The derivative of the lifted nodal values by the true ones, on the steep cells."""
        first, *rest = (f.moved[:, None] * (f.shares * f.cap) for f in self.floors)
        slopes = sum(rest, first)
        slopes[np.diag_indices(len(slopes))] += self._kept
        return self.basis.nodal_maps(np.ascontiguousarray(np.moveaxis(slopes, -1, 0)))


class Lifting:
    """Lifts the unknown of a space on the cells over which it falls by more than `borne`."""

    def __init__(self, space: Space, variable: Variable, borne: float) -> None:
        self.variable, self.borne, self.basis = variable, borne, Bernstein(space)
        self._is_capped = 1 in variable.bounds

    def falls(self, c: Array) -> Array:
        """Return by about how much the logarithm of a distance to a bound falls over each cell."""
        high, low = c.max(axis=0), c.min(axis=0)
        if self._is_capped:
            return np.maximum(np.minimum(high, 0) - low, high - np.maximum(low, 0))
        return high - low

    def lift(self, nodal: Array) -> Lifted | None:
        """Return the lift of the nodal values of some cells, or None if none of them is steep."""
        c = self.basis.coefficients(nodal)
        steep = np.flatnonzero(self.falls(c) > self.borne)
        if len(steep) == 0:
            return None
        c, bounds = c[:, steep], self.variable.bounds
        floors = [Floor.under(c, 1 - 2 * bound, self.borne, self._is_capped) for bound in bounds]
        return Lifted(self.basis, nodal, steep, c, floors)


def soft_maximum(y: Array) -> tuple[Array, Array]:
    """Return log Σ e^y over the first axis, and its derivative."""
    top = y.max(axis=0)
    shares = exponential(y - top)
    total = shares.sum(axis=0)
    return top + np.log(total), shares / total
