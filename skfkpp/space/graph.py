"""The vertices and edges of a mesh, and the integrals of linear functions over its cells."""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.lazy import lazy

#: A weight this far below its cell's largest is what rounding leaves of a right angle.
RIGHT_ANGLE = 1e-13
#: Stands for the edge from a vertex to itself, around a period that is one cell long.
LOOP = 2**32 - 1


class Graph:
    """The edges of simplices `t` on the points `p`, which periodic boundaries may have `glued`.

    Attributes
    ----------
    t : ndarray
        The vertices of each cell, in the glued numbers. Two of a cell's may then be the same.
    volumes, masses : ndarray
        The measure of each cell, and ∫ v for each vertex.
    around : tuple of two ndarrays
        The cells around each vertex, in compressed rows.
    """

    def __init__(self, p: Array, t: Indices, glued: Indices | None = None) -> None:
        self.size = p.shape[1] if glued is None else int(glued.max()) + 1
        self.t = self._cut = _cell_by_cell(t)
        if glued is not None:
            self.t = _cell_by_cell(glued)
        # A tuple's length is known while compiling, which unrolls the loops over a cell's corners.
        self.corners, self._x = (0,) * len(t), np.zeros((p.shape[1], 3))
        self._x[:, : len(p)] = p.T
        self.volumes = _determinants(self._x, self._cut, self.corners) / factorial(len(p))
        self.masses = self.moments(np.ones(1))
        self.around = _around(self.t, self.corners, self.size)
        self._starts, self._tails, self._edges = _edges(self.t, self.corners, *self.around)

    def moments(self, by_cell: Array) -> Array:
        """Return ∫ f v for each vertex, given f on each cell, or one value for all."""
        values = np.ascontiguousarray(by_cell, dtype=float)
        return _moments(self.t, self.corners, self.volumes, values, self.size)

    def cells_at(self, vertices: Array) -> Indices:
        """Return the cells around a mask of vertices."""
        found = np.zeros(len(self.volumes), dtype=bool)
        _mark_around(np.flatnonzero(vertices), *self.around, found)
        return np.flatnonzero(found)

    def weights(self, diffusion: Array, masses: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the positive and the negative entries of -∫ D∇vᵢ·∇vⱼ / masses[i], for i ≠ j.

        D has the shape ``(cells,)`` or ``(dim, dim, cells)``, where the last axis may be 1.
        """
        if diffusion.ndim == 3:
            shares, *edges = self._shares(np.ascontiguousarray(diffusion))
            by_edge = shares @ np.ones(len(self.volumes))
        else:
            shares, *edges = self._isotropic_shares
            by_edge = shares @ np.broadcast_to(diffusion, len(self.volumes))
        positive = negative = sparse.csr_array((self.size, self.size))
        if by_edge.max(initial=0) > 0:
            positive = self._rows(edges, by_edge, 1.0, masses)
        if by_edge.min(initial=0) < 0:
            negative = self._rows(edges, by_edge, -1.0, masses)
        return positive, negative

    @lazy
    def _isotropic_shares(self) -> tuple[sparse.csc_array, Indices, Indices]:
        return self._shares(np.ones((1, 1, 1)))

    def _shares(self, tensor: Array) -> tuple[sparse.csc_array, Indices, Indices]:
        """Return what each cell adds to the weights, and the edges that get any, in their rows."""
        data, edges, cells = _shares(self._x, self._cut, self.corners, self._edges, tensor)
        starts, tails = _renumber(edges, self._starts, self._tails)
        shape = len(tails), len(self.volumes)
        return sparse.csc_array((data, edges, cells), shape=shape), starts, tails

    def _rows(
        self, edges: list[Indices], by_edge: Array, sign: float, masses: Array
    ) -> sparse.csr_array:
        rows = _rows(*edges, by_edge, sign, masses)
        return sparse.csr_array(rows, shape=(self.size, self.size))


def _cell_by_cell(t: Indices) -> Indices:
    stored = np.empty(t.shape[::-1], np.uint32).T
    stored[:] = t
    return stored


@Kernel
def _normals(
    x: Array, t: Indices, corners: tuple[int, ...], cell: int
) -> tuple[tuple[float, ...], ...]:
    """Return the gradients of the reference coordinates times the determinant, and that."""
    origin, one = t[0, cell], t[1, cell]
    a = x[one, 0] - x[origin, 0], x[one, 1] - x[origin, 1], x[one, 2] - x[origin, 2]
    b, c = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if len(corners) > 2:
        two = t[2, cell]
        b = x[two, 0] - x[origin, 0], x[two, 1] - x[origin, 1], x[two, 2] - x[origin, 2]
    if len(corners) > 3:
        three = t[3, cell]
        c = x[three, 0] - x[origin, 0], x[three, 1] - x[origin, 1], x[three, 2] - x[origin, 2]
    first = _cross(b, c)
    return first, _cross(c, a), _cross(a, b), (abs(_dot(a, first)), 0.0, 0.0)


@Kernel
def _cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, ...]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@Kernel
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@Kernel
def _determinants(x: Array, t: Indices, corners: tuple[int, ...]) -> Array:
    found = np.empty(t.shape[1])
    for cell in range(len(found)):
        found[cell] = _normals(x, t, corners, cell)[3][0]
    return found


@Kernel
def _shares(
    x: Array, t: Indices, corners: tuple[int, ...], edges: Indices, tensor: Array
) -> tuple[Array, Indices, Indices]:
    dim, count = len(corners) - 1, 0
    data, rows = np.empty(edges.size), np.empty(edges.size, np.int32)
    starts = np.zeros(len(edges) + 1, np.int32)
    gradients, fluxes = np.zeros((4, 3)), np.zeros((4, 3))
    for cell in range(t.shape[1]):
        normals, own = _normals(x, t, corners, cell), min(cell, tensor.shape[2] - 1)
        for axis in range(dim):
            gradients[0, axis] = 0.0
            for k in range(dim):
                gradients[k + 1, axis] = normals[k][axis]
                gradients[0, axis] -= normals[k][axis]
        size = 0.0
        for k in range(dim + 1):
            for axis in range(dim):
                if len(tensor) == 1:
                    flux = tensor[0, 0, own] * gradients[k, axis]
                else:
                    flux = 0.0
                    for other in range(dim):
                        flux += tensor[axis, other, own] * gradients[k, other]
                fluxes[k, axis] = flux
                size += flux * gradients[k, axis]
        scale, pair = -1 / (normals[3][0] * (1, 1, 2, 6)[dim]), 0
        for j in range(dim + 1):
            for i in range(j):
                product = 0.0
                for axis in range(dim):
                    product += fluxes[i, axis] * gradients[j, axis]
                data[count], rows[count] = scale * product, edges[cell, pair]
                count += (abs(product) > RIGHT_ANGLE * size) & (edges[cell, pair] != LOOP)
                pair += 1
        starts[cell + 1] = count
    return data[:count], rows[:count], starts


@Kernel
def _renumber(edges: Indices, starts: Indices, tails: Indices) -> tuple[Indices, Indices]:
    """Close the gaps in the numbers of the edges that occur. Return their compressed rows."""
    before = np.zeros(len(tails) + 1, np.uint32)
    for edge in edges.view(np.uint32):
        before[edge + np.uint32(1)] = 1
    kept = np.empty(len(tails), np.uint32)
    for k in range(len(tails)):
        kept[before[k]] = tails[k]
        before[k + 1] += before[k]
    for k in range(len(edges)):
        edges[k] = before[np.uint32(edges[k])]
    return before[starts], kept[: before[-1]]


@Kernel
def _rows(
    starts: Indices, tails: Indices, by_edge: Array, sign: float, masses: Array
) -> tuple[Array, Indices, Indices]:
    """Return the compressed rows of the edges whose weight has a sign."""
    size = np.uint64(len(masses))
    ends = np.zeros(len(masses) + 2, np.uint32)
    lengths, nexts, stops = ends[2:], ends[1:], starts[1:]
    for i in range(size):
        for k in range(starts[i], stops[i]):
            if sign * by_edge[k] > 0:
                lengths[i] += 1
                lengths[tails[k]] += 1
    for i in range(size):
        lengths[i] += nexts[i]
    data, columns, inverse = np.empty(ends[-1]), np.empty(ends[-1], np.int32), 1 / masses
    for i in range(size):
        for k in range(starts[i], stops[i]):
            if sign * by_edge[k] > 0:
                j = tails[k]
                data[nexts[i]], columns[nexts[i]] = by_edge[k] * inverse[i], j
                data[nexts[j]], columns[nexts[j]] = by_edge[k] * inverse[j], i
                nexts[i] += 1
                nexts[j] += 1
    return data, columns, ends[:-1].view(np.int32)


@Kernel
def _moments(
    t: Indices, corners: tuple[int, ...], volumes: Array, values: Array, size: int
) -> Array:
    found = np.zeros(size)
    for cell in range(t.shape[1]):
        share = volumes[cell] * values[min(cell, len(values) - 1)] * (1 / len(corners))
        for k in range(len(corners) if share else 0):
            found[t[k, cell]] += share
    return found


@Kernel
def _mark_around(vertices: Indices, starts: Indices, cells: Indices, marks: Array) -> None:
    for i in vertices:
        for k in range(starts[i], starts[i + 1]):
            marks[cells[k]] = True


@Kernel
def _around(t: Indices, corners: tuple[int, ...], size: int) -> tuple[Indices, Indices]:
    ends, cells = np.zeros(size + 2, np.uint32), np.empty(t.size, np.uint32)
    counts, nexts = ends[2:], ends[1:]
    for cell in range(t.shape[1]):
        for k in range(len(corners)):
            counts[t[k, cell]] += 1
    for i in range(size):
        counts[i] += nexts[i]
    for cell in range(t.shape[1]):
        for k in range(len(corners)):
            cells[nexts[t[k, cell]]] = cell
            nexts[t[k, cell]] += 1
    return ends[:-1], cells


@Kernel
def _edges(
    t: Indices, corners: tuple[int, ...], around: Indices, cells: Indices
) -> tuple[Indices, Indices, Indices]:
    """Return each vertex's edges to higher ones in compressed rows, and each cell's edges."""
    size, count, pairs = len(around) - 1, 0, len(corners) * (len(corners) - 1) // 2
    edges, tails = np.empty((t.shape[1], pairs), np.uint32), np.empty(t.shape[1] * pairs, np.uint32)
    starts, latest = np.zeros(size + 1, np.int64), np.full(size, -1)
    own = 0
    for i in range(size):
        for at in range(around[i], around[i + 1]):
            # A cell that has the vertex at several corners is listed once for each.
            cell, is_again = cells[at], at > around[i] and cells[at - 1] == cells[at]
            stop = own if is_again else len(corners)
            for k in range(len(corners)):
                own = k if (t[k, cell] == i) & (k < stop) else own
            for k in range(len(corners)):
                j = t[k, cell]
                if j > i:
                    if latest[j] < starts[i]:
                        latest[j], tails[count] = count, j
                        count += 1
                    high = max(k, own)
                    edges[cell, high * (high - 1) // 2 + min(k, own)] = latest[j]
                elif j == i and k < own:
                    edges[cell, own * (own - 1) // 2 + k] = LOOP
        starts[i + 1] = count
    return starts, tails[:count].copy(), edges
