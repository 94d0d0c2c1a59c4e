"""The vertices and edges of a mesh, and the integrals of linear functions over its cells.

Kernels are handed the large arrays that they fill. NumPy asks the system for large pages, and the
first writing to small ones takes five times as long.
"""

from __future__ import annotations

from math import comb

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.lazy import lazy
from ..base.prefetch import prefetch_entry

#: A weight this far below its cell's largest is what rounding leaves of a right angle.
RIGHT_ANGLE = 1e-13
#: Stands for the edge from a vertex to itself, around a period that is one cell long.
LOOP = 2**32 - 1
#: The cells around a vertex lie anywhere in memory. So many others are read while one arrives.
SOON = 12
_FACTORIALS, _NULL, _1 = (1, 1, 2, 6), (0.0, 0.0, 0.0), np.uint64(1)


class Graph:
    """The edges of simplices `t` on the points `p`, which periodic boundaries may have `glued`.

    Attributes
    ----------
    t : ndarray
        The vertices of each cell, in the glued numbers. Two of a cell's may then be the same.
    x, unglued : ndarray
        The points, as rows of three coordinates, and each cell's vertices among them.
    volumes, masses : ndarray
        The measure of each cell, and ∫ v for each vertex.
    around : tuple of two ndarrays
        The cells around each vertex, in compressed rows.
    """

    def __init__(self, p: Array, t: Indices, glued: Indices | None = None) -> None:
        self.size = p.shape[1] if glued is None else int(glued.max()) + 1
        self.t = self.unglued = _cell_by_cell(t)
        if glued is not None:
            self.t = _cell_by_cell(glued)
        # A tuple's length is known while compiling, which unrolls the loops over a cell's corners.
        self.corners, self.x = (0,) * len(t), np.zeros((p.shape[1], 3))
        self.x[:, : len(p)] = p.T
        self.volumes = np.empty(t.shape[1])
        _measure(self.x, self.unglued, self.corners, self.volumes)
        self.masses = self.moments(np.ones(1))
        cells = np.empty(t.size, np.uint32)
        self.around = _around(self.t, self.corners, self.size, cells), cells
        self._edges, tails = (np.empty(t.shape[1] * comb(len(t), 2), np.uint32) for _ in range(2))
        self._starts = _edges(self.t, self.corners, *self.around, self._edges, tails)
        self._tails = tails[: self._starts[-1]].copy()

    def moments(self, by_cell: Array) -> Array:
        """Return ∫ f v for each vertex, given f on each cell, or one value for all."""
        values = np.ascontiguousarray(by_cell, dtype=float)
        return _moments(self.t, self.corners, self.volumes, values, self.size)

    def cells_at(self, vertices: Array) -> Indices:
        """Return the cells around a mask of vertices."""
        return np.flatnonzero(self.touched(vertices))

    def touched(self, vertices: Array) -> Array:
        """Return the same as a mask."""
        found = np.zeros(len(self.volumes), dtype=bool)
        _mark_around(np.flatnonzero(vertices), *self.around, found)
        return found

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
        return self._shares(np.eye(len(self.t) - 1)[..., None])

    def _shares(self, tensor: Array) -> tuple[sparse.csc_array, Indices, Indices]:
        """Return what each cell adds to the weights, and the edges that get any, in their rows."""
        data, edges = np.empty(len(self._edges)), np.empty(len(self._edges), np.int32)
        cells = np.zeros(len(self.volumes) + 1, np.int32)
        _shares(self.x, self.unglued, self.corners, self._edges, tensor, data, edges, cells)
        data, edges = data[: cells[-1]], edges[: cells[-1]]
        starts, tails = _renumber(edges, self._starts, self._tails)
        shape = len(tails), len(self.volumes)
        return sparse.csc_array((data, edges, cells), shape=shape), starts, tails

    def _rows(
        self, edges: list[Indices], by_edge: Array, sign: float, masses: Array
    ) -> sparse.csr_array:
        count = 2 * np.count_nonzero(by_edge > 0 if sign > 0 else by_edge < 0)
        data, columns = np.empty(count), np.empty(count, np.int32)
        starts = _rows(*edges, by_edge, sign, masses, data, columns)
        return sparse.csr_array((data, columns, starts), shape=(self.size, self.size))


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
def _times(rows: tuple[tuple[float, ...], ...], b: tuple[float, ...]) -> tuple[float, ...]:
    return _dot(rows[0], b), _dot(rows[1], b), _dot(rows[2], b)


