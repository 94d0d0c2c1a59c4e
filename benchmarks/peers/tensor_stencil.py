"""Forward Euler in NumPy with the 19-point stencil of a constant tensor, on the voxels of a box."""

from itertools import combinations

import numpy as np


def final_mass(half_sides, h, tensor, growth, initial, t_end, steps):
    x = np.ogrid[tuple(slice(-side - h / 2, side + h, h) for side in half_sides)]
    u, dt = initial(x), t_end / steps
    d, inner, axes = tensor * dt / h**2, (slice(1, -1),) * 3, np.eye(3, dtype=int)

    def moved(by):
        return u[tuple(slice(1 + k, n - 1 + k) for k, n in zip(by, u.shape, strict=True))]

    for _ in range(steps):  # the front stays far from the outer layer
        own = u[inner]
        change = own * (dt * growth * (1 - own) - 2 * np.trace(d))
        for i, a in enumerate(axes):
            change += d[i, i] * (moved(a) + moved(-a))
        for (i, a), (j, b) in combinations(enumerate(axes), 2):
            change += d[i, j] / 2 * (moved(a + b) + moved(-a - b) - moved(a - b) - moved(b - a))
        own += change
    return u[inner].sum() * h**3
