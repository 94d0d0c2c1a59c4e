"""Split quadrilaterals and polygons, convex or not, by clipping ears."""

from __future__ import annotations

import numpy as np

from .checks import cell_error
from .volumes import orientation

# An ear must clear the other corners by this fraction of its size. The first margin keeps a
# corner on a straight side from ending up in a sliver; the second takes what is left.
_MARGINS = (1e-2, 1e-13)


def split_polygons(p: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return triangles ``(3, n)`` and, for each, its column of `corners`."""
    # A corner may be listed twice: a triangle stored as a quadrilateral, or a closed ring.
    distinct = corners != np.roll(corners, 1, axis=0)
    counts = distinct.sum(axis=0)
    _refuse(p, corners[:, counts < 3])
    triangles, parents = [], []
    for count in np.unique(counts):
        cells = np.flatnonzero(counts == count)
        rings = corners.T[cells][distinct.T[cells]].reshape(-1, count).T
        triangles += _clip_all(p, rings)
        parents.append(np.tile(cells, count - 2))
    return np.hstack(triangles), np.concatenate(parents)


def _clip_all(p: np.ndarray, rings: np.ndarray) -> list[np.ndarray]:
    x = p[:, rings] - p[:, rings[:1]]
    clockwise = _cross(x, np.roll(x, -1, axis=1)).sum(axis=0) < 0
    ring = np.where(clockwise, rings[::-1], rings)
    triangles = []
    while len(ring) > 3:
        tip = _best_ears(p, ring)
        _refuse(p, rings[:, tip < 0])
        ring = np.take_along_axis(ring, (tip + np.arange(len(ring))[:, None]) % len(ring), axis=0)
        triangles.append(ring[[-1, 0, 1]])
        ring = ring[1:]
    triangles.append(ring)
    _refuse(p, rings[:, np.any([orientation(p[:, t]) <= 0 for t in triangles], axis=0)])
    return triangles


def _best_ears(p: np.ndarray, ring: np.ndarray) -> np.ndarray:
    """Return the tip of the best-shaped ear of each anticlockwise ring, or -1."""
    x = p[:, ring]
    before, after = np.roll(x, 1, axis=1) - x, np.roll(x, -1, axis=1) - x
    size = (before**2 + after**2 + (after - before) ** 2).sum(axis=0)
    quality = _cross(after, before) / np.maximum(size, np.finfo(float).tiny)
    tips = np.full(ring.shape[1], -1)
    for margin in _MARGINS:
        for candidate in np.argsort(-quality, axis=0, kind="stable"):
            cells = np.flatnonzero(tips < 0)
            if not len(cells):
                return tips
            cells = cells[quality[candidate[cells], cells] > 0]
            cells = cells[_is_clear(p, ring[:, cells], candidate[cells], margin)]
            tips[cells] = candidate[cells]
    return tips


def _is_clear(p: np.ndarray, ring: np.ndarray, tip: np.ndarray, margin: float) -> np.ndarray:
    ear = np.take_along_axis(ring, (tip + np.array([[-1], [0], [1]])) % len(ring), axis=0)
    a, b, c = (p[:, None, corner] - p[:, ring] for corner in ear)
    weights = np.array([_cross(a, b), _cross(b, c), _cross(c, a)])
    inside = (weights >= -margin * weights.sum(axis=0)).all(axis=0)
    return ~(inside & (ring != ear[:, None]).all(axis=0)).any(axis=0)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[1] - a[1] * b[0]


def _refuse(p: np.ndarray, rings: np.ndarray) -> None:
    if rings.size:
        raise cell_error(
            p[:, rings],
            "is degenerate: it has no area, or its sides cross",
            "List the corners in order around each cell, or make the mesh again.",
        )
