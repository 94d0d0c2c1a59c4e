"""Densities at vertices that flow along edges: the right-hand side of a lumped scheme."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.kernels import Rows
from ..base.arrays import Array
from ..base.compiled import Kernel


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


def limited(own: Any, other: Any, ceiling: Any, limit: Any) -> Any:
    """Return uⱼ - uᵢ as an edge of negative weight counts it, for numbers or machine vectors."""
    room = np.minimum(np.minimum(own, other), ceiling - np.maximum(own, other))
    most = limit * np.maximum(room, 0.0)
    return np.minimum(np.maximum(other - own, -most), most)


_limited = Kernel(limited)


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


def by_conductance(
    network: Network, u: Array, ceiling: float, phi: Array, slope: Array
) -> sparse.csr_array:
    """Return the `jacobian` of a network whose edges conduct, given φ and its derivative by u."""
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
            here, there = -1.0, 1.0
            if _limited(own, other, ceiling, limit) != other - own:
                # The flux follows the end that is nearer to a bound.
                is_low = min(own, other) <= ceiling - max(own, other)
                slope = limit * np.sign(other - own) * (1.0 if is_low else -1.0)
                here, there = (slope, 0.0) if is_low == (own < other) else (0.0, slope)
            total += weight * here
            by_other[k] = weight * there
        by_own[i] = total
