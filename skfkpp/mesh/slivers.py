"""Sort long, thin faces into small groups, such that faces which meet share a group.

The box of a slanted sliver overlaps those of many others, and in a fan those of all. A plane along
one sliver often parts the others cleanly. So groups are split by random planes, as in quicksort.
"""

from __future__ import annotations

import numpy as np

from .volumes import face_normals

#: A group of so many faces is left to their boxes.
SMALL = 16
#: A split is taken if it leaves at most this share of the pairs. Faces that it cuts go both ways.
WORTH = 0.8
#: A group is left as it is once so many splits in a row were not taken.
TRIES = 48
#: A face thins out over this share of the way from its rim to its centre. With its full thickness,
#: it would touch all others at the hub of a fan.
TAPER = 0.05


def grouped(x: np.ndarray, inset: float, thickness: np.ndarray) -> np.ndarray:
    """Return a row of faces and one of their groups, in the order of the groups.

    Parameters
    ----------
    x : ndarray of shape (dim, corners, n)
    inset : float
        The share of the way to its centre that is the rim of a face, and does not count.
    thickness : ndarray of shape (dim, n)
        The normal of each face, as long as it reaches to either side.
    """
    rng, count = np.random.default_rng(0), 0
    faces, groups = np.arange(x.shape[2]), np.zeros(x.shape[2], dtype=int)
    failures, done = np.zeros(1, dtype=int), []
    while len(faces):
        sizes = np.bincount(groups)
        drawn = faces[sizes.cumsum() - 1 - rng.integers(sizes, size=(len(x), len(sizes)))]
        normals, offsets = (a.repeat(sizes, axis=-1) for a in _planes(x, thickness, drawn, rng))
        heights = np.einsum("in,ikn->kn", normals, x.take(faces, axis=2)) - offsets
        margins = np.abs(np.einsum("in,in->n", normals, thickness.take(faces, axis=1)))
        below, above = (_reach(side * heights, margins, inset) >= 0 for side in (-1, 1))
        halves = np.array([np.bincount(groups, side) for side in (below, above)])
        is_split = ((halves**2).sum(axis=0) <= WORTH * sizes**2) & halves.all(axis=0)
        below, above = below | ~is_split[groups], above & is_split[groups]

        faces = np.append(faces[below], faces[above])
        groups = np.append(groups[below], groups[above] + len(sizes))
        failures = np.tile(np.where(is_split, 0, failures + 1), 2)
        goes_on = (np.bincount(groups, minlength=len(failures)) > SMALL) & (failures < TRIES)
        ends = ~goes_on[groups]
        done.append([faces[ends], count + (~goes_on).cumsum()[groups[ends]]])
        count, failures = count + (~goes_on).sum(), failures[goes_on]
        faces, groups = faces[~ends], (goes_on.cumsum() - 1)[groups[~ends]]
    return np.hstack(done)


def _reach(heights: np.ndarray, margins: np.ndarray, inset: float) -> np.ndarray:
    """Return the greatest height in each face, given those of its corners and of its thickness."""
    top = heights.max(axis=0)
    fall = top - heights.mean(axis=0)
    return top + np.maximum(-inset * fall, margins - TAPER * fall)


def _planes(
    x: np.ndarray, thickness: np.ndarray, drawn: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the normals and offsets of planes through a corner of each first face drawn.

    They go on along its edge or upright on it, or else through corners of the other faces.
    """
    dim, corners = len(x), rng.integers(len(x), size=drawn.shape)
    points = x[:, corners, drawn]
    own = np.stack([x[:, corners[0] - 1, drawn[0]] - points[:, 0], thickness[:, drawn[0]]], axis=1)
    is_own = rng.random((dim - 1, drawn.shape[1])) < 1 / 2
    ways = np.where(is_own, own[:, : dim - 1], points[:, 1:] - points[:, :1])
    normals = face_normals(np.pad(ways, [(0, 0), (1, 0), (0, 0)]))
    return normals, np.einsum("in,in->n", normals, points[:, 0])
