"""The state at one time, and weighted sums of such states."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..forms.storage import Scaled
from ..forms.variables import Variable, safe_log
from ..space.batches import pick
from ..space.space import Space
from ..space.vertices import VertexSpace

#: The share of the peak within which densities are not known.
NEWTONS_ERROR = 1e-11
#: The share of the peak below which a density is lost in any sum.
ROUNDING = 1e-14


class Level:
    """The unknown at one time.

    Attributes
    ----------
    t : float
    w : ndarray or None
        Its coefficients. Initial data and sums of levels lie outside the space and have none.
    cells : ndarray or slice
        The cells that `values` and `density` cover. The others hold nothing that counts.
    idle : ndarray
        The unknowns that were not solved for.
    """

    cells: Indices | slice = slice(None)
    idle: Indices = np.empty(0, dtype=np.intp)

    def __init__(
        self,
        space: Space,
        variable: Variable,
        t: float,
        w: Array | None = None,
        values: Array | None = None,
    ) -> None:
        self.space, self.variable, self.t, self.w = space, variable, t, w
        if values is not None:
            self.values = values

    @cached_property
    def values(self) -> Array:
        """The unknown at the quadrature points."""
        assert self.w is not None
        return self.space.at_points(self.w)

    @cached_property
    def distances(self) -> list[Scaled]:
        """The density, and 1 - u if that is bounded too, as (top, rest) for e^top · rest."""
        if not self.variable.bounds:
            return [(np.zeros(1), self.values)]
        logs = self.variable.log_distances(self.values)
        return [(top, exponential(log - top)) for log in logs for top in [log.max(axis=0)]]

    @property
    def weights(self) -> Array:
        """The weights that average the rest of a distance."""
        return self.space.weights

    @property
    def gauged(self) -> Scaled:
        """The density as the step control follows it."""
        return self.distances[0]

    @property
    def room(self) -> Array:
        """1 - u on all cells, for a logit."""
        return self.variable.density(-self.values)

    @property
    def density(self) -> Array:
        """The density at the quadrature points."""
        top, rest = self.distances[0]
        return np.exp(top) * rest

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The mass and the scheme's own entropy."""

        def pointwise(w: Array, top: Array, rest: Array) -> tuple[Array, Array]:
            u = np.exp(top) * rest
            return u, self.variable.own_entropy(w, u)

        mass, entropy = self.space.integrals_of(pointwise, self.values, *self.distances[0])
        return mass, entropy

    def entropies(self) -> Array:
        """Return the mean of the paper's entropy on each of the `cells`."""
        return self.space.weights @ self.variable.entropy(self.values, self.density)

    def with_distances(self, distances: list[Scaled]) -> Level:
        """Return a level without coefficients that has these distances to the bounds."""
        values = self.variable.from_log_distances([top + np.log(rest) for top, rest in distances])
        level = Level(self.space, self.variable, self.t, values=values)
        level.distances = distances
        return level

    def unshown(self) -> Level:
        """Return the same level without the coefficients that only show it."""
        return Level(self.space, self.variable, self.t, values=self.values)

    def light(self) -> Level:
        """Return the same level without its cached values at quadrature points."""
        return self if self.w is None else Level(self.space, self.variable, self.t, self.w)


def weighted_sum(weights: Sequence[float], parts: Sequence[Scaled]) -> Scaled:
    """Return a weighted sum of quantities that are given as (top, rest), in the same form."""
    top = reduce(np.maximum, [part[0] for part in parts])
    terms = [c * x for c, x in zip(weights, at_scale(parts, top), strict=True)]
    return top, sum(terms[1:], terms[0])


def at_scale(parts: Sequence[Scaled], top: Array) -> list[Array]:
    """Return quantities that are given as (top, rest), each over e^top for this one top."""
    return [exponential(own - top) * rest for own, rest in parts]


def combine(
    weights: Sequence[float], levels: Sequence[Level], faint: float, cut: float, ceiling: float
) -> Level | None:
    """Return the level whose density is a weighted sum, or None if that breaks a bound.

    A formula's parasitic modes may fade more slowly than a vanishing density, or than 1 - u, and
    that must not cost the order everywhere. So where 1 - u is below `faint`, and where u swings
    below rounding or the `cut`, the logarithm is extrapolated linearly instead. The `ceiling` is a
    lumped scheme's.
    """
    first = levels[0]
    if len(levels) == 1:
        return first
    space, variable = first.space, first.variable
    by_bound = list(zip(*(level.distances for level in levels), strict=True))
    sums = [weighted_sum(weights, parts) for parts in by_bound]
    times = [level.t - first.t for level in levels]
    ahead = np.dot(weights, times) / -times[1]
    for bound in variable.bounds:
        top, rest = sums[bound]
        if bound:
            cells = np.flatnonzero(top < np.log(faint))
        else:
            negligible = top < max(cut, min(space.team.max(top.max()), 0) + np.log(ROUNDING))
            newest_top, newest = first.distances[0]
            swings = (rest < 0.5 * exponential(newest_top - top) * newest).any(axis=0)
            cells = np.flatnonzero(negligible & swings)
        if len(cells):
            now, before = (a[cells] + safe_log(pick(b, cells)) for a, b in by_bound[bound][:2])
            log = now + np.clip(ahead * (now - before), -1, 1)
            top[cells] = log.max(axis=0)
            rest[:, cells] = np.exp(log - top[cells])
    if variable.bounds:
        is_broken = space.team.any(min(rest.min() for _, rest in sums) <= 0)
        return None if is_broken else first.with_distances(sums)
    values: Array | None = sums[0][1]
    if isinstance(space, VertexSpace):
        values = _within_bounds(sums[0][1], levels, ceiling)
    return None if values is None else Level(space, variable, first.t, values=values)


def _within_bounds(total: Array, levels: Sequence[Level], ceiling: float) -> Array | None:
    """Return a sum of a lumped scheme's levels, or None if that breaks the bounds that they keep.

    Where it does so by no more than Newton's error, the newest level takes its place.
    """
    team, newest = levels[0].space.team, levels[0].values
    peak = team.max(newest.max())
    beyond = np.maximum(-total, total - 1 if ceiling == 1 else 0)
    if team.max(beyond.max()) > NEWTONS_ERROR * peak:
        return None
    return np.where(beyond > 0, newest, total)
