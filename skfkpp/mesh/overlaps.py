"""The exact volumes in which the cells of a mesh meet the voxels of an image.

A tetrahedron is what lies under its upper faces and not under its lower ones. So it is enough to
cut polygons along the walls of the grid, and to add up the signed volumes under the pieces.
A triangle or an interval is the lid of a prism of height 1.
"""

from __future__ import annotations

import numpy as np
import skfem
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from .image import Image, to_grid
from .kept import kept

#: A volume below this share of its cell's bounding box, or of a voxel, is left by rounding.
ROUNDING = 1e-11
#: Room for the corners of a triangle that six walls have cut, which are nine but for rounding.
CORNERS = 32


def overlaps(mesh: skfem.Mesh, image: Image) -> sparse.csr_array:
    """Return weights, cells by voxels, whose rows are in proportion to the shared volumes."""
    return kept(mesh).get_or_make(_key(image), lambda: _find(mesh, image))


def note_voxels(mesh: skfem.Mesh, image: Image, voxels: Indices) -> None:
    """Spare `overlaps` its search on a mesh that was made of these voxels, one for each cell."""
    kept(mesh)[_key(image)] = _one_each(voxels, np.arange(len(voxels) + 1), image)


def _key(image: Image) -> tuple[object, ...]:
    return "overlaps", image.shape, image.affine.tobytes()


def _one_each(voxels: Indices, starts: Indices, image: Image) -> sparse.csr_array:
    size = len(starts) - 1, int(np.prod(image.shape))
    return sparse.csr_array((np.ones(len(voxels), np.int8), voxels, starts), shape=size)


def _find(mesh: skfem.Mesh, image: Image) -> sparse.csr_array:
    places, shape = to_grid(image, mesh.p), image.shape
    # Most cells of a mesh that is as fine as the image lie in one voxel, and need no cutting.
    voxels, whole = np.zeros(mesh.nelements, np.int64), np.ones(mesh.nelements, dtype=bool)
    for row, count in zip(places, shape, strict=True):
        row, kind = np.clip(row, -1, count + 1), np.min_scalar_type(-count - 3)
        low = np.floor(row).astype(kind).take(mesh.t).min(axis=0)
        high = np.ceil(row).astype(kind).take(mesh.t).max(axis=0)
        whole &= (high == low + 1) & (low >= 0) & (high <= count)
        voxels *= count
        voxels += low
    found = _one_each(voxels[whole], np.concatenate([[0], np.cumsum(whole)]), image)
    if whole.all():
        return found
    x, grid = np.ones((places.shape[1], 3)), np.ones(3, np.int64)
    x[:, : len(shape)], grid[: len(shape)] = places.T, shape
    t = np.ascontiguousarray(mesh.t, dtype=np.int32)
    return found + sparse.csr_array(_cut_cells(x, t, whole, grid), shape=found.shape)


@Kernel
def _cut_cells(
    x: Array, t: Indices, skipped: Array, grid: Indices
) -> tuple[Array, Indices, Indices]:
    """Return the shared volumes in compressed rows."""
    volumes: list[float] = []
    voxels: list[int] = []
    starts, polygons = np.zeros(t.shape[1] + 1, np.int64), np.empty((5, CORNERS, 3))
    low, size, cell = np.zeros(3, np.int64), np.ones(3, np.int64), np.empty((len(t), 3))
    for c in range(t.shape[1]):
        starts[c + 1] = len(volumes)
        if skipped[c]:
            continue
        least = ROUNDING
        for axis in range(3):
            first, last = np.inf, -np.inf
            for k in range(len(t)):
                first, last = min(first, x[t[k, c], axis]), max(last, x[t[k, c], axis])
            if axis < len(t) - 1:
                low[axis] = min(max(first, 0), grid[axis])
                size[axis] = np.ceil(min(max(last, 0), grid[axis])) - low[axis]
                least *= min(last - first, 1)
            for k in range(len(t)):
                cell[k, axis] = x[t[k, c], axis] - low[axis]
        if size[0] * size[1] * size[2] == 0:
            continue
        sums = np.zeros((size[0], size[1], size[2] + 1, 2))
        for face in range(4 if len(t) == 4 else 1):
            _add_under(polygons, _face(cell, face, polygons[0]), sums)
        for i in range(size[0]):
            for j in range(size[1]):
                column, above = ((low[0] + i) * grid[1] + low[1] + j) * grid[2] + low[2], 0.0
                for k in range(size[2] - 1, -1, -1):
                    above += sums[i, j, k + 1, 0]
                    # The sign is that of the cell's orientation.
                    volume = abs(above + sums[i, j, k, 1])
                    if volume > least:
                        volumes.append(volume)
                        voxels.append(column + k)
        starts[c + 1] = len(volumes)
    return np.array(volumes), np.array(voxels), starts


