"""Split hexahedra, wedges and pyramids into tetrahedra that match across faces.

Each quadrilateral face is cut along a diagonal that depends on the face alone, so both of
its cells agree. The cell is then filled with a cone from its lowest-numbered corner over the
faces that do not touch it. Where that cone folds, a new point inside is the apex.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .cells import Block
from .checks import cell_error
from .volumes import orientation


def edge_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return one integer for each edge from `a` to `b`, whatever its direction."""
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def split_solids(
    p: np.ndarray, block: Block, edges: np.ndarray, next_point: int
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Split a block of solids.

    Parameters
    ----------
    p : ndarray
        The points.
    block : Block
        The cells.
    edges : ndarray
        The `edge_keys` of the mesh's own tetrahedra. A diagonal among them is kept.
    next_point : int
        The index of the first new point.

    Returns
    -------
    tetrahedra, parents : ndarray
        The new cells, and the cell of the block that each is from.
    new_points : scipy.sparse.csr_array
        The new points, as weighted means of `p`.
    """
    cuts = [_cut(p, block.corners[face], edges) for face in block.faces]
    surface = np.concatenate([triangles for triangles, _ in cuts], axis=1)
    # A collapsed cell, such as a wedge stored as a hexahedron, has faces without area.
    real = (surface != np.roll(surface, 1, axis=0)).all(axis=0)

    apex = block.corners.min(axis=0)
    keep = real & (surface != apex).all(axis=0)
    forced = np.any([forced for _, forced in cuts], axis=0)
    centred = np.flatnonzero(forced | ~_fills(p[:, apex], p, surface, keep))

    corners = block.corners[:, centred]
    weights = _centres(p, corners, surface[:, :, centred], real[:, centred])
    rows = np.tile(np.arange(len(centred)), len(corners))
    entries = weights.ravel(), (rows, corners.ravel())
    new_points = sparse.csr_array(entries, shape=(len(centred), p.shape[1]))

    apex[centred] = next_point + np.arange(len(centred))
    keep[:, centred] = real[:, centred]
    parents = np.nonzero(keep)[1]
    return np.vstack([apex[parents], surface[:, keep]]), parents, new_points


def _centres(
    p: np.ndarray, corners: np.ndarray, surface: np.ndarray, real: np.ndarray
) -> np.ndarray:
    """Return the weights on the corners of a point in each cell that sees all its faces."""
    x = p[:, corners]
    weights = np.full(corners.shape, 1 / len(corners))
    for cell in np.flatnonzero(~_fills(x.mean(axis=1), p, surface, real)):
        weights[:, cell] = _deepest_point(x[:, :, cell], p[:, surface[:, real[:, cell], cell]])
        apex = x[:, :, cell] @ weights[:, [cell]]
        if not _fills(apex, p, surface[:, :, [cell]], real[:, [cell]]).all():
            raise cell_error(
                x[:, :, [cell]],
                "is degenerate: it has no volume, or is too warped to split into tetrahedra",
                "Check the order of its corners, or mesh the domain with tetrahedra.",
            )
    return weights


def _deepest_point(x: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return the weights on the corners `x` of the apex whose smallest tetrahedron is largest."""
    from scipy.optimize import linprog  # Slow to import, and seldom needed.

    a, b, c = triangles.swapaxes(0, 1)
    volumes = np.einsum("it,itk->tk", np.cross(b - a, c - a, axis=0), x[:, None] - a[:, :, None])
    volumes /= volumes.sum(axis=0).mean() or 1
    smallest = np.eye(x.shape[1] + 1)[-1]
    constraints = np.column_stack([-volumes, np.ones(len(volumes))])
    best = linprog(-smallest, constraints, np.zeros(len(volumes)), [1 - smallest], [1])
    return best.x[:-1] if best.success else np.full(x.shape[1], 1 / x.shape[1])


def _cut(p: np.ndarray, face: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return triangles ``(3, 1 or 2, cells)``, and where the cut misses the lowest corner."""
    if len(face) == 3:
        return face[:, None], np.zeros(face.shape[1], dtype=bool)
    face = np.take_along_axis(face, (face.argmin(axis=0) + np.arange(4)[:, None]) % 4, axis=0)
    # The product of the halves' normals is small or negative if the cut leaves a sliver or a
    # fold. It is the same to the last bit from both sides of the face.
    x = p[:, face]
    normals = np.cross(np.roll(x, -1, axis=1) - x, np.roll(x, 1, axis=1) - x, axis=0)
    other, usual = (normals[:, :2] * normals[:, 2:]).sum(axis=0)
    forced = (usual < other / 4) & ~np.isin(edge_keys(face[0], face[2]), edges)
    forced |= np.isin(edge_keys(face[1], face[3]), edges)
    forced &= (face != np.roll(face, 1, axis=0)).all(axis=0)
    face = np.where(forced, np.roll(face, 1, axis=0), face)
    return face[np.array([[0, 0], [1, 2], [2, 3]])], forced


def _fills(apex: np.ndarray, p: np.ndarray, surface: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Tell for each cell whether its kept triangles all face the apex from the same side."""
    total = np.zeros(keep.shape[1], dtype=int)
    for triangle, kept in zip(surface.swapaxes(0, 1), keep, strict=True):
        total += kept * orientation(np.concatenate([apex[:, None], p[:, triangle]], axis=1))
    return keep.any(axis=0) & (np.abs(total) == keep.sum(axis=0))
