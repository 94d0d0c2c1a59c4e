"""Local refinement that keeps the shapes of the cells.

Each vertex has a depth, and an edge is halved at a level if both its ends are deeper. A cell with
all its edges halved falls into 2^dim smaller ones by Bey's rule (1995), which cuts a voxel's six
tetrahedra into those of eight voxels. A cell with only some halved is cut to fit its neighbours.
Those pieces have worse shapes, so they are never cut again: each refinement starts from the given
mesh.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import combinations
from math import factorial

import numpy as np
import skfem
from scipy import sparse

from ..base.arrays import Array, Indices
from .solids import edge_keys
from .twins import levelled, with_middles
from .volumes import chunks, determinants

#: The children of a simplex, by its number of corners. "ab" is the middle of the edge from a to b.
CHILDREN = {
    2: ["a ab", "ab b"],
    3: ["a ab ac", "ab b bc", "ac bc c", "ab ac bc"],
    4: [
        *("a ab ac ad", "ab b bc bd", "ac bc c cd", "ad bd cd d"),
        *("ab ac ad bd", "ab ac bc bd", "ac ad bd cd", "ac bc bd cd"),
    ],
}


class Refinement:
    """A mesh of simplices with some cells cut, and how it came from the given one.

    The `twins` are the matching vertices ``(2, n)`` of each pair of periodic boundaries. They keep
    equal depths, so that both sides are cut alike.

    Attributes
    ----------
    given : skfem.Mesh
    p, t : ndarray
        The points and the cells. A vertex keeps its number in all further refinements.
    ancestors, levels, volumes : ndarray
        For each cell: the given one that it is part of, ascending; how often that was halved to
        make it; and its measure.
    """

    def __init__(self, given: skfem.Mesh, twins: Sequence[Indices] = ()) -> None:
        count, self.given, self.dim = given.p.shape[1], given, int(given.dim())
        self.p, self.t, self._measures = given.p, given.t, _Measures(given)
        # By vertex: its depth, the level at which it appears, and the edge that it halves.
        self._depth, self._born = np.zeros((2, count), np.int8)
        self._ends: Indices = np.tile(np.arange(count), (2, 1))
        # A cell's key is its ancestor's number, followed by `dim` bits for each level. The pieces
        # of a cell that was cut to fit share its key.
        self._bits = 62 - given.nelements.bit_length()
        self._keys: Indices = np.arange(given.nelements) << self._bits
        self._pieces = np.ones(given.nelements, np.int8)
        self._regular = [given.t]  # the well-shaped cells of each level, cut or not
        self._twins = list(twins)
        self._describe()

    def __len__(self) -> int:
        return self.t.shape[1]

    def interpolation(self) -> sparse.csr_array:
        """Return the matrix that takes values at the given vertices to these."""
        count = self.p.shape[1]
        rows = np.full(2 * count, 0.5), self._ends.T.ravel(), np.arange(0, 2 * count + 1, 2)
        halving = sparse.csr_array(rows, shape=(count, count))
        matrix = sparse.eye_array(count, self.given.p.shape[1], format="csr")
        for _ in range(self._born.max()):
            matrix = halving @ matrix
        return matrix.sorted_indices()

    def diameters(self, cells: Indices) -> Array:
        """Return the longest edge of some cells, or of those that they were cut from to fit."""
        return np.ldexp(self._measures.diameters[self.ancestors[cells]], -self.levels[cells])

    @property
    def can_go_on(self) -> bool:
        """Whether the keys have room for another level."""
        return self.dim * len(self._regular) <= self._bits

    def refined(self, cells: Indices) -> Refinement:
        """Return the mesh with these cells halved, and as many others as keep it graded."""
        finer, depth = copy(self), self._depth.copy()
        for level in np.flatnonzero(np.bincount(self.levels[cells])).tolist():
            vertices = self.t[:, cells[self.levels[cells] == level]]
            depth[vertices] = np.maximum(depth[vertices], level + 1)
        twins = np.hstack([np.empty((2, 0), int), *self._twins])
        levelled(depth, twins, np.maximum)
        # A vertex that is deeper than a level must lie among that level's well-shaped cells.
        for level in range(len(self._regular) - 1, 0, -1):
            deeper, t = depth > level, self._regular[level - 1]
            deeper[self._ends[:, deeper & (self._born == level)]] = True
            vertices = t[:, deeper[t].any(axis=0)]
            depth[vertices] = np.maximum(depth[vertices], level)
            levelled(depth, twins, np.maximum)
        finer._cut(depth)  # noqa: SLF001 (this class's own)
        return finer

    def around(self, finer: Refinement) -> Indices:
        """Return the cell here that holds each of a `finer` mesh's, or the last such piece."""
        firsts = np.searchsorted(finer._keys, self._keys)
        return np.repeat(np.arange(len(self)), np.diff(firsts, append=len(finer)))

    def halvings(self, finer: Refinement) -> Indices:
        """Return how often a cell here was halved to make each of a `finer` mesh's."""
        return finer.levels - self.levels[self.around(finer)]

    def holding(self, finer: Refinement, cells: Indices, x: Array) -> tuple[Indices, Array]:
        """Return the cell here that holds each point, given its cell in a `finer` mesh.

        With it come the point's barycentric coordinates, for the vertices in ascending order.
        """
        last = self.around(finer)[cells]
        found, weights = last.copy(), self._barycentric(last, x)
        for back in range(1, 2 ** (self.dim - 1)):
            some = np.flatnonzero(self._pieces[last] > back)
            other = self._barycentric(last[some] - back, x[:, some])
            better = other.min(axis=0) > weights[:, some].min(axis=0)
            found[some[better]], weights[:, some[better]] = (
                last[some[better]] - back,
                other[:, better],
            )
        return found, weights

    def _barycentric(self, cells: Indices, x: Array) -> Array:
        corners = self.p.take(np.sort(self.t.take(cells, axis=1), axis=0), axis=1)
        edges, offset = corners[:, 1:] - corners[:, :1], (x - corners[:, 0])[:, None]
        columns = np.eye(self.dim, dtype=bool)[..., None]
        cramer = [determinants(np.where(column, offset, edges)) for column in columns]
        weights = np.array(cramer) / determinants(edges)
        return np.vstack([1 - weights.sum(axis=0), weights])

    def _cut(self, depth: Indices) -> None:
        """Make the cells for these depths, level by level."""
        self._depth, self._regular, done = depth, [], []
        t, keys = self.given.t, np.arange(self.given.nelements) << self._bits
        while t.size:
            level = len(self._regular)
            self._regular.append(t)
            counts = (self._depth[t] > level).sum(axis=0, dtype=np.int8)
            done.append((t.compress(counts < 2, axis=1), keys[counts < 2], 1))
            for count in range(2, self.dim + 1):
                some = t[:, counts == count]
                order = np.argsort(self._depth[some] <= level, axis=0, kind="stable")
                pieces = self._children(np.take_along_axis(some, order, axis=0), count, level)
                done.append((pieces, keys[counts == count].repeat(2**count // 2), 2**count // 2))
            t, keys = t[:, counts > self.dim], keys[counts > self.dim]
            t = self._children(_best_order(self.p, t) if level == 0 else t, self.dim + 1, level)
            step = 2**self._bits >> self.dim * (level + 1)
            keys = (keys[:, None] + step * np.arange(2**self.dim)).ravel()
        keys = np.concatenate([keys for _, keys, _ in done])
        order = np.argsort(keys, kind="stable")
        self.t, self._keys = np.hstack([t for t, _, _ in done]).take(order, axis=1), keys[order]
        self._pieces = np.concatenate([np.full(len(k), n, np.int8) for _, k, n in done])[order]
        self._twins = [with_middles(pairs, self._ends) for pairs in self._twins]
        self._describe()

    def _describe(self) -> None:
        self.ancestors = self._keys >> self._bits
        self.levels = self._depth[self.t].min(axis=0).astype(np.int32)
        whole = self._measures.volumes[self.ancestors]
        self.volumes = np.ldexp(whole, -self.dim * self.levels) / self._pieces

    def _children(self, t: Indices, count: int, level: int) -> Indices:
        """Return the pieces of cells that have the edges among their first corners halved."""
        pairs = list(combinations(range(count), 2))
        middles = self._middles(t[np.transpose(pairs)], level)
        named = dict(zip("abcd", t, strict=False))
        named |= {"abcd"[i] + "abcd"[j]: row for (i, j), row in zip(pairs, middles, strict=True)}
        children = np.empty((*t.shape, len(CHILDREN[count])), np.int32)
        children[count:] = t[count:, :, None]
        for k, child in enumerate(CHILDREN[count]):
            children[:count, :, k] = [named[name] for name in child.split()]
        return children.reshape(len(t), -1)

    def _middles(self, ends: Indices, level: int) -> Indices:
        """Return the vertices in the middles of edges, and add those that are new."""
        keys = edge_keys(*ends)
        edges, places = np.unique(keys, return_inverse=True)
        numbers = np.flatnonzero(self._born == level + 1)
        known = edge_keys(*self._ends[:, numbers])
        _, old, at = np.intersect1d(edges, known, assume_unique=True, return_indices=True)
        vertices = np.full(len(edges), -1)
        vertices[old] = numbers[at]
        if (new := vertices < 0).any():
            vertices[new] = self.p.shape[1] + np.arange(new.sum())
            self._add(np.array(np.divmod(edges[new], 2**32)), level + 1)
        return vertices[places].reshape(keys.shape)

    def _add(self, ends: Indices, level: int) -> None:
        """Append the vertices in the middles of edges, as the first of a level."""
        self.p = np.hstack([self.p, self.p[:, ends].mean(axis=1)])
        self._ends, levels = np.hstack([self._ends, ends]), np.full(ends.shape[1], level, np.int8)
        self._depth, self._born = np.append(self._depth, levels), np.append(self._born, levels)


class _Measures:
    """The volume and the longest edge of each given cell."""

    def __init__(self, mesh: skfem.Mesh) -> None:
        self.volumes, self.diameters = np.empty((2, mesh.nelements))
        first, second = np.triu_indices(len(mesh.t), 1)
        for some in chunks(mesh.nelements):
            x = np.take(mesh.p, mesh.t[:, some], axis=1)
            edges = x[:, second] - x[:, first]
            self.volumes[some] = np.abs(determinants(edges[:, : len(x)])) / factorial(len(x))
            self.diameters[some] = np.sqrt(np.einsum("ien,ien->en", edges, edges).max(axis=0))


def _best_order(p: Array, t: Indices) -> Indices:
    """Order each tetrahedron's corners so that ac and bd are its longest opposite edges.

    The one new edge inside it is then short, and no descendant has an edge of another direction.
    """
    if len(t) < 4:
        return t
    orders, x = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]]), np.take(p, t, axis=1)
    lengths = [
        np.linalg.norm(x[:, a] - x[:, c], axis=0) + np.linalg.norm(x[:, b] - x[:, d], axis=0)
        for a, b, c, d in orders
    ]
    return np.take_along_axis(t, orders[np.argmax(lengths, axis=0)].T, axis=0)
