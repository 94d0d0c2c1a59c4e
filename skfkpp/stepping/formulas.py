"""Backward differentiation formulas and polynomial interpolation, on any grid of times.

A formula of order k is exact for polynomials of degree k. One that is *fitted* to a rate γ is
exact instead for constants, and for e^(γt) times polynomials of degree k - 1. It conserves mass
just as well, and with γ = r it errs 2^k times less on the tail of a pulled front, e^(2rt).
"""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, prod

import numpy as np

from ..base.arrays import Array

#: The order of each method.
ORDERS = {"euler": 1, "bdf2": 2, "bdf3": 3, "bdf4": 4, "bdf5": 5}


def lagrange(times: Sequence[float], t: float) -> list[float]:
    """Return the weights that interpolate values at `times` to t."""
    return [prod((t - b) / (a - b) for b in times if b != a) for a in times]


def interpolate(times: Sequence[float], values: Sequence[Array], t: float) -> Array:
    """Return the polynomial through the values, at t."""
    first, *others = values
    weights = lagrange(times, t)[1:]
    return sum((c * (v - first) for c, v in zip(weights, others, strict=True)), first)


def bdf(times: Sequence[float], t: float, rate: float = 0.0) -> tuple[float, list[float]]:
    """Return τ and weights such that u'(t) ≈ (u(t) - Σ weights · u(times)) / τ.

    The weights sum to one, so every step is an implicit Euler step of length τ.
    """
    slope = [-c / (t - s) for c, s in zip(lagrange(times, t), times, strict=True)]
    slope.insert(0, rate - sum(slope))
    if rate:
        slope = _fitted(slope, times, t, rate)
    return 1 / slope[0], [-c / slope[0] for c in slope[1:]]


def local_error(times: Sequence[float], t: float, rate: float = 0.0) -> list[float]:
    """Return the weights of u(t) and u(times) that estimate the error of a step.

    The step is the one that uses all the times but the last.
    """
    factor = 1 / sum((t - times[-1]) / (t - s) for s in times[:-1])
    error = [factor, *(-factor * c for c in lagrange(times, t))]
    return _fitted(error, times[:-1], t, rate, times[-1:]) if rate else error


def _fitted(
    weights: list[float], times: Sequence[float], t: float, rate: float, more: Sequence[float] = ()
) -> list[float]:
    """Apply weights to e^(-γt) u, plus the divided difference that makes them vanish on u = 1."""
    difference = [1.0, *(-c for c in lagrange(times, t)), *(0.0 for _ in more)]
    factors = [exp(rate * (t - s)) for s in (t, *times, *more)]
    plain, extra = np.multiply([weights, difference], factors)
    return (plain - plain.sum() / extra.sum() * extra).tolist()
