"""Points in the cells of a mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..base.lazy import lazy
from ..mesh.kept import kept

#: The points that are worked on at a time, so that temporary arrays stay in the cache.
CHUNK = 65_536


@dataclass(frozen=True)
class Points:
    """The same reference points in each of several cells.

    Attributes
    ----------
    p : ndarray
        The coordinates of the mesh's vertices.
    cells : ndarray of shape (n,)
        The cells, as the problem's mesh numbers them.
    vertices : ndarray of shape (dim + 1, n)
        Their vertices.
    weights : ndarray of shape (dim + 1, q)
        The barycentric coordinates of the points.
    everywhere : bool
        Whether the cells are all of the mesh's, in its order.
    recur : bool
        Whether they are read again and again, so that coordinates once found are worth keeping.
    """

    p: Array
    cells: Indices
    vertices: Indices
    weights: Array
    everywhere: bool = False
    recur: bool = False

    @lazy
    def x(self) -> Array:
        """The coordinates, of shape ``(dim, q, n)``."""
        return self.interpolate(self.p)

    def interpolate(self, values: Array) -> Array:
        """Interpolate values at the mesh's vertices, which run along the last axis."""
        return self.weights.T @ np.take(values, self.vertices, axis=-1)

    def within(self, chosen: Indices | slice) -> Points:
        """Return the points in some of the cells."""
        some = Points(self.p, self.cells[chosen], self.vertices[:, chosen], self.weights)
        if "x" in vars(self):
            vars(some)["x"] = self.x[..., chosen]
        return some

    def at(self, weights: Array) -> Points:
        """Return other points in the same cells."""
        return Points(self.p, self.cells, self.vertices, weights, self.everywhere)

    def chunks(self) -> list[slice]:
        """Return ranges of the cells that hold about `CHUNK` points each."""
        size = max(1, CHUNK // self.weights.shape[1])
        return [slice(start, start + size) for start in range(0, len(self.cells), size)]

    def nudged(self) -> Points:
        """Move points off the cells' borders, to read a discontinuous function from inside."""
        return self.at(self.weights + 1e-9 * (1 / len(self.weights) - self.weights))

    def located(self) -> Points:
        """Find the coordinates now, with little memory, for points that are read many times."""
        if "x" not in vars(self):
            x = np.empty((len(self.p), self.weights.shape[1], len(self.cells)))
            for chosen in self.chunks():
                x[..., chosen] = self.within(chosen).x
            vars(self)["x"] = x
        return self


def centres(mesh: skfem.Mesh) -> Points:
    """Return the centres of all cells."""
    weights = np.full((len(mesh.t), 1), 1 / len(mesh.t))
    return kept(mesh).get_or_make(
        "centres", lambda: Points(mesh.p, np.arange(mesh.nelements), mesh.t, weights, True, True)
    )
