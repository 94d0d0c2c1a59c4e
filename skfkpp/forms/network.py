"""Densities at vertices that flow along edges: the right-hand side of a lumped scheme."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.kernels import Rows
from ..base.arrays import Array, Indices
from ..base.compiled import Kernel

#: The rows that a stage sums side by side. One short row at a time takes twice as long.
LANES = 4
# Unsigned indices spare each access a test for a negative one.
_1, _2, _3 = map(np.uint64, (1, 2, 3))


class Network(NamedTuple):
    """duᵢ/dt = Σⱼ wᵢⱼ (uⱼ - uᵢ) + uᵢ (aᵢ - bᵢ uᵢ) + cᵢ, with the flux limited where wᵢⱼ < 0.

    Each array of values by vertex may also hold one value for all.

    Attributes
    ----------
    positive, negative : Rows
        The weights, divided by the mass of their row.
    limit : float
        The γ of `EdgeTerm`.
    linear, quadratic, gain : ndarray
        a, b and c.
    """

    positive: Rows
    negative: Rows
    limit: float
    linear: Array
    quadratic: Array
    gain: Array


class Bundles(NamedTuple):
    """Compressed rows, interleaved `LANES` at a time and filled up with edges of no weight."""

    starts: Indices
    columns: Indices
    data: Array


class Excerpt(NamedTuple):
    """A `Network` on some of its vertices, numbered anew and laid out for `euler`."""

    positive: Bundles
    negative: Bundles
    limit: float
    linear: Array
    quadratic: Array
    gain: Array

    @property
    def bundles(self) -> int:
        """The number of bundles."""
        return -(-len(self.gain) // LANES)


def excerpt(network: Network, mask: Array, apart: Array) -> tuple[Excerpt, Array]:
    """Return the network on a mask of vertices, and which of those have lost an edge to others.

    Vertices that are `apart` keep no edges.
    """
    vertices, places = np.flatnonzero(mask), np.full(len(mask), -1, dtype=np.int32)
    places[vertices], on_rim = np.arange(len(vertices)), np.zeros(len(vertices), dtype=bool)
    edges = (_bundled(rows, vertices, places, apart, on_rim) for rows in network[:2])
    rates = (among(values, vertices) for values in network[3:])
    return Excerpt._make((*edges, network.limit, *rates)), on_rim


def among(values: Array, vertices: Indices) -> Array:
    """Return the values at some vertices, of an array that may hold one value for all."""
    return np.full(len(vertices), values[0]) if len(values) == 1 else values[vertices]


@Kernel
def _bundled(
    edges: Rows, vertices: Indices, places: Indices, apart: Array, on_rim: Array
) -> Bundles:
    count = (len(vertices) + LANES - 1) // LANES if len(edges.data) else 0
    starts = np.zeros(count + 1, np.uint32)
    for bundle in range(count):
        longest = 0
        for i in vertices[LANES * bundle : LANES * (bundle + 1)]:
            longest = max(longest, edges.starts[i + 1] - edges.starts[i])
        starts[bundle + 1] = starts[bundle] + LANES * longest
    columns, data = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    (old_starts, old_columns, old_data, _), any_apart = edges, apart.any()
    for lane in range(LANES * count):
        row, at = min(lane, len(vertices) - 1), np.uint64(starts[lane // LANES] + lane % LANES)
        i = np.uint64(vertices[row])
        k, end = np.uint64(old_starts[i]), old_starts[i + _1]
        while k < end:
            j = old_columns[k]
            if places[j] < 0:
                on_rim[row] = True
            elif not (any_apart and (apart[i] or apart[j])):
                columns[at], data[at] = places[j], old_data[k]
                at += np.uint64(LANES)
            k += _1
        while at < starts[lane // LANES + 1]:
            columns[at], data[at] = row, 0.0
            at += np.uint64(LANES)
    return Bundles(starts, columns, data)


@Kernel
def _room(own: float, other: float, ceiling: float) -> float:
    return max(0.0, min(min(own, other), ceiling - max(own, other)))


@Kernel
def _limited(own: float, other: float, ceiling: float, limit: float) -> float:
    most = limit * _room(own, other, ceiling)
    return min(max(other - own, -most), most)


@Kernel
def euler(
    network: Excerpt,
    u: Array,
    ceiling: float,
    base: float,
    tau: float,
    out: Array,
    start: int,
    stop: int,
) -> float:
    """Set some bundles of `out` to base · u + τ · du/dt. Return their largest |bᵢuᵢ|."""
    positive, negative, limit, linear, quadratic, gain = network
    part = slice(LANES * start, LANES * stop)
    if len(positive.data):
        _set_flows(positive, u, out, start, stop)
    else:
        out[part] = 0.0
    if len(negative.data):
        _add_limited_flows(negative, u, ceiling, limit, out, start, stop)
    return _react(u[part], linear[part], quadratic[part], gain[part], base, tau, out[part])


@Kernel
def _rows(bundle: int, size: int) -> tuple[np.uint64, ...]:
    """Return the rows of a bundle. The last row fills up the last bundle."""
    first, last = np.uint64(LANES) * bundle, np.uint64(size - 1)
    return first, min(first + _1, last), min(first + _2, last), min(first + _3, last)


@Kernel
def _set_flows(edges: Bundles, u: Array, out: Array, start: int, stop: int) -> None:
    starts, columns, weights = edges
    for bundle in range(np.uint64(start), np.uint64(stop)):
        (p, q, r, s), k = _rows(bundle, len(u)), np.uint64(starts[bundle])
        own, a, b, c, d = (u[p], u[q], u[r], u[s]), 0.0, 0.0, 0.0, 0.0
        while k < starts[bundle + _1]:  # a range would be unrolled, at a loss on rows so short
            a += weights[k] * (u[columns[k]] - own[0])
            b += weights[k + _1] * (u[columns[k + _1]] - own[1])
            c += weights[k + _2] * (u[columns[k + _2]] - own[2])
            d += weights[k + _3] * (u[columns[k + _3]] - own[3])
            k += np.uint64(LANES)
        out[p], out[q], out[r], out[s] = a, b, c, d


@Kernel
def _add_limited_flows(
    edges: Bundles, u: Array, ceiling: float, limit: float, out: Array, start: int, stop: int
) -> None:
    starts, columns, weights = edges
    for bundle in range(np.uint64(start), np.uint64(stop)):
        (p, q, r, s), k = _rows(bundle, len(u)), np.uint64(starts[bundle])
        own, a, b, c, d = (u[p], u[q], u[r], u[s]), out[p], out[q], out[r], out[s]
        while k < starts[bundle + _1]:
            a += weights[k] * _limited(own[0], u[columns[k]], ceiling, limit)
            b += weights[k + _1] * _limited(own[1], u[columns[k + _1]], ceiling, limit)
            c += weights[k + _2] * _limited(own[2], u[columns[k + _2]], ceiling, limit)
            d += weights[k + _3] * _limited(own[3], u[columns[k + _3]], ceiling, limit)
            k += np.uint64(LANES)
        out[p], out[q], out[r], out[s] = a, b, c, d


@Kernel
def _react(
    u: Array, linear: Array, quadratic: Array, gain: Array, base: float, tau: float, out: Array
) -> float:
    highest = np.int64(0)  # magnitudes sort like their bits, and a maximum of integers vectorises
    for i in range(len(u)):
        crowding = quadratic[i] * u[i]
        out[i] = base * u[i] + tau * (out[i] + u[i] * (linear[i] - crowding) + gain[i])
        highest = max(highest, np.float64(abs(crowding)).view(np.int64))
    return np.int64(highest).view(np.float64)


def jacobian(network: Network, u: Array, ceiling: float) -> sparse.csr_array:
    """Return the derivative of du/dt by u, for a ceiling that stays as it is."""
    slopes, diagonal = np.empty(len(network.negative.data)), np.empty(len(u))
    _slopes(network, u, ceiling, slopes, diagonal)
    positive, negative = (
        _matrix(network.positive, network.positive.data),
        _matrix(network.negative, slopes),
    )
    diagonal += network.linear - 2 * network.quadratic * u
    return positive + negative + sparse.diags_array(diagonal, format="csr")


def conducted(network: Excerpt, phi: Array) -> Excerpt:
    """Return a network with each weight times the mean of φ at the edge's ends."""
    positive, negative = (e._replace(data=_conducted(e, phi)) for e in network[:2])
    return network._replace(positive=positive, negative=negative)


