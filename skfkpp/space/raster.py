"""Finding the cell that holds the centre of each voxel."""

from __future__ import annotations

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.errors import InputError
from ..mesh.image import Image, extents, to_grid
from .locate import TOLERANCE


def voxels_in(mesh: skfem.Mesh, image: Image) -> tuple[Indices, Indices, Array]:
    """Return the voxels whose centres are in the mesh, their cells and reference coordinates.

    It visits the few voxels around each cell, which is far quicker than a search for each voxel.
    """
    dim, places = image.dim, to_grid(image, mesh.p)
    x, grid = np.zeros((places.shape[1], 3)), np.ones(3, np.int64)
    x[:, :dim], grid[:dim] = places.T - 0.5, image.shape
    cells, reference = np.full(grid.prod(), -1), np.zeros((grid.prod(), 3))
    _visit(x, np.ascontiguousarray(mesh.t, dtype=np.int32), grid, TOLERANCE, cells, reference)
    voxels = np.flatnonzero(cells >= 0)
    if len(voxels) == 0:
        raise InputError(
            f"No voxel of the image has its centre in the mesh. {extents(image, mesh.p)} Check "
            "that both have the same coordinates and units."
        )
    return voxels, cells[voxels], np.ascontiguousarray(reference[voxels, :dim].T)


@Kernel
def _visit(
    x: Array, t: Indices, grid: Indices, tolerance: float, cells: Indices, reference: Array
) -> None:
    edges, inverse = np.eye(3), np.empty((3, 3))
    low, high, weights = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3)
    for cell in range(t.shape[1]):
        origin = t[0, cell]
        for axis in range(3):
            first = last = x[origin, axis]
            for k in range(1, len(t)):
                corner = x[t[k, cell], axis]
                edges[k - 1, axis] = corner - x[origin, axis]
                first, last = min(first, corner), max(last, corner)
            margin = tolerance * (last - first)
            low[axis] = np.ceil(min(max(first - margin, 0), grid[axis]))
            high[axis] = np.floor(max(min(last + margin, grid[axis] - 1), -1)) + 1
        inverted = False
        for i in range(low[0], high[0]):
            for j in range(low[1], high[1]):
                for k in range(low[2], high[2]):
                    voxel = (i * grid[1] + j) * grid[2] + k
                    if cells[voxel] >= 0:
                        continue
                    if not inverted:
                        _invert(edges, inverse)
                        inverted = True
                    a, b, c = i - x[origin, 0], j - x[origin, 1], k - x[origin, 2]
                    for m in range(3):
                        weights[m] = inverse[m, 0] * a + inverse[m, 1] * b + inverse[m, 2] * c
                    rest = 1 - weights[0] - weights[1] - weights[2]
                    if rest >= -tolerance and min(weights[0], weights[1], weights[2]) >= -tolerance:
                        cells[voxel] = cell
                        for m in range(3):
                            reference[voxel, m] = weights[m]


@Kernel
def _invert(edges: Array, out: Array) -> None:
    """Write the transposed inverse of a 3 × 3 matrix."""
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            out[i, j] = edges[a, c] * edges[b, d] - edges[a, d] * edges[b, c]
    out /= edges[0, 0] * out[0, 0] + edges[0, 1] * out[0, 1] + edges[0, 2] * out[0, 2]
