"""A network on some of its vertices, laid out for the vector instructions of an Euler stage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..algebra.kernels import Rows
from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.machine import Code, MachineCode, Memory, Number, Sum, parts
from .network import Network, limited

#: The rows that a stage sums side by side, and the bundles of them whose sums stay in the cache.
LANES, STRIP = 8, 64
# Unsigned indices spare each access a test for a negative one.
_1 = np.uint64(1)


class Bundles(NamedTuple):
    """Compressed rows, interleaved `LANES` at a time and filled up with edges of no weight."""

    starts: Indices
    columns: Indices
    data: Array


class Excerpt(NamedTuple):
    """A `Network` on some of its vertices, numbered anew."""

    positive: Bundles
    negative: Bundles
    limit: float
    linear: Array
    quadratic: Array
    gain: Array

    @property
    def bundles(self) -> int:
        """The number of bundles."""
        return len(self.positive.starts) - 1


def excerpt(
    network: Network, vertices: Indices, places: Indices, apart: Array
) -> tuple[Excerpt, Array]:
    """Return the network on some vertices, and which of those have lost an edge to others.

    The others have negative `places`. Vertices that are `apart` keep no edges.
    """
    on_rim, edges = np.zeros(len(vertices), dtype=bool), []
    for rows in network[:2]:
        starts = _starts(rows, vertices)
        edges.append(Bundles(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1])))
        if len(rows.data):
            _fill(edges[-1], rows, vertices, places, apart, on_rim)
    rates = (among(values, vertices) for values in network[3:])
    return Excerpt._make((*edges, network.limit, *rates)), on_rim


def among(values: Array, vertices: Indices) -> Array:
    """Return the values at some vertices. One value for all stays one value."""
    return values.copy() if len(values) == 1 else values[vertices]


@Kernel
def _starts(edges: Rows, vertices: Indices) -> Indices:
    starts = np.zeros((len(vertices) + LANES - 1) // LANES + 1, np.uint32)
    for bundle in range(len(starts) - 1 if len(edges.data) else 0):
        longest = 0
        for row in range(LANES * bundle, min(LANES * (bundle + 1), len(vertices))):
            i = np.uint64(vertices[row])
            longest = max(longest, edges.starts[i + _1] - edges.starts[i])
        starts[bundle + 1] = starts[bundle] + LANES * longest
    return starts


@Kernel
def _fill(
    out: Bundles, edges: Rows, vertices: Indices, places: Indices, apart: Array, on_rim: Array
) -> None:
    starts, columns, data = out
    (old_starts, old_columns, old_data, _), any_apart = edges, apart.any()
    for lane in range(LANES * (len(starts) - 1)):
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
    linear, quadratic, gain = network[3:]
    highest, strips = 0.0, np.zeros((5, LANES * STRIP))
    own, flows = strips[0], strips[1]
    if start < stop:
        strips[2], strips[3], strips[4] = linear[0], quadratic[0], gain[0]
    for first in range(start, stop, STRIP):
        last = min(first + STRIP, stop)
        part = slice(LANES * first, LANES * last)
        given = u[part]  # copied by index, which is twice as fast as with enumerate
        for i in range(len(given)):  # unlike u, a strip ends with a whole bundle
            own[i] = given[i]
        _set_flows(network, u, own, float(ceiling), flows, first, last)
        a = linear[part] if len(linear) > 1 else strips[2]
        b = quadratic[part] if len(quadratic) > 1 else strips[3]
        c = gain[part] if len(gain) > 1 else strips[4]
        highest = np.maximum(highest, _react(own, flows, a, b, c, base, tau, out[part]))
    return highest


@MachineCode
def _set_flows(
    code: Code,
    network: Any,
    u: Memory,
    strip: Memory,
    ceiling: Number,
    flows: Memory,
    start: Number,
    stop: Number,
) -> None:
    """Find what the edges bring to a strip of bundles, given u there and everywhere."""
    for bundle in code.range(start, stop):
        first = (bundle - start) * LANES
        own = {part: strip.vector(first, part) for part in parts(LANES)}
        sums = {part: Sum(code, part) for part in own}
        for part, weight, other in _along(code, network.positive, bundle, u):
            sums[part].add(weight * (other - own[part]))
        for part, weight, other in _along(code, network.negative, bundle, u):
            sums[part].add(weight * limited(own[part], other, ceiling, network.limit))
        for part in own:
            flows[first + part.start] = sums[part].total


def _along(
    code: Code, edges: Any, bundle: Number, u: Memory
) -> Iterator[tuple[range, Number, Number]]:
    """Loop over a bundle's edges. Yield some lanes, their weights, and u at their far ends."""
    starts, columns, weights = edges
    for k in code.range(starts[bundle], starts[bundle + 1], LANES):
        for part in parts(LANES):
            others = code.vector([u[columns[k + lane]] for lane in part])
            yield part, weights.vector(k, part), others


@Kernel
def _react(
    u: Array, flows: Array, a: Array, b: Array, c: Array, base: float, tau: float, out: Array
) -> float:
    highest = np.int64(0)  # magnitudes sort like their bits, and a maximum of integers vectorises
    for i in range(len(out)):
        crowding = b[i] * u[i]
        out[i] = base * u[i] + tau * (flows[i] + u[i] * (a[i] - crowding) + c[i])
        highest = max(highest, np.float64(abs(crowding)).view(np.int64))
    return np.int64(highest).view(np.float64)
