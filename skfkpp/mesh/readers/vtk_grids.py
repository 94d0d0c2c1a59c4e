"""The structured data sets of legacy VTK files: images, rectilinear and curvilinear grids."""

from __future__ import annotations

import math

import numpy as np

from .raw import RawMesh, unsupported
from .vtk_cells import add_vtk_cells

GRID_KEYWORDS = ("DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION")
#: VTK's vertex, line, pixel and voxel, whose corners are in the order of the grid's points.
_TYPES = (1, 3, 8, 11)
#: No array vouches for the size of a bare grid. One of more points than this would take 10 GB.
_MOST_BARE_POINTS = 10**7


def add_grid(raw: RawMesh, grid: dict[str, np.ndarray], kind: str) -> RawMesh:
    """Give `raw` the points and cells that `GRID_KEYWORDS`, and coordinates X, Y and Z, imply."""
    low, high = grid["EXTENT"].reshape(3, 2).T if "EXTENT" in grid else (0, grid["DIMENSIONS"] - 1)
    shape = [int(size) for size in high - low + 1]
    points, cells = math.prod(shape), math.prod(max(size - 1, 1) for size in shape)
    counts = [(len(values), points) for values in (raw.points, *raw.point_data.values())]
    counts += [(len(values), cells) for values in raw.cell_data.values()]
    counts += [(len(grid[axis]), n) for axis, n in zip("XYZ", shape, strict=True) if axis in grid]
    if kind != "STRUCTURED_POINTS" and not (len(raw.points) or "Z" in grid):
        raise EOFError
    if any(0 != found != promised for found, promised in counts):
        raise ValueError(f"its arrays do not fit a grid of {shape} points")
    if points > _MOST_BARE_POINTS and not any(found >= cells for found, _ in counts):
        raise unsupported(f"a grid of {points:,} points without data", "Check its DIMENSIONS.")

    indices = np.indices(shape).reshape(3, -1, order="F")
    if "X" in grid:
        raw.points = np.column_stack([grid[a][i] for a, i in zip("XYZ", indices, strict=True)])
    elif not len(raw.points):
        steps = (indices.T + low) * grid.get("SPACING", grid.get("ASPECT_RATIO", 1))
        turn = grid.get("DIRECTION", np.eye(3)).reshape(3, 3)
        raw.points = grid.get("ORIGIN", 0) + steps @ turn.T

    axes = [axis for axis in range(3) if shape[axis] > 1]
    corners = np.flatnonzero((indices.T[:, axes] < np.array(shape)[axes] - 1).all(axis=1))[:, None]
    for axis in axes:
        corners = np.hstack([corners, corners + math.prod(shape[:axis])])
    sizes, types = np.full(cells, corners.shape[1]), np.full(cells, _TYPES[len(axes)])
    return add_vtk_cells(raw, corners.ravel(), sizes, types)
