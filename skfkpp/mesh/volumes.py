"""Signed volumes of simplices, and whether rounding can account for them."""

from __future__ import annotations

import numpy as np

_ROUNDING = 8 * np.finfo(float).eps


def determinants(e: np.ndarray) -> np.ndarray:
    """Return the determinants of the edges ``(dim, dim, cells)`` from a corner of each simplex."""
    if len(e) == 1:
        return e[0, 0]
    if len(e) == 2:
        return e[0, 0] * e[1, 1] - e[0, 1] * e[1, 0]
    return (np.cross(e[0], e[1], axis=0) * e[2]).sum(axis=0)


def orientation(x: np.ndarray) -> np.ndarray:
    """Return the sign of each simplex's volume, or 0 where it is lost in rounding.

    `x` has the shape ``(dim, dim + 1, cells)``. The test has no length scale, and passes
    a thin cell as long as its coordinates resolve its thickness.
    """
    e = x[:, 1:] - x[:, :1]
    determinant, extent = determinants(e), np.abs(e).max(axis=1)
    if len(x) == 1:
        section = 1.0
    elif len(x) == 2:
        section = extent.sum(axis=0)
    else:
        section = (extent * np.roll(extent, 1, axis=0)).sum(axis=0)
    noise = _ROUNDING * (np.abs(x[:, 0]) + extent).max(axis=0) * section
    return np.where(np.abs(determinant) > noise, np.sign(determinant), 0).astype(np.int8)
