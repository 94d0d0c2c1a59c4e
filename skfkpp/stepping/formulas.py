"""Backward differentiation formulas and polynomial interpolation, on any grid of times."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

from ..arrays import Array

#: The order of each method.
METHODS = {"euler": 1, "bdf2": 2, "bdf3": 3, "bdf4": 4, "bdf5": 5}


def lagrange(times: Sequence[float], t: float) -> list[float]:
    """Return the weights that interpolate values at `times` to t."""
    return [prod((t - b) / (a - b) for b in times if b != a) for a in times]


def interpolate(times: Sequence[float], values: Sequence[Array], t: float) -> Array:
    """Return the polynomial through the values, at t."""
    first, *others = values
    return sum((c * (v - first) for c, v in zip(lagrange(times, t)[1:], others, strict=True)), first)


def bdf(times: Sequence[float], t: float) -> tuple[float, list[float]]:
    """Return τ and weights such that u'(t) ≈ (u(t) - Σ weights · u(times)) / τ.

    The weights sum to one, so every BDF step is an implicit Euler step of length τ.
    """
    tau = 1 / sum(1 / (t - s) for s in times)
    return tau, [c * tau / (t - s) for c, s in zip(lagrange(times, t), times, strict=True)]


def local_error(times: Sequence[float], t: float) -> list[float]:
    """Return the weights of u(t) and u(times) that estimate the error of the BDF step.

    The step is the one that used all the times but the last.
    """
    tau, _ = bdf(times[:-1], t)
    factor = tau / (t - times[-1])
    return [factor, *(-factor * c for c in lagrange(times, t))]
