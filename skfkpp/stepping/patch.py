"""The few stiff vertices of an explicit step, which take each Euler stage implicitly.

Their neighbours exchange with the new values, so the stage keeps the mass and the bounds however
stiff they are. An edge of negative weight carries its whole flux where the scheme's limit allows
that, and else none.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..forms.lumped import LumpedForm


class _Matrix(NamedTuple):
    """The edges of the stiff vertices, which come first, cluster by cluster."""

    starts: Indices
    columns: Indices
    weights: Array
    masses: Array
    clusters: Indices
    #: Row i of the factors runs from column first[i], and ends just before ends[i + 1].
    first: Indices
    ends: Indices


class Patch:
    """Stiff vertices and their neighbours within a window. Every process solves for all of them.

    Attributes
    ----------
    work : float
        The multiplications of a factorisation.
    """

    def __init__(self, form: LumpedForm, stiff: Array, window: Array) -> None:
        space, diffusion = form.space, form.rates(0.0).diffusion
        self._limit = diffusion.network.limit
        self._team, names = space.team, space.part.global_vertices
        own = np.flatnonzero(stiff & window & space.is_owned)
        rows = (diffusion.positive[own] + diffusion.negative[own]).tocoo()
        i, j, weights = (a[window[rows.col]] for a in (own[rows.row], rows.col, rows.data))
        pieces = names[own], names[i], names[j], weights * space.masses[i]
        centres, i, j, weights = map(np.concatenate, zip(*self._team.gather(pieces), strict=True))

        members = np.concatenate([np.sort(centres), np.setdiff1d(j, centres)])
        by_name, count = np.argsort(members), len(centres)
        i, j = (by_name[np.searchsorted(members, a, sorter=by_name)] for a in (i, j))
        edges = sparse.csr_array((weights, (i, j)), shape=(count, len(members)))
        order, clusters = _banded(edges[:, :count])
        order = np.concatenate([order, np.arange(count, len(members))])
        edges, members = edges[order[:count]][:, order], members[order]

        local = np.minimum(np.searchsorted(names, members), len(names) - 1)
        self._here = np.flatnonzero((names[local] == members) & space.is_owned[local])
        #: The members that this process owns, as it numbers its vertices.
        self.vertices, self._size, self._count = local[self._here], len(members), count
        first = np.arange(count)
        np.minimum.at(first, np.repeat(first, np.diff(edges.indptr)), edges.indices)
        lengths = np.arange(count) - first + 1
        self.work = float(lengths @ lengths)
        starts, columns = (a.astype(np.uint32) for a in (edges.indptr, edges.indices))
        masses, ends = self._whole(space.masses[self.vertices]), np.append(0, np.cumsum(lengths))
        self._matrix = _Matrix(starts, columns, edges.data, masses, clusters, first, ends)
        self._factorised: tuple[float, Array] | None = None

    def stage(self, old: Array, new: Array, loads: Array, tau: float, ceiling: float) -> Array:
        """Return the members after a stage, given them before it and after its other terms.

        All arrays are over `vertices`. The two rows of `loads` are the stiff ones' gain and loss.
        """
        old, new = self._whole(old), self._whole(new)
        gain, loss = (self._whole(rates)[: self._count] for rates in loads)
        if (
            self._factorised is None
            or self._factorised[0] != tau
            or not np.array_equal(self._factorised[1], loss)
        ):
            self._factorised, self._factors = (tau, loss), np.empty((2, self._matrix.ends[-1]))
            closed = np.zeros(len(self._matrix.weights), dtype=bool)
            _factorise(self._matrix, closed, loss, tau, self._factors[0], 0, self._count)
        old[: self._count] = new[: self._count]
        _exchange(self._matrix, self._factors, gain, loss, tau, self._limit, ceiling, old, new)
        return new[self._here]

    def _whole(self, own: Array) -> Array:
        if self._team.size == 1:
            return own
        values = np.zeros(self._size)
        values[self._here] = own
        return self._team.sum(values)


def _banded(edges: sparse.csr_array) -> tuple[Indices, Indices]:
    """Return an order that keeps the factors narrow, and where each cluster starts in it."""
    if edges.shape[0] == 0:
        return np.zeros(0, dtype=int), np.zeros(1, dtype=int)
    edges = edges.sorted_indices()
    labels = connected_components(edges, directed=False)[1]
    order = reverse_cuthill_mckee(edges, symmetric_mode=True)
    order = order[np.argsort(labels[order], kind="stable")]
    return order, np.append(0, np.cumsum(np.bincount(labels)))


@Kernel
def _factorise(
    matrix: _Matrix, closed: Array, loss: Array, tau: float, factors: Array, start: int, stop: int
) -> None:
    """Store L and D of L D Lᵀ, for some clusters, without the `closed` edges."""
    starts, columns, weights, masses, _, first, ends = matrix
    for i in range(start, stop):
        row = ends[i] - first[i]
        for k in range(first[i], i):
            factors[row + k] = 0.0
        pivot = masses[i] * (1 + tau * loss[i])
        for k in range(starts[i], starts[i + 1]):
            if not closed[k]:
                pivot += tau * weights[k]
                if columns[k] < i:
                    factors[row + columns[k]] = -tau * weights[k]
        for j in range(first[i], i):
            above, total = ends[j] - first[j], factors[row + j]
            for k in range(max(first[i], first[j]), j):
                total -= factors[row + k] * factors[above + k]
            factors[row + j] = total
        for j in range(first[i], i):
            entry = factors[row + j]
            factors[row + j] = entry / factors[ends[j + 1] - 1]
            pivot -= entry * factors[row + j]
        factors[row + i] = pivot


@Kernel
def _solve(
    matrix: _Matrix,
    closed: Array,
    gain: Array,
    loss: Array,
    tau: float,
    factors: Array,
    u: Array,
    x: Array,
    start: int,
    stop: int,
) -> None:
    """Set x on one cluster. Solving for its change from u keeps a level density level."""
    starts, columns, weights, masses, _, first, ends = matrix
    for i in range(start, stop):
        total = masses[i] * (gain[i] - loss[i] * u[i])
        for k in range(starts[i], starts[i + 1]):
            if not closed[k]:
                total += weights[k] * (u[columns[k]] - u[i])
        total *= tau
        for j in range(first[i], i):
            total -= factors[ends[i] - first[i] + j] * x[j]
        x[i] = total
    for i in range(start, stop):
        x[i] /= factors[ends[i + 1] - 1]
    for i in range(stop - 1, start - 1, -1):
        for j in range(first[i], i):
            x[j] -= factors[ends[i] - first[i] + j] * x[i]
        x[i] += u[i]


@Kernel
def _exchange(
    matrix: _Matrix,
    factors: Array,
    gain: Array,
    loss: Array,
    tau: float,
    limit: float,
    ceiling: float,
    u: Array,
    new: Array,
) -> None:
    starts, columns, weights, masses, clusters = matrix[:5]
    count = clusters[-1]
    x, closed = u.copy(), np.zeros(len(weights), np.bool_)
    _solve(matrix, closed, gain, loss, tau, factors[0], u, x, 0, count)
    for cluster in range(len(clusters) - 1):
        start, stop = clusters[cluster], clusters[cluster + 1]
        while True:
            is_done = True
            for i in range(start, stop):
                for k in range(starts[i], starts[i + 1]):
                    low, high = min(x[i], x[columns[k]]), max(x[i], x[columns[k]])
                    is_steep = high - low > limit * min(low, ceiling - high)
                    if is_steep & (weights[k] < 0) & (not closed[k]):
                        closed[k], is_done = True, False
            if is_done:
                break
            _factorise(matrix, closed, loss, tau, factors[1], start, stop)
            _solve(matrix, closed, gain, loss, tau, factors[1], u, x, start, stop)
    for i in range(count):
        # Without a sink, only the rounding of u + its change can be below zero.
        new[i] = own = max(x[i], 0.0) if min(u[i], gain[i]) >= 0 else x[i]
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if j >= count and not closed[k]:
                new[j] += tau * weights[k] * (own - u[j]) / masses[j]
