"""Refuse points and cells that no scheme can work on, and report those that mislead one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.errors import InputError, warn_accuracy
from .border import unmatched_faces
from .flaws import GAP, Flaw, find_flaw, place, wall
from .volumes import chunks, orientation

Report = Callable[[Flaw], None]


def cell_error(corners: np.ndarray, fault: str, remedy: str) -> InputError:
    """Return the error for faulty cells, given as coordinates ``(dim, corners, cells)``."""
    return InputError(f"The cell at {place(corners)} {fault}. {remedy}")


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


def warn_of(flaw: Flaw) -> None:
    """Report a flaw as a warning."""
    warn_accuracy(flaw.message)


def check_simplices(p: np.ndarray, t: np.ndarray, report: Report = warn_of) -> None:
    """Refuse degenerate and repeated simplices, and `report` the worst flaw in how they fit."""
    signs = np.concatenate([orientation(p.take(t[:, some], axis=1)) for some in chunks(t.shape[1])])
    if not signs.all():
        measure = ("length", "area", "volume")[len(p) - 1]
        raise cell_error(
            p[:, t[:, signs == 0]],
            f"is degenerate: it has no {measure}",
            "Remove such cells, or make the mesh again.",
        )
    if len(p) == 1:
        flaw = _check_intervals(p, t)
    else:
        faces, folds = unmatched_faces(t, signs)
        if folds.size:
            _refuse_repeated(p, t)
        flaw = find_flaw(p, t, faces, folds)
    if flaw:
        report(flaw)


def _refuse_repeated(p: np.ndarray, t: np.ndarray) -> None:
    ordered = np.sort(t, axis=0)
    ordered = ordered[:, np.lexsort(ordered)]
    repeated = (ordered[:, 1:] == ordered[:, :-1]).all(axis=0)
    if repeated.any():
        raise cell_error(p[:, ordered[:, 1:][:, repeated]], "is repeated", "List each cell once.")


def _check_intervals(p: np.ndarray, t: np.ndarray) -> Flaw | None:
    t = np.take_along_axis(t, np.argsort(p[0, t], axis=0), axis=0)
    t = t[:, np.argsort(p[0, t[0]])]
    left, right = p[0, t]
    gaps, lengths = left[1:] - right[:-1], right - left
    if (gaps < 0).any():
        _refuse_repeated(p, t)
        raise cell_error(
            p[:, t[:, 1:][:, gaps < 0]],
            "overlaps another",
            "skfem.MeshLine joins points in the order given: sort them, with np.sort(x).",
        )
    apart = (t[0, 1:] != t[1, :-1]) & (gaps <= GAP * np.minimum(lengths[1:], lengths[:-1]))
    return wall(p[:, t[:1, 1:][:, apart]]) if apart.any() else None