@Kernel
def _face(cell: Array, face: int, polygon: Array) -> int:
    """Write a face, all turning the same way as seen from outside. Return its corners' number."""
    if len(cell) == 2:
        for k in range(4):
            polygon[k, 0], polygon[k, 1], polygon[k, 2] = cell[k // 2, 0], (k + 1) // 2 % 2, 1.0
        return 4
    corners = ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))[face]
    for k in range(3):
        for axis in range(3):
            polygon[k, axis] = cell[corners[k], axis]
    return 3


@Kernel
def _add_under(polygons: Array, count: int, sums: Array) -> None:
    """Add to each voxel the signed shadow of the first polygon's piece in it, and its volume."""
    face, strip, column, piece, spare = (
        polygons[0],
        polygons[1],
        polygons[2],
        polygons[3],
        polygons[4],
    )
    layers = sums.shape[2] - 1
    for i in _reached(face, count, 0, sums.shape[0]):
        in_strip = _between(face, count, 0, i, i + 1, spare, strip)
        for j in _reached(strip, in_strip, 1, sums.shape[1]):
            in_column = _between(strip, in_strip, 1, j, j + 1, spare, column)
            for k in _reached(column, in_column, 2, layers + 1):
                top = k + 1 if k < layers else np.inf  # all that is above the grid shades it
                for m in range(2, _between(column, in_column, 2, k, top, spare, piece)):
                    area = (piece[m - 1, 0] - piece[0, 0]) * (piece[m, 1] - piece[0, 1]) / 2
                    area -= (piece[m - 1, 1] - piece[0, 1]) * (piece[m, 0] - piece[0, 0]) / 2
                    height = (piece[0, 2] + piece[m - 1, 2] + piece[m, 2]) / 3 - k
                    sums[i, j, k, 0] += area
                    sums[i, j, k, 1] += area * height


@Kernel
def _reached(polygon: Array, count: int, axis: int, limit: int) -> range:
    """Return the layers of voxels that a polygon reaches. The last stands for all beyond."""
    first, last = float(limit - 1), -1.0
    for k in range(count):
        first, last = min(first, polygon[k, axis]), max(last, polygon[k, axis])
    return range(int(max(first, 0)), int(min(last + 1, limit)))


@Kernel
def _between(
    polygon: Array, count: int, axis: int, low: float, high: float, spare: Array, out: Array
) -> int:
    """Write the part of a polygon from one wall up to, but not on, another."""
    count = _clip(polygon, count, axis, float(low), True, spare)
    return _clip(spare, count, axis, float(high), False, out)


@Kernel
def _clip(polygon: Array, count: int, axis: int, wall: float, upper: bool, out: Array) -> int:
    """Write the part of a polygon on one side of a wall (Sutherland and Hodgman, 1974)."""
    found, a = 0, count - 1
    for b in range(count):
        kept = (polygon[b, axis] >= wall) == upper
        if kept != ((polygon[a, axis] >= wall) == upper):
            share = (wall - polygon[a, axis]) / (polygon[b, axis] - polygon[a, axis])
            for k in range(3):
                out[found, k] = polygon[a, k] + share * (polygon[b, k] - polygon[a, k])
            out[found, axis] = wall
            found += 1
        if kept:
            for k in range(3):
                out[found, k] = polygon[b, k]
            found += 1
        a = b
    return found
