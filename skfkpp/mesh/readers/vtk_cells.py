"""VTK's cell arrays, which its legacy and XML files share."""

from __future__ import annotations

from itertools import chain

import numpy as np

from .raw import RawMesh, unsupported
from .tags import add_tag_groups

_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 6, 22, 34, 69, 76),
    "polygon": (7,),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
SHAPES = {number: shape for shape, numbers in _TYPES.items() for number in numbers}
# Pixels and voxels list their corners along the axes, not around the faces.
_CORNER_ORDER = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
# Poly-vertices, poly-lines and strips are chains of cells with this many corners.
_CHAINS = {2: 1, 4: 2, 6: 3}
# The bits of the array vtkGhostType with which a cell or a point is blanked.
_HIDDEN_CELL, _HIDDEN_POINT = 32, 2

# The cell types of polygonal data, in the order of their cell data.
POLYDATA = {"vert": 2, "line": 4, "poly": 7, "strip": 6}


def add_listed_cells(raw: RawMesh, cells: list[list[int]], types: list[int]) -> RawMesh:
    """Give `raw` cells of these VTK types, from a list of the points of each."""
    connectivity = np.fromiter(chain.from_iterable(cells), np.int64)
    return add_vtk_cells(raw, connectivity, np.array([*map(len, cells)]), np.array(types))


def add_vtk_cells(
    raw: RawMesh, connectivity: np.ndarray, sizes: np.ndarray, types: np.ndarray
) -> RawMesh:
    """Give cells and groups to `raw`, whose cell data has a row for each of `types`."""
    sizes, types = sizes.astype(np.int64), types.astype(np.int64)
    if len(sizes) != len(types) or sizes.sum() != len(connectivity) or (sizes < 0).any():
        raise ValueError("its cell types, sizes and connectivity do not match")
    if any(len(values) != len(types) for values in raw.cell_data.values()):
        raise ValueError("its cell data does not have a value for each cell")
    starts = np.cumsum(sizes) - sizes
    types[_hidden(raw, connectivity, sizes)] = 0  # the empty cell
    sources = [np.empty(0, dtype=int)]
    for key in np.unique((types << 32 | sizes)[types != 0]).tolist():
        kind, size = divmod(key, 1 << 32)
        if kind not in SHAPES:
            raise unsupported(
                f"cells of VTK type {kind}, such as general polyhedra",
                "Split them first, as ParaView's Tetrahedralize filter does.",
            )
        cells = np.flatnonzero((types == kind) & (sizes == size))
        nodes = connectivity[starts[cells, None] + np.arange(size)]
        if kind in _CHAINS:
            links = np.lib.stride_tricks.sliding_window_view(nodes, _CHAINS[kind], axis=1)
            nodes, cells = links.reshape(-1, links.shape[2]), np.repeat(cells, links.shape[1])
        raw.add_cells(SHAPES[kind], nodes[:, _CORNER_ORDER.get(kind, slice(None))])
        sources.append(cells)

    # The blocks are by type, but the ids keep the file's order.
    order = np.argsort(source := np.concatenate(sources), kind="stable")
    position = np.argsort(order)
    for block in raw.blocks:
        block.ids[:] = position[block.ids]
    raw.cell_data = {name: values[source[order]] for name, values in raw.cell_data.items()}
    return add_tag_groups(raw)


def _hidden(raw: RawMesh, connectivity: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Tell which cells are blanked, or have a point that is."""
    hidden = np.zeros(len(sizes), dtype=bool)
    if (flags := raw.cell_data.get("vtkGhostType")) is not None:
        hidden |= flags.ravel() & _HIDDEN_CELL > 0
    if (flags := raw.point_data.get("vtkGhostType")) is not None:
        hidden[np.arange(len(sizes)).repeat(sizes)[flags[connectivity, 0] & _HIDDEN_POINT > 0]] = 1
    return hidden
