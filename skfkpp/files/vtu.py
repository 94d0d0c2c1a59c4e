"""One field as a VTU file of Lagrange cells."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Indices
from ..results.piecewise import Piecewise
from ..space.element import barycentric
from ..space.space import Space

_LINEAR = "line", "triangle", "tetra"
_LAGRANGE = "VTK_LAGRANGE_CURVE", "VTK_LAGRANGE_TRIANGLE", "VTK_LAGRANGE_TETRAHEDRON"
_EDGES = [(0, 1)], [(0, 1), (1, 2), (2, 0)], [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
_FACES = [0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]


@cache
def vtk_lattice(dim: int, degree: int) -> Indices:
    """Return the nodes of VTK's Lagrange simplex in its order, as barycentric integers.

    The order is the vertices, the edges, the faces and then the inside, recursively.
    """
    unit = np.eye(dim + 1, dtype=int)
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), dtype=int)
    nodes = [degree * unit]
    steps = np.arange(1, degree)[:, None]
    nodes += [(degree - steps) * unit[a] + steps * unit[b] for a, b in _EDGES[dim - 1]]
    if dim == 3:
        nodes += [(vtk_lattice(2, degree - 3) + 1) @ unit[face] for face in _FACES]
    if dim > 1:
        nodes.append(vtk_lattice(dim, degree - dim - 1) + 1)
    return np.concatenate(nodes)


class Grid:
    """The cells that this process owns, at a degree that shows a space in full.

    Cells of a broken space share no points, so that its jumps stay jumps.
    """

    def __init__(self, space: Space, degree: int) -> None:
        part, dim = space.part, space.dim
        shown = space.sibling(degree, space.continuous)
        self._cells = np.flatnonzero(part.owners == part.team.rank)
        self._reference = shown.element.doflocs.T
        dofs = shown.cut_dofs[:, self._cells]
        _, self._first, numbers = np.unique(dofs, return_index=True, return_inverse=True)
        x = part.points(barycentric(self._reference)).within(self._cells).x
        self._points = np.zeros((len(self._first), 3))
        self._points[:, :dim] = x.reshape(dim, -1)[:, self._first].T

        position = {tuple(node): i for i, node in enumerate(shown.element.lattice)}
        lattice, numbers = vtk_lattice(dim, degree), numbers.reshape(dofs.shape).T
        kept, mirrored = (
            numbers[:, [position[tuple(node)] for node in nodes]]
            for nodes in (lattice, lattice[:, [1, 0, *range(2, dim + 1)]])
        )
        inverted = np.linalg.det(np.moveaxis(part.slopes[1:, :, self._cells], -1, 0)) < 0
        kind = (_LINEAR if degree == 1 else _LAGRANGE)[dim - 1]
        self._blocks = [(kind, np.where(inverted[:, None], mirrored, kept))]

    def write(self, path: Path, field: Piecewise, arrivals: list[Piecewise]) -> list[str]:
        """Write a density, its unknown and the arrival times. Return the names of the arrays."""
        import meshio  # slow to import

        w = self._sample(field)
        data = {field.variable.name: w, "u": field.of(w)}
        data |= {times.name: self._sample(times) for times in arrivals}
        meshio.vtu.write(path, meshio.Mesh(self._points, self._blocks, point_data=data))
        return list(data)

    def _sample(self, field: Piecewise) -> Array:
        table = field.space.element.tabulate(self._reference)[0]
        nodal = field.w[field.space.dofs[:, self._cells]]
        values = table @ np.nan_to_num(nodal)
        # A missing nodal value spoils only the points that depend on it.
        values[(np.abs(table) > 1e-12) @ np.isnan(nodal)] = np.nan
        return values.ravel()[self._first]
