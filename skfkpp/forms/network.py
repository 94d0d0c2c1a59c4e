"""Densities at vertices that flow along edges: the right-hand side of a lumped scheme."""

from __future__ import annotations

from typing import NamedTuple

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


@Kernel
def _room(own: float, other: float, ceiling: float) -> float:
    return max(0.0, min(min(own, other), ceiling - max(own, other)))


@Kernel
def euler(
    network: Network,
    u: Array,
    ceiling: float,
    base: float,
    tau: float,
    out: Array,
    start: int,
    stop: int,
) -> float:
    """Set some entries of `out` to base · u + τ · du/dt. Return their largest |bᵢuᵢ|."""
    (starts, columns, weights, _), negative, limit, linear, quadratic, gain = network
    one, highest, limited = np.uint64(1), 0.0, len(negative.data) > 0
    by_linear, by_quadratic = np.uint64(len(linear) > 1), np.uint64(len(quadratic) > 1)
    by_gain = np.uint64(len(gain) > 1)
    for i in range(np.uint64(start), np.uint64(stop)):
        own, flux, k, end = u[i], 0.0, starts[i], starts[i + one]
        while k < end:  # a loop over a range would be unrolled, at a loss on rows so short
            flux += weights[k] * (u[columns[k]] - own)
            k = np.uint32(k + np.uint32(1))
        if limited:
            k, end = negative.starts[i], negative.starts[i + one]
            while k < end:
                other = u[negative.columns[k]]
                most = limit * _room(own, other, ceiling)
                flux += negative.data[k] * min(max(other - own, -most), most)
                k = np.uint32(k + np.uint32(1))
        crowding = quadratic[i * by_quadratic] * own
        change = flux + own * (linear[i * by_linear] - crowding) + gain[i * by_gain]
        out[i] = base * own + tau * change
        highest = max(highest, abs(crowding))
    return highest


def jacobian(network: Network, u: Array, ceiling: float) -> sparse.csr_array:
    """Return the derivative of du/dt by u, for a ceiling that stays as it is."""
    slopes, diagonal = np.empty(len(network.negative.data)), np.empty(len(u))
    _slopes(network, u, ceiling, slopes, diagonal)
    parts = (network.positive, network.positive.data), (network.negative, slopes)
    positive, negative = (
        sparse.csr_array(
            (data, rows.columns.view(np.int32), rows.starts.view(np.int32)), (len(u),) * 2
        )
        for rows, data in parts
    )
    diagonal += network.linear - 2 * network.quadratic * u
    return positive + negative + sparse.diags_array(diagonal, format="csr")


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
