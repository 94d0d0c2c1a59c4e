"""The triangles in which a coordinate plane meets a mesh of tetrahedra."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..base.errors import InputError

#: With a cell's vertices sorted by height and 1, 2 or 3 of them below the plane, the triangles of
#: the cut. Each corner lies on the edge between two vertices.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Plane(NamedTuple):
    """The points at which one coordinate has a given value."""

    axis: int
    level: float

    def __str__(self) -> str:
        return f"{'xyz'[self.axis]} = {self.level:.4g}"


def take_plane(mesh: skfem.Mesh, options: dict[str, Any]) -> Plane | None:
    """Remove ``x``, ``y`` and ``z`` from the options, and return the plane that they ask for."""
    given = {name: options.pop(name) for name in "xyz" if name in options}
    if mesh.dim() < 3:
        if given:
            raise InputError(
                f"{next(iter(given))}= places the slice of a 3D field, but this one is "
                f"{mesh.dim()}D. Leave it out."
            )
        return None
    if len(given) > 1:
        raise InputError(f"A slice has one plane, but {' and '.join(given)} are given. Keep one.")
    if not given:
        return Plane(2, float(mesh.p[2].min() + mesh.p[2].max()) / 2)
    [(name, level)] = given.items()
    if not isinstance(level, Real):
        raise InputError(f"{name} is {level!r}. Give the slice's coordinate as a number.")
    return Plane("xyz".index(name), float(level))


def section(mesh: skfem.Mesh, plane: Plane) -> tuple[Indices, Array]:
    """Return each triangle's cell, and its corners' barycentric weights ``(4, triangles, 3)``."""
    coordinate = mesh.p[plane.axis]
    heights = coordinate[mesh.t] - plane.level
    heights[np.abs(heights) < 1e-12 * np.ptp(coordinate)] = 0
    # A face in the plane is taken from the cell above it, and from the one below if none is above.
    upward = heights.max(axis=0) > 0
    faces = np.flatnonzero((heights == 0).sum(axis=0) == 3)
    faces = faces[np.argsort(~upward[faces], kind="stable")]
    corners = np.sort(np.where(heights[:, faces] == 0, mesh.t[:, faces], -1), axis=0)
    faces = faces[np.unique(corners, axis=1, return_index=True)[1]]
    heights[:, faces[~upward[faces]]] *= -1
    cut = np.union1d(faces, np.flatnonzero(upward & (heights.min(axis=0) < 0)))
    if len(cut) == 0:
        raise InputError(
            f"The plane {plane} misses the mesh, which reaches from {coordinate.min():.6g} to "
            f"{coordinate.max():.6g} in that direction. Choose a plane through it."
        )

    order, below = np.argsort(heights[:, cut], axis=0), (heights[:, cut] <= 0).sum(axis=0)
    cells, weights = [], []
    for count, triangles in _CUTS.items():
        chosen, vertices = cut[below == count], order[:, below == count]
        for edges in triangles:
            lower, upper = vertices[np.transpose(edges)]
            share = heights[lower, chosen] / (heights[lower, chosen] - heights[upper, chosen])
            weights.append(np.eye(4)[:, lower.T] * (1 - share.T) + np.eye(4)[:, upper.T] * share.T)
            cells.append(chosen)
    return np.concatenate(cells), np.concatenate(weights, axis=1)
