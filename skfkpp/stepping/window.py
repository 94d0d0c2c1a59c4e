"""The vertices that an explicit step works on, and one Euler stage on them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..algebra.kernels import Rows
from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..forms.lumped import LumpedForm
from ..forms.network import Excerpt, among, euler, excerpt
from ..forms.vertex_loads import Load
from .patch import Patch


class Window:
    """Some vertices, numbered anew. The edges that lead out of them are closed.

    Attributes
    ----------
    mask, vertices : ndarray
        Whether each vertex is in the window, and those that are.
    rim : ndarray
        The places among `vertices` of those with a closed edge.
    masses : ndarray
        Their masses in an estimate of the error. Ghosts and held vertices have none, nor have stiff
        ones, whose sudden relaxation is no error.
    owned_masses : ndarray
        Their masses in the integral of u.
    """

    def __init__(self, form: LumpedForm, mask: Array, stiff: Array | None) -> None:
        self.form, self.mask, self.vertices = form, mask, np.flatnonzero(mask)
        space, vertices = form.space, self.vertices
        self._is_held = mask[form.loads.held]
        self._held = np.searchsorted(vertices, form.loads.held[self._is_held])
        is_stiff = np.zeros(len(mask), dtype=bool) if stiff is None else stiff
        self._stiff = is_stiff[vertices]
        self._network, on_rim = excerpt(form.network, mask, is_stiff)
        self._free = space.is_owned[vertices]
        self.rim = np.flatnonzero(on_rim & self._free)
        self._free[self._held] = False
        self.owned_masses = space.owned_masses[vertices]
        self.masses = space.masses[vertices] * (self._free & ~self._stiff)
        self._pace = form.pace[vertices] * ~self._stiff
        positive, negative = self._network[:2]
        self._cost = len(positive.data) + 3 * len(negative.data) + 4 * len(vertices)
        self._is_limited = space.team.any(form.negative.nnz)
        self._loaded: tuple[Load, Excerpt, Array, float] | None = None
        self._patch = None
        if stiff is not None and space.team.any(self._stiff.any()):
            self._patch = Patch(form, stiff, mask)
            self._members = np.searchsorted(vertices, self._patch.vertices)

    def stage(self, u: Array, t: float, tau: float) -> tuple[Array, float]:
        """Return u after an Euler step. It has kept the bounds if τ times the pace is below 1."""
        (network, loads, pace), new = self._with_loads(t), np.empty(len(u))
        ceiling = self.form.ceiling(u) if self._is_limited else 1.0
        work = partial(euler, network, u, ceiling, 1.0, tau, new)
        pace += max(self.form.space.team.threads.split(network.bundles, self._cost, work))
        if self._patch is not None:
            members = self._members
            new[members] = self._patch.stage(u[members], new[members], loads, tau, ceiling)
        return new, pace

    def completed(self, u: Array, t: float) -> Array:
        """Return u with the held vertices at their values, and the ghosts at their owners'."""
        space = self.form.space
        if len(self.form.loads.held):
            u = u.copy()
            u[self._held] = self.form.loads.at(t).values[self._is_held]
        if space.team.size == 1:
            return u
        whole = np.zeros(space.size)
        whole[self.vertices] = u
        return space.layout.share(whole)[self.vertices]

    def _with_loads(self, t: float) -> tuple[Excerpt, Array, float]:
        """Return the network at a time, the loads that it leaves to the patch, and its pace."""
        load = self.form.loads.at(t)
        if self._loaded is None or self._loaded[0] is not load:
            network, (gain, loss) = self._network, (among(a, self.vertices) for a in load[:2])
            implicit = np.zeros((2, 0))
            if self._patch is not None:
                implicit = np.array([(rate * self._stiff)[self._members] for rate in (gain, loss)])
                gain, loss = (rate * ~self._stiff for rate in (gain, loss))
            linear = network.linear - loss
            pace = (self._pace + np.maximum(-linear, 0))[self._free].max(initial=0)
            network = network._replace(linear=linear, gain=gain)
            self._loaded = load, network, implicit, pace
        return self._loaded[1:]


def surroundings(form: LumpedForm, sources: Array, edges: int, done: Array) -> Array:
    """Return the vertices within so many edges of the `sources`, but for those around `done`."""
    reached, frontier = sources | done, np.flatnonzero(sources & ~done)
    edge_sets, space = form.network[:2], form.space
    found = np.empty(len(sources) + 1, dtype=frontier.dtype)
    for _ in range(edges):
        news = [found[: _mark(rows, frontier, reached, found)].copy() for rows in edge_sets]
        if space.team.size > 1:
            before, reached = reached, space.layout.share(reached)
            news.append(np.flatnonzero(reached > before))
        frontier = np.concatenate(news)
    return reached


@Kernel
def _mark(edges: Rows, frontier: Indices, reached: Array, found: Indices) -> int:
    """Mark the neighbours of the frontier. List the new ones, and return their number."""
    starts, columns, count = edges.starts, edges.columns, np.uint64(0)
    for i in frontier[: len(frontier) if len(columns) else 0]:
        k = np.uint64(starts[i])
        while k < starts[i + 1]:
            found[count] = columns[k]
            count += np.uint64(not reached[columns[k]])
            reached[columns[k]] = True
            k += np.uint64(1)
    return int(count)
