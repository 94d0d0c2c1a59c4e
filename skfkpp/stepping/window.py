"""The vertices that an explicit step works on, and one Euler stage on them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..algebra.kernels import Rows
from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..forms.lumped import LumpedForm
from ..forms.network import Network, euler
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
    """

    def __init__(self, form: LumpedForm, mask: Array, stiff: Array | None) -> None:
        self.form, self.mask, self.vertices = form, mask, np.flatnonzero(mask)
        space, network, vertices = form.space, form.network, self.vertices
        places = np.full(len(mask), -1, dtype=np.int32)
        places[vertices] = np.arange(len(vertices))
        self._is_held = mask[form.loads.held]
        self._held = places[form.loads.held[self._is_held]]
        is_stiff = np.zeros(len(mask), dtype=bool) if stiff is None else stiff
        on_rim, self._stiff = np.zeros(len(vertices), dtype=bool), is_stiff[vertices]
        positive, negative = (
            Rows._make((*_within(rows, vertices, places, is_stiff, on_rim), rows.block))
            for rows in (network.positive, network.negative)
        )
        self._free = space.is_owned[vertices]
        self.rim = np.flatnonzero(on_rim & self._free)
        self._free[self._held] = False
        self.masses = space.masses[vertices] * (self._free & ~self._stiff)
        rest = map(self._own, (network.linear, network.quadratic, network.gain))
        self._network = Network._make((positive, negative, network.limit, *rest))
        self._pace = form.pace[vertices] * ~self._stiff
        self._cost = len(positive.data) + 3 * len(negative.data) + 4 * len(vertices)
        self._is_limited = space.team.any(form.negative.nnz)
        self._loaded: tuple[Load, Network, Array, float] | None = None
        self._patch = None
        if stiff is not None and space.team.any(self._stiff.any()):
            self._patch = Patch(form, stiff, mask)
            self._members = places[self._patch.vertices]

    def stage(self, u: Array, t: float, tau: float) -> tuple[Array, float]:
        """Return u after an Euler step. It has kept the bounds if τ times the pace is below 1."""
        (network, loads, pace), new = self._with_loads(t), np.empty(len(u))
        ceiling = self.form.ceiling(u) if self._is_limited else 1.0
        work = partial(euler, network, u, ceiling, 1.0, tau, new)
        pace += max(self.form.space.team.threads.split(len(u), self._cost, work))
        if self._patch is not None:
            members = self._members
            new[members] = self._patch.stage(u[members], new[members], loads, tau, ceiling)
        return new, pace

    def completed(self, u: Array, t: float) -> Array:
        """Return u with the held vertices at their values, and the ghosts at their owners'."""
        space = self.form.space
        if self.form.loads.present:
            u[self._held] = self.form.loads.at(t).values[self._is_held]
        if space.team.size == 1:
            return u
        whole = np.zeros(space.size)
        whole[self.vertices] = u
        return space.layout.share(whole)[self.vertices]

    def _own(self, values: Array) -> Array:
        return values if len(values) == 1 else values[self.vertices]

    def _with_loads(self, t: float) -> tuple[Network, Array, float]:
        """Return the network at a time, the loads that it leaves to the patch, and its pace."""
        load = self.form.loads.at(t)
        if self._loaded is None or self._loaded[0] is not load:
            network, gain, loss = self._network, self._own(load.gain), self._own(load.loss)
            implicit = np.zeros((2, 0))
            if self._patch is not None:
                implicit = np.array([(rate * self._stiff)[self._members] for rate in (gain, loss)])
                gain, loss = (rate * ~self._stiff if rate.any() else rate for rate in (gain, loss))
            linear = network.linear - loss
            pace = (self._pace + np.maximum(-linear, 0))[self._free].max(initial=0)
            network = network._replace(linear=linear, gain=gain)
            self._loaded = load, network, implicit, pace
        return self._loaded[1:]


def surroundings(form: LumpedForm, sources: Array, edges: int) -> Array:
    """Return the vertices within so many edges of the `sources`."""
    reached, frontier = sources, np.flatnonzero(sources)
    for _ in range(edges):
        before, reached = reached, reached.copy()
        for rows in (form.network.positive, form.network.negative):
            _mark(rows, frontier, reached)
        reached = form.space.layout.share(reached)
        frontier = np.flatnonzero(reached != before)
    return reached


@Kernel
def _mark(edges: Rows, frontier: Indices, reached: Array) -> None:
    for i in frontier[: len(frontier) if len(edges.data) else 0]:
        for k in range(edges.starts[i], edges.starts[i + 1]):
            reached[edges.columns[k]] = True


@Kernel
def _within(
    edges: Rows, vertices: Indices, places: Indices, stiff: Array, on_rim: Array
) -> tuple[Indices, Indices, Array]:
    """Return the edges among the vertices, but for the stiff ones', and mark the rim."""
    starts, count = np.zeros(len(vertices) + 1, np.uint32), 0
    if len(edges.data):
        for i in vertices:
            count += edges.starts[i + 1] - edges.starts[i]
    columns, data, count = np.empty(count, np.uint32), np.empty(count), 0
    for row in range(len(vertices) if len(data) else 0):
        i = vertices[row]
        for k in range(edges.starts[i], edges.starts[i + 1]):
            j = edges.columns[k]
            if places[j] < 0:
                on_rim[row] = True
            elif not (stiff[i] or stiff[j]):
                columns[count], data[count] = places[j], edges.data[k]
                count += 1
        starts[row + 1] = count
    return starts, columns[:count], data[:count]
