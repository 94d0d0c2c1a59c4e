"""Finding the cell that holds a point."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices

#: How far outside a cell, relative to its size, a point may lie and still count as inside.
TOLERANCE = 1e-7


class Locator:
    """Searches the cells with the nearest centres, and widens the search until none can be left."""

    def __init__(self, corners: Array, slopes: Array) -> None:
        self._slopes = slopes
        self._centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - self._centres[:, None], axis=0).max(axis=0)
        # One tree for each size of cell, so that a graded mesh needs few candidates.
        sizes = np.floor(np.log2(radii.max() / radii))
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._trees = [(g, KDTree(self._centres[:, g].T), 1.001 * radii[g].max()) for g in groups]

    def __call__(self, x: Array) -> tuple[Indices, Array]:
        """Return the cell of each point, or -1 outside the mesh, and its reference coordinates."""
        cells, reference = np.full(x.shape[1], -1), np.zeros(x.shape)
        pending = [np.flatnonzero(np.isfinite(x).all(axis=0))] * len(self._trees)
        ranks = range(1, 3)
        while any(len(points) for points in pending):
            for i, (group, tree, radius) in enumerate(self._trees):
                points = pending[i][cells[pending[i]] < 0]
                _, nearest = tree.query(x[:, points].T, k=list(ranks), distance_upper_bound=radius)
                for candidates in nearest.T:
                    open_ = (candidates < len(group)) & (cells[points] < 0)
                    at, cell = points[open_], group[candidates[open_]]
                    offsets = x[:, at] - self._centres[:, cell]
                    weights = np.einsum("ain,in->an", self._slopes[:, :, cell], offsets)
                    weights += 1 / len(weights)
                    inside = weights.min(axis=0) >= -TOLERANCE
                    cells[at[inside]], reference[:, at[inside]] = cell[inside], weights[1:, inside]
                pending[i] = points[nearest[:, -1] < len(group)]
            # From the first again: on a regular mesh, each search breaks ties in its own way.
            ranks = range(1, 2 * ranks.stop)
        return cells, reference
