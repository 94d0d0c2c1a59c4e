"""Semi-implicit BDF for M u' = −A u + f(u), with A implicit and f explicit."""

from math import comb

import numpy as np

# ARS(4,4,3), whose implicit diagonal is 1/2.
IMPLICIT = [[], [1 / 6], [-1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2]]
EXPLICIT = [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]]


def integrate(u, mass, reaction, inverse, *, dt, steps, order):
    """Return u after `steps` steps. `inverse(c)` gives the function b ↦ (M + c A)⁻¹ b."""
    past = np.empty((2, order, len(u)))
    lags = np.arange(1, order + 1)
    extrapolation = np.array([(-1) ** (j + 1) * comb(order, j) for j in lags])
    weights = np.array([extrapolation / lags, dt * extrapolation]) / np.sum(1 / lags)
    start, solve = inverse(dt / 2), inverse(dt / np.sum(1 / lags))
    for step in range(steps):
        newest = step % order
        past[:, newest] = mass(u), reaction(u)
        if step < order - 1:
            u = _runge_kutta_step(*past[:, newest], mass, reaction, start, dt)
        else:
            u = solve(np.tensordot(weights[:, (step - np.arange(order)) % order], past))
    return u


def _runge_kutta_step(old, first_reaction, mass, reaction, solve, dt):
    explicit, implicit = [dt * first_reaction], []
    for a, b in zip(IMPLICIT, EXPLICIT, strict=True):
        load = old + sum(c * k for c, k in zip(a + b, implicit + explicit, strict=True))
        u = solve(load)
        if len(explicit) < len(EXPLICIT):
            implicit.append(2 * (mass(u) - load))
            explicit.append(dt * reaction(u))
    return u
