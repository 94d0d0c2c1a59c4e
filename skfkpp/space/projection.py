"""Given data as values at the vertices, with their mass and within their bounds."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..model.coefficients import Coefficient
from ..model.points import Points
from .element import barycentric
from .part import Part
from .quadrature import gauss_rule
from .vertices import VertexSpace

#: The samples that a search for features inside the cells may take in all.
SAMPLE_BUDGET = 1_000_000
#: The samples along an edge: the most, by dimension, and the fewest that are worth a search.
FINEST, COARSEST = (256, 128, 24), 4
#: A mesh too large to search is probed at its vertices and as many centres, and at least these.
PROBES = 250_000
#: There, data below this share of their peak are taken at the vertices.
NEGLIGIBLE = 1e-7
#: There, a cell is searched if two rules differ by this share of its mean, and this of the peak.
ROUGH, ROUGH_OF_PEAK = 1e-2, 1e-3


def vertex_values(space: VertexSpace, read: Coefficient) -> Array:
    """Return the data's L² projection, as far as that stays within their local bounds.

    Data that are continuous and linear on each cell are taken as they are.
    """
    part, graph = space.part, space.graph
    if read.at_vertices is not None:
        return space.from_vertices(read.at_vertices)
    if read.is_cellwise:
        means = outer = np.broadcast_to(space.means(read(part.centres)[0]), space.size).copy()
        cells = graph.cells_at(means > 0)
    else:
        outer = space.layout.share(read(part.corners)[0] + np.zeros(space.size))
        means, cells = _means(space, read, outer)
    return _sharpened(space, means, outer, cells)


def _means(space: VertexSpace, read: Coefficient, outer: Array) -> tuple[Array, Indices]:
    """Return ∫ f v / ∫ v and the cells that were sampled, given f at the vertices."""
    team, graph, part = space.team, space.graph, space.part
    probed, probes = part.kept.get_or_make("probes", lambda: _probes(part))
    middle = np.broadcast_to(read(probes)[0], len(probed))
    peak = team.max(max(middle.max(initial=0), outer.max()))
    if peak == 0 or _count(space, part.domain.nelements) >= COARSEST:
        cells: Indices = np.arange(len(part.cells))
        local = _sampled(space, read, cells)
    else:
        near = outer > NEGLIGIBLE * peak
        near[graph.t[:, probed[middle > NEGLIGIBLE * peak]]] = True
        cells, local = _screened(space, read, outer, graph.cells_at(space.layout.share(near)), peak)
    vertices, shares = graph.t[:, cells].ravel(), graph.volumes[cells] / len(local)
    moments, sampled = (
        np.bincount(vertices, (values * shares).ravel(), space.size)
        for values in (local, np.ones(local.shape))
    )
    # What is left of a vertex's cells has the vertex's own, negligible value.
    moments += outer * (graph.masses - sampled) * (sampled < (1 - 1e-9) * graph.masses)
    # Rounding in the sums must not lift data that reach K above it.
    peak = team.max(max(peak, local.max(initial=0) * (1 - 1e-14)))
    return space.layout.share(np.minimum(moments / graph.masses, peak)), cells


def _probes(part: Part) -> tuple[Indices, Points]:
    """Return the cells whose centres are probed, and those."""
    stride = max(1, part.domain.nelements // max(PROBES, part.domain.p.shape[1]))
    probed = np.flatnonzero(part.cells // stride * stride == part.cells)  # quicker than %
    return probed, part.centres.within(probed).located()


def _screened(
    space: VertexSpace, read: Coefficient, outer: Array, seen: Indices, peak: float
) -> tuple[Indices, Array]:
    """Return the cells where the data are `seen`, with those that they graze, and their means."""
    graph, corners = space.graph, space.dim + 1
    middle = read(space.part.centres.within(seen))[0]
    plain = _sampled(space, read, seen, 2)
    # The vertices and the centre make another rule that is exact for quadratics.
    other = (outer[graph.t[:, seen]].mean(axis=0) + corners * middle) / (corners + 1)
    mean, near = plain.mean(axis=0), np.zeros(space.size, dtype=bool)
    near[graph.t[:, seen[np.abs(mean - other) > ROUGH * mean + ROUGH_OF_PEAK * peak]]] = True
    rough = graph.cells_at(space.layout.share(near))  # an edge also grazes their neighbours
    smooth = ~np.isin(seen, rough, kind="table")
    return np.append(seen[smooth], rough), np.hstack(
        [plain[:, smooth], _sampled(space, read, rough)]
    )


def _count(space: VertexSpace, cells: int) -> int:
    """Return the samples along an edge that the budget allows for so many cells."""
    return min(int((SAMPLE_BUDGET / max(cells, 1)) ** (1 / space.dim)), FINEST[space.dim - 1])


def _sampled(space: VertexSpace, read: Coefficient, cells: Indices, count: int = 0) -> Array:
    """Return each cell's own means, from `count` samples along an edge, or else all it may take."""
    if count == 0:
        owned = space.part.owners[cells] == space.team.rank
        count = max(COARSEST - 1, _count(space, space.team.sum(owned.sum())))
    reference, weights = gauss_rule(space.dim, count)
    points = space.part.centres.within(cells).at(barycentric(reference))
    averaging, found = (
        len(points.weights) * points.weights * weights,
        np.empty(points.vertices.shape),
    )
    for chosen in points.chunks():
        values = read(points.within(chosen))
        found[:, chosen] = values if len(values) == 1 else averaging @ values
    return found


