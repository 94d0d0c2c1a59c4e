"""Find the facets of a simplex mesh that cover faces given by their corners, and number them."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import skfem


def facets_of(mesh: skfem.Mesh, corners: np.ndarray) -> np.ndarray:
    """Return the sorted indices of the facets that make up the faces ``(corners, faces)``.

    Faces that are not in the mesh are left out.
    """
    # Trying every subset finds the halves of a quadrilateral whichever way it was cut.
    subsets = [corners[list(rows)] for rows in combinations(range(len(corners)), mesh.dim())]
    if not subsets or not corners.size:
        return np.empty(0, dtype=np.int32)
    near = np.flatnonzero(np.isin(mesh.facets, corners).all(axis=0))
    found = np.isin(_keys(mesh.facets[:, near]), _keys(np.hstack(subsets)))
    return near[found].astype(np.int32)


def ranks_of(t: np.ndarray, entities: list[list[int]]) -> np.ndarray:
    """Return the numbers of each cell's edges or faces: as scikit-fem has them, but sooner.

    The cells' vertices must be ascending, and `entities` lists the rows of `t` that make each.
    """
    ranks, *others = t[np.sort(entities).T].astype(np.int64)
    for vertices in others:
        keys = ranks * (int(t.max()) + 1) + vertices
        ranks = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    return ranks


def _keys(vertices: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(np.sort(vertices, axis=0).T, dtype=np.int64)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
