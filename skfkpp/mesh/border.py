"""The faces that do not lie between two cells, found without listing those that do."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .volumes import chunks


class Faces(NamedTuple):
    """Faces of simplices, each as one cell sees it.

    Attributes
    ----------
    cells : ndarray
        That cell.
    corners : ndarray
        Its vertices: those of the face, and last the one across.
    """

    cells: np.ndarray
    corners: np.ndarray

    def some(self, chosen: np.ndarray) -> Faces:
        """Return the faces with these indices."""
        return Faces(self.cells[chosen], self.corners.take(chosen, axis=1))


def unmatched_faces(t: np.ndarray, signs: np.ndarray) -> tuple[Faces, np.ndarray]:
    """Return the faces that lack exactly one cell on each side, given the cells' orientations.

    In a sound mesh they are the boundary. With them come the pairs ``(2, n)`` of them that are
    one face, of two cells on the same side of it.
    """
    faces, rows = _faces_among(t, _open_vertices(t, signs))
    swaps = rows + sum(a > b for a, b in combinations(faces.corners[:-1], 2))
    side = (swaps & 1).astype(bool) ^ (signs[faces.cells] > 0)
    keys = 2 * _keys(faces) + side
    order = np.argsort(keys)
    keys = keys[order]
    twice, across = keys[1:] == keys[:-1], keys[1:] == keys[:-1] ^ 1
    spoilt = np.pad(twice, 1)
    across &= ~(spoilt[:-2] | spoilt[2:])
    across = np.pad(across, 1)
    left = ~(across[1:] | across[:-1])
    first = np.flatnonzero(spoilt[1:][left])
    return faces.some(order[left]), np.array([first, first + 1])


def parts(t: np.ndarray) -> np.ndarray:
    """Return a label for each cell, which those share that a chain of common faces joins."""
    faces, _ = _faces_among(t, np.ones(t.max() + 1, dtype=bool))
    order = np.argsort(keys := _keys(faces))
    cells, same = faces.cells[order], np.diff(keys[order]) == 0
    return components(cells[:-1][same], cells[1:][same], t.shape[1])


def components(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """Return a label for each of `count` nodes, which those share that edges a-b connect."""
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _open_vertices(t: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Tell which vertices their cells fail to surround.

    The faces across from a surrounded vertex close up, so their signed measures add up to zero
    wherever their corners are moved to. At random whole coordinates nothing else does, and no
    rounding blurs the sum.
    """
    count = int(t.max()) + 1
    places = np.random.default_rng(0).integers(0, 2**32, (len(t) - 2, count), dtype=np.uint32)
    sums = np.zeros(count, dtype=np.uint32)
    for some in chunks(t.shape[1]):
        corners = t[:, some].astype(np.intp)
        x = places.take(corners, axis=1)
        e = x[:, 1:] - x[:, :1]
        e[0] *= signs[some].astype(np.uint32)
        if len(e) == 1:
            measures = [e[0, 1], -e[0, 0]]
        else:
            measures = [e[0, i] * e[1, j] - e[0, j] * e[1, i] for i, j in ((1, 2), (2, 0), (0, 1))]
        for row, measure in zip(corners, [-sum(measures[1:], measures[0]), *measures], strict=True):
            np.add.at(sums, row, measure)
    return sums != 0


def _faces_among(t: np.ndarray, chosen: np.ndarray) -> tuple[Faces, np.ndarray]:
    """Return the faces whose corners are all chosen, and the row of `t` that each leaves out."""
    marks = np.hstack([chosen.take(t[:, some]) for some in chunks(t.shape[1])]).view(np.int8)
    counts = marks.sum(axis=0, dtype=np.int8)
    cells = [np.flatnonzero(counts - row == len(t) - 1) for row in marks]
    corners = [
        t.take(some, axis=1)[[*range(row), *range(row + 1, len(t)), row]]
        for row, some in enumerate(cells)
    ]
    rows = np.arange(len(t), dtype=np.int8).repeat([len(some) for some in cells])
    return Faces(np.concatenate(cells), np.hstack(corners)), rows


def _keys(faces: Faces) -> np.ndarray:
    """Return a number for each face that depends on its set of corners alone."""
    hashes = np.random.default_rng(0).integers(0, 2**60, size=int(faces.corners.max()) + 1)
    return hashes.take(faces.corners[:-1]).sum(axis=0)