def _sharpened(space: VertexSpace, means: Array, outer: Array, cells: Indices) -> Array:
    """Undo the smearing by the means, with fluxes that Zalesak's limiter keeps from overshooting.

    A seed would otherwise start wider than it is, and stay ahead for the whole run.
    """
    graph, share = space.graph, space.layout.share
    up, down = _shares(graph.t, graph.volumes, cells, means, outer, graph.masses)
    return share(
        means + _moved(graph.t, graph.volumes, cells, means, share(up), share(down)) / graph.masses
    )


@Kernel
def _inflow(own: float, total: float, volume: float, corners: int) -> float:
    """Return a row of a cell's lumped mass matrix less its consistent one, times u."""
    return (corners * own - total) * volume / (corners * (corners + 1))


@Kernel
def _shares(
    t: Indices, volumes: Array, cells: Indices, u: Array, outer: Array, masses: Array
) -> tuple[Array, Array]:
    """Return the share of its gains, and of its losses, that each vertex has room for."""
    high, low, gains, losses = u.copy(), u.copy(), np.zeros(len(u)), np.zeros(len(u))
    for cell in cells:
        total, top, bottom = 0.0, 0.0, np.inf
        for k in range(len(t)):
            i = t[k, cell]
            total, top, bottom = total + u[i], max(top, u[i], outer[i]), min(bottom, u[i], outer[i])
        for k in range(len(t)):
            i = t[k, cell]
            inflow = _inflow(u[i], total, volumes[cell], len(t))
            gains[i], losses[i] = gains[i] + max(inflow, 0.0), losses[i] + max(-inflow, 0.0)
            high[i], low[i] = max(high[i], top), min(low[i], bottom)
    for i in range(len(u)):
        room = masses[i] * (1 - 1e-12)  # spares the bounds from rounding
        gains[i] = min(1.0, room * (high[i] - u[i]) / gains[i]) if gains[i] else 1.0
        losses[i] = min(1.0, room * (u[i] - low[i]) / losses[i]) if losses[i] else 1.0
    return gains, losses


@Kernel
def _moved(t: Indices, volumes: Array, cells: Indices, u: Array, up: Array, down: Array) -> Array:
    moved = np.zeros(len(u))
    for cell in cells:
        share, total = 1.0, 0.0
        for k in range(len(t)):
            total += u[t[k, cell]]
        for k in range(len(t)):
            inflow = _inflow(u[t[k, cell]], total, volumes[cell], len(t))
            if inflow != 0:
                share = min(share, up[t[k, cell]] if inflow > 0 else down[t[k, cell]])
        for k in range(len(t)):
            moved[t[k, cell]] += share * _inflow(u[t[k, cell]], total, volumes[cell], len(t))
    return moved
