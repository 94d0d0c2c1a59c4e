"""The cells that one process holds, with their geometry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from math import factorial
from typing import Any, TypeVar

import numpy as np
import skfem
from scipy.spatial import KDTree

from ..algebra.team import Team
from ..base.arrays import Array, Indices
from ..base.errors import InputError, point_text
from ..mesh.kept import Kept, kept
from ..mesh.seams import Seam, first_vertices
from ..mesh.split import simplex_mesh
from ..model.points import Points, centres
from .gluing import faces_across, without_neighbours
from .locate import Locator

T = TypeVar("T")

#: The cells above which an order that keeps neighbours close in memory pays.
REORDERED_ABOVE = 3000


def kept_property(make: Callable[[Part], T]) -> Any:
    """Return a property that is worked out once for each mesh, on one process."""
    return property(
        lambda part: part.kept.get_or_make(make.__name__, lambda: make(part)), doc=make.__doc__
    )


class Part:
    """A process's own cells and one layer of ghosts: all cells that share a vertex with them.

    Attributes
    ----------
    domain : skfem.Mesh
        The whole mesh.
    seams : sequence of Seam
        Its periodic boundaries. Vertices that match across them count as one.
    is_whole : bool
        Whether these are all the cells, in the mesh's own order and without seams.
    kept : Kept
        What has been derived from these cells alone.
    """

    def __init__(
        self, domain: skfem.Mesh, team: Team, reorder: bool = True, seams: Sequence[Seam] = ()
    ) -> None:
        self.domain, self.team, self.dim = domain, team, int(domain.dim())
        self._reorder = reorder and self.dim > 1 and domain.nelements > REORDERED_ABOVE
        self.seams, self.is_whole = seams, team.size == 1 and not (self._reorder or seams)
        name = self._reorder, *(seam.names for seam in seams)
        self.kept = kept(domain).get_or_make(name, Kept) if team.size == 1 else Kept()
        self.cells, self.owners = self.kept.get_or_make("cells", self._cells)

    def _cells(self) -> tuple[Indices, Indices]:
        """Return the cells' numbers in the whole mesh, ghosts last, and the owner of each."""
        domain, team = self.domain, self.team
        owners = team.partition(domain.nelements, self._adjacent)
        cells = centres(domain).cells
        if team.size > 1:
            touched, t = np.zeros(domain.p.shape[1], dtype=bool), self.glued(domain.t)
            touched[t[:, owners == team.rank]] = True
            cells = np.flatnonzero(touched[t].any(axis=0))
        if self._reorder:
            cells = cells[KDTree(centres(domain).located().x[:, 0, cells].T).indices]
        if team.size > 1:
            cells = cells[np.argsort(owners[cells] != team.rank, kind="stable")]
        return cells, owners[cells]

    def _adjacent(self) -> Indices:
        """Return the pairs of different cells in the whole mesh that have a face in common."""
        inside = neighbours(np.sort(self.domain.t, axis=0))[0]
        pairs = np.hstack([inside, *(seam.cells for seam in self.seams)])
        return pairs[:, pairs[0] != pairs[1]]

    def glued(self, vertices: Indices) -> Indices:
        """Return for some of the whole mesh's vertices the first that each is one with."""
        return self._first_vertices[vertices] if self.seams else vertices

    @kept_property
    def _first_vertices(self) -> Indices:
        return first_vertices(self.seams, self.domain.p.shape[1])

    def unknowns_at(self, vertices: Indices) -> Indices:
        """Return the unknowns of continuous degree 1 at some of the whole mesh's vertices."""
        return np.searchsorted(self.global_vertices, self.glued(vertices))

    def faces(self, mask: Array | None = None) -> tuple[Indices, Indices]:
        """Return the two cells of each face within a mask, and which `vertex_orders` each has."""
        chosen = np.arange(len(self.cells))[slice(None) if mask is None else mask]
        cells, orders = neighbours(self.mesh.t[:, chosen])
        if not self.seams:
            return chosen[cells], orders
        local = np.full(self.domain.nelements, -1)
        local[self.cells[chosen]] = chosen
        across, turned = faces_across(self.seams)
        held = (local[across] >= 0).all(axis=0)
        return (
            np.hstack([chosen[cells], local[across[:, held]]]),
            np.hstack([orders, turned[:, held]]),
        )

    @kept_property
    def vertices(self) -> Indices:
        """Each cell's vertices in ascending order, as the whole mesh numbers them."""
        return np.sort(self.domain.t[:, self.cells], axis=0)

    @kept_property
    def global_vertices(self) -> Indices:
        """The vertex of the whole mesh that names each unknown of degree 1 here, ascending."""
        names = self.glued(self.mesh_vertices)
        return np.flatnonzero(np.bincount(names)) if self.seams else names

    @kept_property
    def mesh_vertices(self) -> Indices:
        """The number in the whole mesh of each vertex of `mesh`, ascending."""
        if self.team.size == 1:
            return np.arange(self.domain.p.shape[1])
        return np.flatnonzero(np.bincount(self.vertices.ravel()))

    @kept_property
    def mesh(self) -> skfem.Mesh:
        """The cells held here, each with its vertices in ascending order."""
        domain, local = self.domain, np.zeros(self.domain.p.shape[1], dtype=np.int32)
        local[self.mesh_vertices] = np.arange(len(self.mesh_vertices))
        regions = {
            name: self.find(np.arange(domain.nelements)[cells])[1]
            for name, cells in (domain.subdomains or {}).items()
        }
        mesh = simplex_mesh(
            domain.p[:, self.mesh_vertices],
            local[self.vertices],
            _subdomains=regions or None,
            _boundaries=domain.boundaries if self.team.size == 1 else None,
        )
        if self.seams:
            mesh.__class__ = without_neighbours(self.dim)
        return mesh

    @property
    def simplices(self) -> tuple[Array, Indices]:
        """The points and the cells held here, with their vertices in the order of `centres`."""
        mesh = self.domain if self.is_whole else self.mesh
        return mesh.p, mesh.t

    @cached_property
    def whole(self) -> Part:
        """All cells in the mesh's own order and without seams, on this process alone."""
        return self if self.is_whole else Part(self.domain, Team(), reorder=False)

    def nearest_vertices(self, x: Array) -> Array:
        """Return the vertex nearest to each point of the slivers along a curved wall."""
        distances, vertices = KDTree(self.mesh.p.T).query(x.T)
        if distances.max() > self.diameters.max():
            where = point_text(x[:, distances.argmax()])
            raise InputError(
                f"The field does not cover the point {where} of the new mesh. Wrap it as "
                "lambda x: field(x, outside=0)."
            )
        return self.mesh.p[:, vertices]

    def find(self, cells: Indices) -> tuple[Array, Indices]:
        """Return which of the whole mesh's cells are held here, and the local numbers of those."""
        local = np.full(self.domain.nelements, -1)
        local[self.cells] = np.arange(len(self.cells))
        held = local[cells] >= 0
        return held, local[cells][held]

    def gather(self, values: Array) -> Array:
        """Return an array whose last axis runs over the whole mesh, given each process's piece."""
        own, whole = self.owners == self.team.rank, np.empty((len(values), self.domain.nelements))
        for cells, piece in self.team.gather((self.cells[own], values[:, own])):
            whole[:, cells] = piece
        return whole

    def points(self, weights: Array) -> Points:
        """Return the points with these barycentric coordinates in every cell."""
        return Points(self.domain.p, self.cells, self.vertices, weights, self.is_whole)

    @kept_property
    def centres(self) -> Points:
        """The centre of every cell."""
        if self.is_whole:
            return centres(self.domain)
        return self.points(np.full((self.dim + 1, 1), 1 / (self.dim + 1)))

    @kept_property
    def corners(self) -> Points:
        """Each unknown of continuous degree 1, as a vertex of one of its cells."""
        cells, vertices = np.empty(len(self.mesh_vertices), dtype=np.intp), self.mesh_vertices
        for corner in self.simplices[1]:
            cells[corner] = self.cells
        if self.seams:
            first = np.unique(self.glued(vertices), return_index=True)[1]
            cells, vertices = cells[first], vertices[first]
        return Points(self.domain.p, cells, vertices[None], np.ones((1, 1))).located()

    def _inverses(self) -> tuple[Array, Array]:
        """Return the adjugates and determinants of the maps from the reference cell.

        LAPACK takes ten times as long for matrices so small.
        """
        first, *others = (self.mesh.p.take(corner, axis=1) for corner in self.mesh.t)
        edges = [corner - first for corner in others]
        if self.dim == 3:
            rows = np.array([np.cross(edges[k - 2], edges[k - 1], axis=0) for k in range(3)])
        elif self.dim == 2:
            (a, c), (b, d) = edges
            rows = np.array([[d, -b], [-c, a]])
        else:
            rows = np.ones((1, *first.shape))
        return rows, np.einsum("in,in->n", rows[0], edges[0])

    @kept_property
    def volumes(self) -> Array:
        """The measure of each cell."""
        return np.abs(self._inverses()[1]) / factorial(self.dim)

    @kept_property
    def owned_volumes(self) -> Array:
        """The measure of each cell, and zero for ghosts."""
        return self.volumes * (self.owners == self.team.rank)

    @kept_property
    def slopes(self) -> Array:
        """The gradients of the barycentric coordinates, ``(dim + 1, dim, cells)``."""
        inverse = np.divide(*self._inverses())
        return np.ascontiguousarray(np.concatenate([-inverse.sum(axis=0)[None], inverse]))

    @kept_property
    def diameters(self) -> Array:
        """The longest edge of each cell."""
        corners = [self.mesh.p.take(corner, axis=1) for corner in self.mesh.t]
        lengths = [np.linalg.norm(a - b, axis=0) for a, b in combinations(corners, 2)]
        return np.max(lengths, axis=0)

    @kept_property
    def locate(self) -> Locator:
        """The function that finds the cells of points."""
        return Locator(self.mesh.p[:, self.mesh.t], self.slopes)


def neighbours(t: Indices) -> tuple[Indices, Indices]:
    """Return the two cells of each interior face, and which vertex of each is not on it.

    The cells' vertices must be in ascending order.
    """
    faces = np.hstack([np.delete(t, k, axis=0) for k in range(len(t))])
    order = np.lexsort(faces)
    first = np.flatnonzero((np.diff(faces[:, order]) == 0).all(axis=0))
    opposite, cells = np.divmod(np.array([order[first], order[first + 1]]), t.shape[1])
    by_cell = np.argsort(cells.min(axis=0), kind="stable")  # keeps assembly in the cache
    return cells[:, by_cell], opposite[:, by_cell]
