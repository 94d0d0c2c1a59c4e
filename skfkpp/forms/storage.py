"""What the unknowns of a lifted form hold, and its time derivative.

Only ∫ u v passes from step to step. With the Bernstein polynomials for v, those integrals are
positive, and a lifted form can hold any positive ones: so can the data, as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..space.batches import Cells, take
from ..space.discretisation import Discretisation
from ..space.selection import Selection
from ..space.space import Space
from .dual import RANGE
from .lifting import AtBounds, Lifted, Lifting
from .linear import Linear
from .terms import StorageTerm
from .traces import Test, Unknown
from .variables import EMPTY

#: A quantity as (top, rest), for e^top · rest.
Scaled = tuple[Array, Array]


class Change(NamedTuple):
    """A step's ∫ u v / τ as a term, and the vector of the same for the old density."""

    term: StorageTerm
    held: Scaled


def cell_means(lifting: Lifting, values: Array, lifted: Lifted | None = None) -> list[Scaled]:
    """Return the Bernstein means of the distance to each bound, given w at the points."""
    found, bounds = [], lifting.variable.bounds

    def scaled(bound: int, values: Array) -> Array:
        log = lifting.variable.log_distances(values)[bound]
        top = log.max(axis=0)
        return np.vstack([top, lifting.basis.means @ exponential(log - top)])

    for bound in bounds:
        both = lifting.threads.entrywise(partial(scaled, bound), values)
        top, rest = both[0], both[1:]
        if lifted is not None:
            whole = exponential(np.minimum(-top[lifted.steep], RANGE))
            ends = [0.0 if other == bound else whole for other in bounds]
            rest[:, lifted.steep] = lifted.attributed(take(rest, lifted.steep), ends)
        found.append((top, rest))
    return found


def summed(space: Space, dofs: Indices, top: Array, rest: Array | float) -> Scaled:
    """Return the sum at each unknown of e^top · rest, given on the cells that have these `dofs`."""
    if not space.continuous:  # each sum has one term, and each cell a row of unknowns
        spread = partial(_by_unknown, space, dofs)
        tops, only = space.team.side_by_side(
            dofs.size, partial(spread, top, EMPTY), partial(spread, rest, 0.0)
        )
        return space.layout.share(tops), space.layout.share(only)
    tops = _highest(space.size, dofs, top)
    total = np.bincount(dofs.ravel(), (rest * exponential(top - tops[dofs])).ravel(), space.size)
    return space.layout.share(tops), space.layout.share(total)


def _by_unknown(space: Space, dofs: Indices, terms: Array | float, elsewhere: float) -> Array:
    if dofs.size == space.size:
        return np.broadcast_to(terms, dofs.shape).T.flatten()
    found = np.full(space.size, elsewhere)
    found.reshape(-1, len(dofs)).T[:, dofs[0] // len(dofs)] = terms
    return found


def highest_of(space: Space, by_cell: Array, cells: Indices | slice = slice(None)) -> Array:
    """Return at each unknown the highest of the values that some cells have for it."""
    return space.layout.share(_highest(space.size, take(space.dofs, cells), by_cell))


def _highest(size: int, dofs: Indices, values: Array) -> Array:
    highest = np.full(size, EMPTY)
    np.maximum.at(highest, dofs.ravel(), np.broadcast_to(values, dofs.shape).ravel())
    return highest


def log_masses(selection: Selection, means: Scaled) -> Array:
    """Return the logarithm of what each unknown holds, given `cell_means` on selected cells."""
    space, (top, rest) = selection.space, means
    shares = space.part.volumes[selection.chosen] / len(rest)
    return space.team.threads.entrywise(_log, *summed(space, selection.dofs, top, rest * shares))


def _log(top: Array, rest: Array) -> Array:
    return np.where((rest > 0) & (top > EMPTY / 2), top + np.log(rest), EMPTY)


class Storage:
    """The time derivative of a step from the `log_masses` of each distance to a bound."""

    def __init__(
        self, selection: Selection, lifting: Lifting, masses: Sequence[Array], tau: float
    ) -> None:
        self.selection, self.basis, self.tau = selection, lifting.basis, tau
        self._means = [(mass - selection.log_volumes)[selection.dofs] for mass in masses]

    def at(self, w: Array) -> Change:
        """Return it for an iterate. A cell measures u from its nearer bound, to keep the digits."""
        if len(self._means) == 1:
            return self._from_zero
        is_full = w[self.selection.space.dofs].sum(axis=0) > 0
        full = is_full[self.selection.chosen]
        return self._change(np.where(full, self._means[1], self._means[0]), 1 - 2 * full, is_full)

    @cached_property
    def _from_zero(self) -> Change:
        return self._change(self._means[0], 1, None)

    def _change(self, means: Array, sign: Array | int, is_full: Array | None) -> Change:
        selection, divisor, top = self.selection, len(means) * self.tau, means.max(axis=0)
        space, active = selection.space, selection.unknowns.active
        weights = sign * space.part.volumes[selection.chosen] / divisor
        rest = space.team.threads.entrywise(self._moments, means, top, weights)
        top, rest = summed(space, selection.dofs, top, rest)
        at_bounds = partial(_at_bounds, is_full, divisor)
        term = StorageTerm(partial(_stored, is_full, self.tau), at_bounds=at_bounds)
        return Change(term, (top[active], rest[active]))

    def _moments(self, means: Array, top: Array, weights: Array) -> Array:
        return self.basis.nodal_moments(exponential(means - top)) * weights


def loss_term(discretisation: Discretisation, rate: Array, linear: bool) -> StorageTerm:
    """Return ∫ μ u v, given μ at the samples. It takes from what each unknown holds."""
    nodes = len(discretisation.space.element.lattice)

    def integrand(w: Unknown, v: Test, cells: Cells) -> Linear:
        return w.density * cells.pick(rate) * v.value

    def at_bounds(cells: Indices, shift: Array) -> AtBounds:
        mean = discretisation.cell_mean(rate)[cells]
        return [0.0, mean * np.exp(np.minimum(-shift, RANGE / 2)) / nodes]

    return StorageTerm(integrand, discretisation.space.is_lumped, linear, at_bounds=at_bounds)


def _stored(is_full: Array | None, tau: float, w: Unknown, v: Test, cells: Cells) -> Linear:
    if is_full is None:
        return w.density / tau * v.value
    return w.excess(np.where(cells.pick(is_full), -EMPTY, EMPTY)) / tau * v.value


def _at_bounds(is_full: Array | None, divisor: float, cells: Indices, shift: Array) -> AtBounds:
    if is_full is None:
        return [0.0]
    whole = np.exp(np.minimum(-shift, RANGE / 2)) / divisor
    return [-whole * is_full[cells], whole * ~is_full[cells]]
