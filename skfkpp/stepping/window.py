"""The vertices that an explicit step works on, and one Euler stage on them."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..algebra.kernels import Rows, rows_of
from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.prefetch import AHEAD, prefetch_entry
from ..forms.excerpt import among, euler
from ..forms.lumped import LumpedForm
from ..forms.rates import Locale, LocalRates, Rates
from ..forms.vertex_loads import Load
from .patch import Patch

#: Above so many times K, crowding is faster than the growth that the steps are made for.
CROWDED = 2.0


class _Loaded(NamedTuple):
    """The rates of one time with its loads, and the gain and loss that these leave to the patch."""

    rates: Rates
    load: Load
    local: LocalRates
    implicit: Array
    #: The pace of what does not depend on the density, and that which φ multiplies.
    pace: float
    by_law: float


class Window:
    """Some vertices, numbered anew. The edges that lead out of them are closed.

    Attributes
    ----------
    mask, vertices : ndarray
        Whether each vertex is in the window, and those that are, in any order.
    rim : ndarray
        The places among `vertices` of those with a closed edge.
    owned_masses : ndarray
        Their masses in the integral of u.
    """

    def __init__(self, form: LumpedForm, mask: Array, stiff: Array | None) -> None:
        self.form, self.mask, space = form, mask, form.space
        rates = form.rates(0.0)
        order = rates.diffusion.order
        self.vertices = vertices = np.flatnonzero(mask) if order is None else order[mask[order]]
        self._locale = Locale(vertices, len(mask), stiff)
        positive, negative = self._locale.of(rates).network[:2]
        self._cost = len(positive.data) + 3 * len(negative.data) + 4 * len(vertices)
        self._stiff = np.zeros(len(vertices), dtype=bool) if stiff is None else stiff[vertices]
        on_rim = self._locale.on_rim if form.is_plain else (space.links.all @ ~mask > 0)[vertices]
        self.rim = np.flatnonzero(on_rim & space.is_owned[vertices])
        self.owned_masses = space.owned_masses[vertices]
        self._is_limited = not form.is_plain or space.team.any(rates.diffusion.negative.nnz)
        self._patch = None
        if stiff is not None and space.team.any(self._stiff.any()):
            self._patch = Patch(form, stiff, mask)
            self._members = self._locale.places[self._patch.vertices].astype(np.intp)
        self._holding: Indices | None = None
        self._hold(form.loads.at(0.0))
        self._loaded: _Loaded | None = None
        now = form.discretisation
        is_steady = not (form.loads.present or now.changes(*now.model.coefficients))
        self._steady = self._at(0.0) if is_steady else None

    def stage(self, u: Array, t: float, tau: float) -> tuple[Array, float]:
        """Return u after an Euler step. It has kept the bounds if τ times the pace is below 1."""
        loaded, new = self._steady or self._at(t), np.empty(len(u))
        ceiling = self.form.ceiling(u) if self._is_limited else 1.0
        network, conductance, pace = loaded.local.frozen(u, ceiling)
        work = partial(euler, network, u, ceiling, 1.0, tau, new)
        pace += loaded.pace + conductance * loaded.by_law
        pace += max(self.form.space.team.threads.split(network.bundles, self._cost, work))
        if self._patch is not None:
            members = self._members
            new[members] = self._patch.stage(
                u.take(members), new.take(members), loaded.implicit, tau, ceiling
            )
        return new, pace

    def completed(self, u: Array, t: float) -> Array:
        """Return u with the held vertices at their values, and the ghosts at their owners'."""
        space, loads = self.form.space, self.form.loads
        if loads.present and len((load := loads.at(t)).held):
            self._hold(load)
            u = u.copy()
            u[self._held] = load.values[self._is_held]
        if space.team.size == 1:
            return u
        whole = np.zeros(space.size)
        whole[self.vertices] = u
        return space.layout.share(whole)[self.vertices]

    def error_masses(self, u: Array) -> Array:
        """Return the masses in an estimate of the error. Ghosts and held vertices have none.

        The sudden relaxation of a stiff vertex is no error either, unless it races with crowding.
        """
        if self._patch is None or u[self._members].max(initial=0) <= CROWDED:
            return self._masses
        return np.where(self._stiff & self._free & (u > CROWDED), self.owned_masses, self._masses)

    def _hold(self, load: Load) -> None:
        """Take up the vertices that a load holds."""
        if load.held is not self._holding:
            space, self._holding, self._is_held = self.form.space, load.held, self.mask[load.held]
            self._held = self._locale.places[load.held[self._is_held]]
            self._free = space.is_owned[self.vertices]
            self._free[self._held] = False
            self._masses = space.masses[self.vertices] * (self._free & ~self._stiff)

    def _at(self, t: float) -> _Loaded:
        rates, load, known = self.form.rates(t), self.form.loads.at(t), self._loaded
        if known is not None and known.rates is rates and known.load is load:
            return known
        self._hold(load)
        gain, loss = (among(a, self.vertices) for a in load[:2])
        implicit = np.zeros((2, 0))
        if self._patch is not None:
            implicit = np.array([(rate * self._stiff)[self._members] for rate in (gain, loss)])
            gain, loss = (rate * ~self._stiff for rate in (gain, loss))
        local, by_law = self._locale.of(rates).loaded(gain, loss), 0.0
        pace = rates.diffusion.pace[self.vertices] * ~self._stiff
        if rates.conductance is not None:
            by_law, pace = pace[self._free].max(initial=0), np.zeros(len(pace))
        if rates.drift is not None:
            pace += rates.drift.pace[self.vertices]
        top = (pace + np.maximum(-local.network.linear, 0))[self._free].max(initial=0)
        self._loaded = _Loaded(rates, load, local, implicit, top, by_law)
        return self._loaded


def surroundings(form: LumpedForm, sources: Array, edges: int, done: Array) -> Array:
    """Return the vertices within so many edges of the `sources`, but for those around `done`."""
    reached, frontier = sources | done, np.flatnonzero(sources & ~done)
    space = form.space
    edge_sets = (
        form.rates(0.0).diffusion.network[:2] if form.is_plain else [rows_of(space.links.all)]
    )
    edge_sets = [rows for rows in edge_sets if len(rows.columns)]
    found = np.empty(len(sources) + 1, dtype=frontier.dtype)
    for _ in range(edges):
        news = [found[: _mark(rows, frontier, reached, found)].copy() for rows in edge_sets]
        if space.team.size > 1:
            before, reached = reached, space.layout.share(reached)
            news.append(np.flatnonzero(reached > before))
        frontier = np.concatenate([frontier[:0], *news])
    return reached


@Kernel
def _mark(edges: Rows, frontier: Indices, reached: Array, found: Indices) -> int:
    """Mark the neighbours of the frontier. List the new ones, and return their number."""
    starts, columns, count = edges.starts, edges.columns, np.uint64(0)
    for n, i in enumerate(frontier):
        prefetch_entry(columns, starts[frontier[min(n + int(AHEAD), len(frontier) - 1)]])
        for j in columns[starts[i] : starts[i + 1]]:
            found[count] = j
            count += np.uint64(not reached[j])
            reached[j] = True
    return int(count)
