"""Signed volumes of simplices, and whether rounding can account for them."""

from __future__ import annotations

import numpy as np

_ROUNDING = 8 * np.finfo(float).eps
#: The cells that are measured at a time, so that temporary arrays stay in the cache.
CHUNK = 8192


def chunks(count: int) -> list[slice]:
    """Return slices that cover `count` cells."""
    return [slice(start, start + CHUNK) for start in range(0, count, CHUNK)]


def determinants(e: np.ndarray) -> np.ndarray:
    """Return the determinants of the edges ``(dim, dim, cells)`` from a corner of each simplex."""
    if len(e) == 1:
        return e[0, 0]
    if len(e) == 2:
        return e[0, 0] * e[1, 1] - e[0, 1] * e[1, 0]
    (a, b, c), (u, v, w) = e[:2]
    return (b * w - c * v) * e[2, 0] + (c * u - a * w) * e[2, 1] + (a * v - b * u) * e[2, 2]


def face_normals(x: np.ndarray) -> np.ndarray:
    """Return a normal of each face ``(dim, dim, n)``, as long as (dim - 1)! times its measure."""
    a = x[:, 1] - x[:, 0]
    if len(x) == 2:
        return np.array([a[1], -a[0]])
    b = x[:, 2] - x[:, 0]
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def orientation(x: np.ndarray) -> np.ndarray:
    """Return the sign of each simplex's volume, or 0 where it is lost in rounding.

    `x` has the shape ``(dim, dim + 1, cells)``. The test has no length scale, and passes
    a thin cell as long as its coordinates resolve its thickness.
    """
    e = x[:, 1:] - x[:, :1]
    determinant, reach = determinants(e), max(x.max(initial=0), -x.min(initial=0))
    # Most cells are far above a bound on the noise that holds for them all.
    if (np.abs(determinant) > 3 * _ROUNDING * len(x) * (2 * reach) ** len(x)).all():
        return np.sign(determinant).astype(np.int8)
    extent = np.abs(e).max(axis=1)
    if len(x) == 1:
        section = 1.0
    elif len(x) == 2:
        section = extent.sum(axis=0)
    else:
        section = (extent * np.roll(extent, 1, axis=0)).sum(axis=0)
    noise = _ROUNDING * (np.abs(x[:, 0]) + extent).max(axis=0) * section
    return np.where(np.abs(determinant) > noise, np.sign(determinant), 0).astype(np.int8)
