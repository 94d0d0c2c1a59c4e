"""The radial front, solved to high accuracy as an equation in the radius.

    ∂u/∂t = Δu + u (1 − u) in the plane,  u₀ = exp(−R²/4) / 2,  t = 10

The benchmarks solve it on (0, 40)² without flux. The front stays far from the outer walls.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

RADIUS = 60.0  # beyond the far corner of the square
T_END = 10.0


def profile(nodes=200, dim=2):
    """Return u(R) for 0 ≤ R ≤ 60, by Chebyshev collocation in R and Radau IIA in t."""
    # The nodes span (−60, 60) and miss the singular point R = 0. Since u is even, and
    # vanishes at the ends, the unknowns are its values at the positive inner nodes.
    n = 2 * nodes + 1
    x = RADIUS * np.cos(np.pi * np.arange(n + 1) / n)
    weights = (-1.0) ** np.arange(n + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (x[:, None] - x + np.eye(n + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    inner = slice(1, nodes + 1)
    rows = (derivative @ derivative + (dim - 1) * derivative / x[:, None])[inner]
    laplacian = rows[:, inner] + rows[:, ::-1][:, inner]

    u = solve_ivp(
        lambda t, u: laplacian @ u + u * (1 - u),
        (0, T_END),
        np.exp(-(x[inner] ** 2) / 4) / 2,
        method="Radau",
        jac=lambda t, u: laplacian + np.diag(1 - 2 * u),
        rtol=1e-10,
        atol=1e-14,
    ).y[:, -1]
    return BarycentricInterpolator(x, np.r_[0, u, u[::-1], 0], wi=weights)
