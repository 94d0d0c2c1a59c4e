"""Refuse points and cells that no scheme can work on."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from .volumes import orientation

#: The cells that are measured at a time, so that temporary arrays stay in the cache.
CHUNK = 8192


def cell_error(corners: np.ndarray, fault: str, remedy: str) -> InputError:
    """Return the error for faulty cells, given as coordinates ``(dim, corners, cells)``."""
    where = ", ".join(f"{x:.6g}" for x in corners[:, :, 0].mean(axis=1))
    others = corners.shape[2] - 1
    more = f" (and {others} more)" if others else ""
    return InputError(f"The cell at ({where}){more} {fault}. {remedy}")


def check_indices(indices: np.ndarray, count: int) -> None:
    """Refuse cells that refer to points which do not exist."""
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        wrong = indices.min() if indices.min() < 0 else indices.max()
        raise InputError(
            f"A cell refers to point {wrong}, but the points are numbered 0 to {count - 1}. "
            "Check that no points are missing and that the numbering starts at 0."
        )


def check_finite(points: np.ndarray) -> None:
    """Refuse coordinates that are NaN or infinite."""
    wrong = ~np.isfinite(points).all(axis=0)
    if wrong.any():
        raise InputError(
            f"The mesh has a point that is not finite: {points[:, wrong][:, 0].tolist()}. "
            "Correct its coordinates, or make the mesh again."
        )


def check_simplices(p: np.ndarray, t: np.ndarray) -> None:
    """Refuse degenerate and repeated simplices, and intervals that overlap."""
    pieces = np.array_split(t, 1 + t.shape[1] // CHUNK, axis=1)
    flat = np.concatenate([orientation(np.take(p, some, axis=1)) == 0 for some in pieces])
    if flat.any():
        measure = ("length", "area", "volume")[len(p) - 1]
        raise cell_error(
            p[:, t[:, flat]],
            f"is degenerate: it has no {measure}",
            "Remove such cells, or make the mesh again.",
        )
    # Sorting one hash for each cell finds the few that could be repeated.
    hashes: np.ndarray = np.random.default_rng(0).integers(0, 2**60, size=(p.shape[1],))
    keys = np.concatenate([np.take(hashes, some).sum(axis=0) for some in pieces])
    ascending = np.sort(keys)
    ordered = np.sort(t[:, np.isin(keys, ascending[1:][ascending[1:] == ascending[:-1]])], axis=0)
    ordered = ordered[:, np.lexsort(ordered)]
    repeated = (ordered[:, 1:] == ordered[:, :-1]).all(axis=0)
    if repeated.any():
        raise cell_error(p[:, ordered[:, 1:][:, repeated]], "is repeated", "List each cell once.")
    if len(p) == 1:
        ends = np.sort(p[0, t], axis=0)
        ends = ends[:, np.argsort(ends[0])]
        overlap = ends[0, 1:] < ends[1, :-1]
        if overlap.any():
            raise cell_error(
                ends[None, :, 1:][:, :, overlap],
                "overlaps another",
                "skfem.MeshLine joins points in the order given: sort them, with np.sort(x).",
            )