@Kernel
def _conducted(edges: Bundles, phi: Array) -> Array:
    data = np.empty(len(edges.data))
    for bundle in range(len(edges.starts) - 1):
        for k in range(edges.starts[bundle], edges.starts[bundle + 1]):
            row = min(LANES * bundle + k % LANES, len(phi) - 1)
            data[k] = edges.data[k] * (phi[row] + phi[edges.columns[k]]) / 2
    return data


def by_conductance(
    network: Network, u: Array, ceiling: float, phi: Array, slope: Array
) -> sparse.csr_array:
    """Return the `jacobian` of a network that is `conducted`, given φ and its derivative by u."""
    edges, flows = [], sparse.csr_array((len(u),) * 2)
    for rows, limit in zip(network[:2], (np.nan, network.limit), strict=True):
        data, flow = _flows(rows, u, ceiling, limit, np.ascontiguousarray(phi))
        edges.append(rows._replace(data=data))
        flows += _matrix(rows, flow / 2)
    matrix = jacobian(network._replace(positive=edges[0], negative=edges[1]), u, ceiling)
    return (matrix + flows * slope + sparse.diags_array(flows.sum(axis=1) * slope)).tocsr()


@Kernel
def _flows(edges: Rows, u: Array, ceiling: float, limit: float, phi: Array) -> tuple[Array, Array]:
    """Return the conducted weights, and the flows without φ. A limit of NaN is none."""
    data, flows = np.empty(len(edges.data)), np.empty(len(edges.data))
    for i in range(len(u)):
        for k in range(edges.starts[i], edges.starts[i + 1]):
            j = edges.columns[k]
            data[k] = edges.data[k] * (phi[i] + phi[j]) / 2
            change = u[j] - u[i] if np.isnan(limit) else _limited(u[i], u[j], ceiling, limit)
            flows[k] = edges.data[k] * change
    return data, flows


def _matrix(rows: Rows, data: Array) -> sparse.csr_array:
    shape = (len(rows.starts) - 1,) * 2
    return sparse.csr_array((data, rows.columns.view(np.int32), rows.starts.view(np.int32)), shape)


@Kernel
def _slopes(network: Network, u: Array, ceiling: float, by_other: Array, by_own: Array) -> None:
    positive, negative, limit = network.positive, network.negative, network.limit
    for i in range(len(u)):
        own, total = u[i], 0.0
        for k in range(positive.starts[i], positive.starts[i + 1]):
            total -= positive.data[k]
        for k in range(negative.starts[i], negative.starts[i + 1]):
            other, weight = u[negative.columns[k]], negative.data[k]
            room, here, there = _room(own, other, ceiling), -1.0, 1.0
            if abs(other - own) > limit * room:
                # The flux follows the end that is nearer to a bound.
                is_low = min(own, other) <= ceiling - max(own, other)
                slope = limit * np.sign(other - own) * (1.0 if is_low else -1.0)
                here, there = (slope, 0.0) if is_low == (own < other) else (0.0, slope)
            total += weight * here
            by_other[k] = weight * there
        by_own[i] = total
