"""Remove what files hold besides the mesh: a constant coordinate, and duplicates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ..border import components
from ..cells import Block


def varying_axes(x: np.ndarray, dim: int) -> np.ndarray:
    """Return the `dim` axes along which the points `x` vary, or refuse a curved mesh."""
    extent = np.ptp(x, axis=1)
    if len(x) < dim:
        raise InputError(f"It has {dim}D cells but {len(x)}D points. Export it again.")
    order = np.argsort(-extent, kind="stable")
    noise = 1e-7 * extent.max() + 1e-14 * np.abs(x).max(axis=1)
    if (extent > noise)[order[dim:]].any():
        kind, flat = ("curve", "an axis") if dim == 1 else ("surface", "a coordinate plane")
        spread = np.linalg.svd(x - x.mean(axis=1, keepdims=True), compute_uv=False)
        if spread[dim:].max(initial=0) < 1e-6 * spread[0]:
            raise InputError(f"It is a tilted {kind} in space. Rotate it to lie along {flat}.")
        raise InputError(
            f"It is a curved {kind}, on which the equation is not solved. Mesh what it encloses. "
            "(Where there are physical groups, gmsh saves only their cells: give the domain one. "
            "A file of FEniCS's markers goes second, as in load_mesh(mesh, markers).)"
        )
    return np.sort(order[:dim])


def joined_points(p: np.ndarray, cells: Sequence[Block], used: np.ndarray) -> np.ndarray:
    """Return for each point the first one that it is to be merged with, or itself.

    Points merge when they coincide and no chain of cells connects them. That joins a soup, or
    the pieces of a partitioned mesh, and leaves the two banks of a slit apart.
    """
    from scipy.spatial import KDTree

    edges = np.hstack([[b.corners.ravel(), np.roll(b.corners, 1, axis=0).ravel()] for b in cells])
    piece = _first_connected(edges, p.shape[1])
    candidates = np.flatnonzero(used)
    if np.ptp(piece[candidates]) == 0:
        return np.arange(p.shape[1])
    lengths = np.linalg.norm(p[:, edges[0]] - p[:, edges[1]], axis=0)
    tolerance = 1e-4 * lengths[lengths > 0].min(initial=lengths.max())
    pairs = candidates[KDTree(p[:, candidates].T).query_pairs(tolerance, output_type="ndarray").T]
    return _first_connected(pairs[:, piece[pairs[0]] != piece[pairs[1]]], p.shape[1])


def _first_connected(edges: np.ndarray, count: int) -> np.ndarray:
    labels = components(edges[0], edges[1], count)
    return np.unique(labels, return_index=True)[1][labels]


def distinct_cells(blocks: Sequence[Block], count: int) -> tuple[list[Block], np.ndarray]:
    """Gather blocks by shape and drop repeated cells: MSH 2 lists a cell once for each group.

    Also return, for each of the `count` ids, that of the cell which stands for it.
    """
    alike: dict[tuple[str, int], list[Block]] = {}
    for block in blocks:
        alike.setdefault((block.shape, len(block.corners)), []).append(block)
    gathered, kept = [], np.arange(count)
    for parts in alike.values():
        corners = np.hstack([part.corners for part in parts])
        ids = np.concatenate([part.ids for part in parts])
        keys = np.sort(corners, axis=0)
        order = np.lexsort(keys)
        new = np.diff(keys[:, order], axis=1, prepend=-1).any(axis=0)
        kept[ids[order]] = ids[order[new]][np.cumsum(new) - 1]
        first = kept[ids] == ids
        gathered.append(replace(parts[0], corners=corners[:, first], ids=ids[first]))
    return gathered, kept
