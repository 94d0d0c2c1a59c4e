"""Turn blocks of cells of any shape into one conforming mesh of simplices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skfem
from scipy import sparse

from .cells import SIMPLICES, Block, used_points
from .checks import Report, check_simplices, warn_of
from .polygons import split_polygons
from .solids import edge_keys, split_solids


@dataclass(frozen=True)
class Split:
    """A mesh of simplices, and where its cells and vertices came from.

    Attributes
    ----------
    mesh : skfem.Mesh
        The simplices, without groups.
    parent : ndarray
        For each simplex, the id of the cell it is part of. Ascending.
    interpolation : scipy.sparse.csr_array
        Takes values at the given points to the vertices.
    vertex : ndarray
        For each given point, its vertex, or -1 if it was dropped.
    """

    mesh: skfem.Mesh
    parent: np.ndarray
    interpolation: sparse.csr_array
    vertex: np.ndarray


def split(p: np.ndarray, blocks: Sequence[Block], report: Report = warn_of) -> Split:
    """Split cells that have the dimension of their points `p`, and drop unused points."""
    count = next_point = p.shape[1]
    edges = _edges_to_keep(blocks)
    used = np.flatnonzero(used_points(blocks, count))
    rows = [sparse.eye_array(count, format="csr")[used]]
    pieces, parents = [], []
    for block in blocks:
        if block.shape in SIMPLICES:
            t, cells = block.corners, np.arange(len(block.ids))
        elif block.dim == 2:
            t, cells = split_polygons(p, block.corners)
        else:
            t, cells, new_points = split_solids(p, block, edges, next_point)
            rows.append(new_points)
            next_point += new_points.shape[0]
        pieces.append(t)
        parents.append(block.ids[cells])

    interpolation = sparse.vstack(rows, format="csr")
    vertex = np.full(next_point, -1)
    vertex[np.concatenate([used, np.arange(count, next_point)])] = range(interpolation.shape[0])
    parent = np.concatenate(parents)
    order = np.argsort(parent, kind="stable")
    # scikit-fem logs a warning for arrays that are not contiguous.
    t = np.ascontiguousarray(vertex[np.hstack(pieces)[:, order]])
    p = np.ascontiguousarray((interpolation @ p.T).T)
    check_simplices(p, t, report)
    mesh = simplex_mesh(p, t)
    return Split(mesh, parent[order], interpolation, vertex[:count])


def _edges_to_keep(blocks: Sequence[Block]) -> np.ndarray:
    """Return the edges of tetrahedra that may lie across a face of another solid."""
    tetrahedra = [block.corners for block in blocks if block.shape == "tetra"]
    if len(tetrahedra) in (0, len(blocks)):
        return np.empty(0, dtype=np.int64)
    t = np.hstack(tetrahedra)
    first, second = np.triu_indices(4, 1)
    return np.unique(edge_keys(t[first], t[second]))


def simplex_mesh(points: np.ndarray, cells: np.ndarray, **groups: object) -> skfem.Mesh:
    """Return the scikit-fem mesh of these intervals, triangles or tetrahedra."""
    kind = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[len(points) - 1]
    return kind(np.ascontiguousarray(points), np.ascontiguousarray(cells), **groups)
