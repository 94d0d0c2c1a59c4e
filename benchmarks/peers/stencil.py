"""What tumour modellers run: forward Euler with the 7-point stencil on the voxels.

D is averaged on the faces. `numpy_baseline` works on the whole bounding box in 300 steps.
`numba_baseline` is the same method at its fastest: compiled, and on the brain's voxels alone.
Euler's error is of first order, so it takes as many steps as an error asks for.
"""

import numba
import numpy as np


def _set_up(voxels, tumour, dt):
    """Return u at the start, and Δt D/h² on the faces along each axis."""
    inside, h = voxels.inside, abs(voxels.affine[0, 0])
    indices = np.ogrid[tuple(slice(n) for n in inside.shape)]
    x = [voxels.affine[k, k] * indices[k] + voxels.affine[k, 3] for k in range(3)]
    d, faces = tumour.d * voxels.tissue, []
    for low, high in _SIDES:
        faces.append((d[low] + d[high]) * (dt / (2 * h * h)) * (inside[low] & inside[high]))
    return tumour.initial(x) * inside, faces


_SIDES = [
    tuple((slice(None),) * axis + (side,) for side in (slice(-1), slice(1, None)))
    for axis in range(3)
]


def numpy_baseline(voxels, tumour, steps=300):
    """Return the final mass."""
    dt = tumour.t_end / steps
    u, faces = _set_up(voxels, tumour, dt)
    for _ in range(steps):
        change = (dt * tumour.r) * u * (1 - u)
        for (low, high), conductance in zip(_SIDES, faces, strict=True):
            flux = conductance * (u[high] - u[low])
            change[low] += flux
            change[high] -= flux
        u += change
    return u.sum() * abs(np.linalg.det(voxels.affine))


def numba_baseline(voxels, tumour, steps):
    """Return the final mass."""
    dt = tumour.t_end / steps
    u, faces = _set_up(voxels, tumour, dt)
    padded = [
        np.pad(a, [(1, n + 1 - m) for n, m in zip(u.shape, a.shape, strict=True)])
        for a in (u, *faces)
    ]
    inside = np.pad(voxels.inside, 1)
    first, last = inside.argmax(axis=2), inside.shape[2] - inside[:, :, ::-1].argmax(axis=2)
    u = _march(*padded, first, np.where(inside.any(axis=2), last, 0), dt * tumour.r, steps)
    return u.sum() * abs(np.linalg.det(voxels.affine))


@numba.njit(cache=True, fastmath=True)
def _march(u, dx, dy, dz, first, last, growth, steps):
    new, one = np.zeros_like(u), np.uint64(1)
    for _ in range(steps):
        for i in range(1, u.shape[0] - 1):
            for j in range(1, u.shape[1] - 1):
                for k in range(np.uint64(first[i, j]), np.uint64(last[i, j])):
                    c = u[i, j, k]
                    new[i, j, k] = (
                        c
                        + growth * c * (1 - c)
                        + dx[i, j, k] * (u[i + 1, j, k] - c)
                        + dx[i - 1, j, k] * (u[i - 1, j, k] - c)
                        + dy[i, j, k] * (u[i, j + 1, k] - c)
                        + dy[i, j - 1, k] * (u[i, j - 1, k] - c)
                        + dz[i, j, k] * (u[i, j, k + one] - c)
                        + dz[i, j, k - one] * (u[i, j, k - one] - c)
                    )
        u, new = new, u
    return u
