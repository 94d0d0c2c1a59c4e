"""Pairs of boundaries that are one place, because a translation takes the one onto the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import skfem
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices
from ..base.errors import InputError, point_text
from .descent import faces_within
from .simplices import Simplices
from .twins import levelled

#: Two vertices match within this share of the smallest height of a cell on the seam. That is
#: above what single precision leaves in a mesh file, and far below any error of the mesh.
TOLERANCE = 1e-3

REMEDY = "Mesh both sides alike, as init_tensor does in scikit-fem and Periodic in gmsh."


@dataclass(frozen=True, eq=False)
class Seam:
    """The faces of two boundaries in matching order. The first axis of an array is the side.

    Attributes
    ----------
    cells : ndarray of shape (2, n)
        The cell of each face.
    corners : ndarray of shape (2, dim + 1, n)
        The places of its vertices among the cell's ascending ones: first those on the face, in
        matching order and ascending on the first side, and then the one across.
    vertices : ndarray of shape (2, dim, n)
        The numbers of those on the face.
    shift : ndarray of shape (dim,)
        The translation from the first side to the second.
    """

    names: tuple[str, str]
    cells: Indices
    corners: Indices
    vertices: Indices
    shift: Array

    @property
    def twins(self) -> Indices:
        """The pairs of matching vertices, of shape ``(2, n)``. Most occur several times."""
        return self.vertices.reshape(2, -1)

    def on(self, given: skfem.Mesh, step: Simplices) -> Seam:
        """Return the same seam in a refinement of its mesh."""
        sides = zip(self.cells, self.corners[:, -1], strict=True)
        faces = [faces_within(given, step, *side) for side in sides]
        return seam_between(step.mesh, self.names, faces, np.inf)  # the sides are known to match


def first_vertices(seams: Sequence[Seam], count: int) -> Indices:
    """Return for each vertex of the mesh the first that is at the same place."""
    pairs = np.hstack([np.empty((2, 0), int), *(seam.twins for seam in seams)])
    return levelled(np.arange(count), pairs, np.minimum)


def offsets_across(seams: Sequence[Seam], p: Array, x: Array) -> Array:
    """Return the vectors to some points from x, or from the nearest of its periodic images."""
    found = p - x[:, None]
    for signs in filter(any, product((-1, 0, 1), repeat=len(seams))):
        image = x + sum(sign * seam.shift for sign, seam in zip(signs, seams, strict=True))
        other = p - image[:, None]
        np.copyto(found, other, where=np.einsum("in,in->n", other - found, other + found) < 0)
    return found


def seam_between(
    mesh: skfem.Mesh,
    names: tuple[str, str],
    faces: Sequence[tuple[Indices, Indices]],
    tolerance: float = TOLERANCE,
) -> Seam:
    """Match the faces of two boundaries, each given as `faces_of` has them.

    Raises
    ------
    InputError
        If no translation takes the ones onto the others.
    """
    fault = f"The periodic boundaries {names[0]!r} and {names[1]!r} do not match"
    counts = [len(cells) for cells, _ in faces]
    if counts[0] != counts[1]:
        raise InputError(f"{fault}: they have {counts[0]} and {counts[1]} faces. {REMEDY}")
    dim, (cells, opposite) = mesh.dim(), np.stack(faces, axis=1)
    last = np.array([[*np.delete(range(dim + 1), k), k] for k in range(dim + 1)])
    corners = last[opposite].swapaxes(1, 2)
    ascending = np.sort(mesh.t[:, cells], axis=0).swapaxes(0, 1)
    vertices = np.take_along_axis(ascending, corners, axis=1)
    inward = _inward(mesh.p, vertices)
    heights = 1 / np.linalg.norm(inward, axis=-1)
    images, shift = _images(mesh.p, vertices[:, :-1], tolerance * heights.min(), fault)

    # Sorted by their vertices, the images of the first side's faces are the second side's.
    keys = np.sort([images, vertices[1, :-1]], axis=1)
    first, second = map(np.lexsort, keys)
    if not np.array_equal(keys[0][:, first], keys[1][:, second]):
        raise InputError(
            f"{fault}: their vertices do, but the faces between those are cut differently. "
            f"{REMEDY} Hexahedra also need the vertices of both sides numbered in the same order."
        )
    partner = second[np.argsort(first)]
    if (np.einsum("ni,ni->n", inward[0, :, -1], inward[1, partner, -1]) > 0).any():
        raise InputError(
            f"{fault}: the domain lies on the same side of both. Pair opposite boundaries."
        )
    cells[1], corners[1, -1] = cells[1, partner], opposite[1, partner]
    corners[1, :-1] = (ascending[1][:, None, partner] == images).argmax(axis=0)
    return Seam(names, cells, corners, np.array([vertices[0, :-1], images]), shift)


def _inward(p: Array, vertices: Indices) -> Array:
    """Return the gradients of the barycentric coordinates, ``(2, n, dim + 1, dim)``."""
    x = p[:, vertices].transpose(1, 3, 0, 2)
    slopes = np.linalg.inv(x[..., 1:] - x[..., :1])
    return np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)


def _images(p: Array, vertices: Indices, tolerance: float, fault: str) -> tuple[Indices, Array]:
    """Return the vertex of the second side that matches each of the first, and the translation."""
    first, second = (np.unique(side) for side in vertices)
    shift = p[:, second].min(axis=1) - p[:, first].min(axis=1)
    distances, nearest = KDTree(p[:, second].T).query(p[:, first].T + shift)
    if distances.max() > tolerance:
        by, where = point_text(shift), point_text(p[:, first[distances.argmax()]])
        raise InputError(
            f"{fault} by a translation: moved by {by}, the vertex at {where} misses the other "
            f"side's by {distances.max():.3g}. {REMEDY}"
        )
    return second[nearest][np.searchsorted(first, vertices[0])], shift
