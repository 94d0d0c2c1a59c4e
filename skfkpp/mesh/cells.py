"""The shapes of cells, with their corners in the order of VTK and gmsh."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from skfem import refdom

DIMENSION = {
    "vertex": 0,
    "line": 1,
    "triangle": 2,
    "quad": 2,
    "polygon": 2,
    "tetra": 3,
    "pyramid": 3,
    "wedge": 3,
    "hexahedron": 3,
}

#: The simplex of each dimension.
SIMPLICES = ("vertex", "line", "triangle", "tetra")

CORNERS = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}

# All faces of a shape turn the same way. They are in the order of Exodus side numbers.
SOLID_FACES = {
    "tetra": [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    "pyramid": [[0, 1, 4], [1, 2, 4], [2, 3, 4], [0, 4, 3], [0, 3, 2, 1]],
    "wedge": [[0, 1, 4, 3], [1, 2, 5, 4], [0, 3, 5, 2], [0, 2, 1], [3, 4, 5]],
    "hexahedron": [
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [0, 4, 7, 3],
        [0, 3, 2, 1],
        [4, 5, 6, 7],
    ],
}

# For each reference cell of scikit-fem, its shape and the rows of `mesh.t` in this order.
SKFEM_SHAPES = {
    refdom.RefLine: ("line", [0, 1]),
    refdom.RefTri: ("triangle", [0, 1, 2]),
    refdom.RefQuad: ("quad", [0, 1, 2, 3]),
    refdom.RefTet: ("tetra", [0, 1, 2, 3]),
    refdom.RefWedge: ("wedge", [0, 1, 2, 3, 4, 5]),
    refdom.RefHex: ("hexahedron", [0, 3, 6, 2, 1, 5, 7, 4]),
}


@dataclass(frozen=True)
class Block:
    """Cells of one shape.

    Attributes
    ----------
    shape : str
        A key of `DIMENSION`.
    corners : ndarray
        Point indices, of shape ``(corners, cells)``.
    ids : ndarray
        The number by which groups and data refer to each cell.
    curved : bool
        Whether the cells had more nodes than their corners.
    """

    shape: str
    corners: np.ndarray
    ids: np.ndarray
    curved: bool = False

    @classmethod
    def from_nodes(cls, shape: str, nodes: np.ndarray, ids: np.ndarray) -> Block:
        """Keep the corners, which every format lists first, of a row of nodes per cell."""
        count = CORNERS.get(shape, max(nodes.shape[1], 3))
        if nodes.shape[1] < count:
            raise ValueError(f"a {shape} has {nodes.shape[1]} nodes and needs {count}")
        corners = nodes[:, :count].T.astype(np.int64)
        return cls(shape, corners, np.asarray(ids, dtype=np.int64), nodes.shape[1] > count)

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return DIMENSION[self.shape]

    @property
    def faces(self) -> list[list[int]]:
        """The rows of `corners` that make each face."""
        count = len(self.corners)
        if self.dim == 2:
            return [[i, (i + 1) % count] for i in range(count)]
        return SOLID_FACES.get(self.shape, [[i] for i in range(count)])


def used_points(blocks: Iterable[Block], count: int) -> np.ndarray:
    """Return a mask of the points that are a corner of some cell."""
    used = np.zeros(count, dtype=bool)
    for block in blocks:
        used[block.corners] = True
    return used