@Kernel
def _measure(x: Array, t: Indices, corners: tuple[int, ...], volumes: Array) -> None:
    for cell in range(len(volumes)):
        volumes[cell] = _normals(x, t, corners, cell)[3][0] / _FACTORIALS[len(corners) - 1]


@Kernel
def _shares(
    x: Array,
    t: Indices,
    corners: tuple[int, ...],
    edges: Indices,
    tensor: Array,
    data: Array,
    rows: Indices,
    starts: Indices,
) -> None:
    dim, count, pair = len(corners) - 1, np.uint64(0), np.uint64(0)
    y, z = min(1, dim - 1), min(2, dim - 1)  # along axes that do not exist, no gradient has a part
    for cell in range(t.shape[1]):
        a, b, c, (determinant, _, _) = _normals(x, t, corners, cell)
        n = min(cell, tensor.shape[2] - 1)
        b, c = b if dim > 1 else _NULL, c if dim > 2 else _NULL
        first = -a[0] - b[0] - c[0], -a[1] - b[1] - c[1], -a[2] - b[2] - c[2]
        d = (
            (tensor[0, 0, n], tensor[0, y, n], tensor[0, z, n]),
            (tensor[y, 0, n], tensor[y, y, n], tensor[y, z, n]),
            (tensor[z, 0, n], tensor[z, y, n], tensor[z, z, n]),
        )
        f, g, h, k = _times(d, first), _times(d, a), _times(d, b), _times(d, c)
        size = _dot(f, first) + _dot(g, a) + _dot(h, b) + _dot(k, c)
        products = _dot(f, a), _dot(f, b), _dot(g, b), _dot(f, c), _dot(g, c), _dot(h, c)
        scale = -1 / (determinant * _FACTORIALS[dim])
        for m in range(dim * (dim + 1) // 2):
            data[count], rows[count] = scale * products[m], edges[pair]
            count += np.uint64((abs(products[m]) > RIGHT_ANGLE * size) & (edges[pair] != LOOP))
            pair += _1
        starts[cell + 1] = count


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
    starts: Indices,
    tails: Indices,
    by_edge: Array,
    sign: float,
    masses: Array,
    data: Array,
    columns: Indices,
) -> Indices:
    """Fill the compressed rows of the edges whose weight has a sign, and return their starts."""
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
    inverse = 1 / masses
    for i in range(size):
        for k in range(starts[i], stops[i]):
            if sign * by_edge[k] > 0:
                j = tails[k]
                data[nexts[i]], columns[nexts[i]] = by_edge[k] * inverse[i], j
                data[nexts[j]], columns[nexts[j]] = by_edge[k] * inverse[j], i
                nexts[i] += 1
                nexts[j] += 1
    return ends[:-1].view(np.int32)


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
def _around(t: Indices, corners: tuple[int, ...], size: int, cells: Indices) -> Indices:
    ends = np.zeros(size + 2, np.uint32)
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
    return ends[:-1]


@Kernel
def _edges(
    t: Indices,
    corners: tuple[int, ...],
    around: Indices,
    cells: Indices,
    edges: Indices,
    tails: Indices,
) -> Indices:
    """List each cell's edges, and each vertex's to higher ones. Return where those rows start."""
    size, count, pairs = len(around) - 1, 0, len(corners) * (len(corners) - 1) // 2
    starts, latest = np.zeros(size + 1, np.int64), np.full(size, -1, np.int32)
    own = 0
    for i in range(size):
        for at in range(around[i], around[i + 1]):
            soon = cells[min(at + SOON, len(cells) - 1)]
            prefetch_entry(t, soon * len(corners))
            prefetch_entry(edges, soon * pairs)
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
                    pair = cell * pairs + high * (high - 1) // 2 + min(k, own)
                    edges[np.uint64(pair)] = latest[j]
                elif j == i and k < own:
                    edges[cell * pairs + own * (own - 1) // 2 + k] = LOOP
        starts[i + 1] = count
    return starts
