"""Bring any scikit-fem mesh to the straight simplices that the solver works on."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.mesh.mesh_dg import MeshDG

from ..base.errors import InputError, warn_accuracy
from .cells import SKFEM_SHAPES, Block, used_points
from .checks import check_finite, check_indices, check_simplices
from .facets import facets_of
from .image import Image
from .kept import kept
from .split import split

STRAIGHTENED = (
    "Curved (higher-order) cells were straightened: only their corners are kept. "
    "Refine the mesh where the shape of the boundary matters."
)


@dataclass(frozen=True)
class Simplices:
    """A mesh of straight simplices, with the maps from the mesh it was made of.

    Attributes
    ----------
    mesh : skfem.MeshLine1, skfem.MeshTri1 or skfem.MeshTet1
        The simplices, with the input's subdomains and boundaries and no unused points.
    parent : ndarray
        For each simplex, the input cell it is part of: ``values[..., parent]`` takes cell
        data across. Ascending.
    interpolation : scipy.sparse.csr_array
        Vertices by input points: ``interpolation @ values`` takes point data across.
    """

    mesh: skfem.Mesh
    parent: np.ndarray
    interpolation: sparse.csr_array

    def at_vertices(self, values: np.ndarray) -> np.ndarray:
        """Take across values whose last axis runs over the input points."""
        rows = np.asarray(values).reshape(-1, values.shape[-1]) @ self.interpolation.T
        return rows.reshape(*values.shape[:-1], -1)

    def then(self, step: Simplices) -> Simplices:
        """Return the maps from the input to a mesh that was made of this one."""
        interpolation = step.interpolation @ self.interpolation
        return Simplices(step.mesh, self.parent[step.parent], interpolation)


def as_simplices(mesh: Any) -> Simplices:
    """Check a scikit-fem mesh, and split its cells into conforming straight simplices.

    Parameters
    ----------
    mesh : skfem.Mesh
        A mesh of any cell type and order.

    Returns
    -------
    Simplices
        Its ``mesh`` is the input itself when there was nothing to change.

    Raises
    ------
    InputError
        If the mesh is periodic or a surface in space, or has a coordinate that is not
        finite, or a degenerate or repeated cell.

    Warns
    -----
    AccuracyWarning
        If second-order cells were straightened, or cells overlap or touch without sharing faces.
    """
    mesh = _usable(mesh)
    other, *maps = kept(mesh).get_or_make("simplices", lambda: _to_keep(_convert(mesh), mesh))
    if len(mesh.elem.doflocs) > len(mesh.t):
        warn_accuracy(STRAIGHTENED)
    return Simplices(mesh if other is None else other, *maps)


def note_checked(mesh: skfem.Mesh) -> None:
    """Spare `as_simplices` its work on simplices that were checked, or are sound as made."""
    kept(mesh)["simplices"] = _to_keep(unchanged(mesh), mesh)


def _to_keep(simplices: Simplices, mesh: skfem.Mesh) -> tuple[Any, ...]:
    other = None if simplices.mesh is mesh else simplices.mesh
    return other, simplices.parent, simplices.interpolation


def unchanged(mesh: skfem.Mesh) -> Simplices:
    """Return a mesh of simplices with the maps from itself."""
    same = sparse.eye_array(mesh.p.shape[1], format="csr")
    return Simplices(mesh, np.arange(mesh.nelements), same)


def _convert(mesh: skfem.Mesh) -> Simplices:
    shape, rows = SKFEM_SHAPES[mesh.refdom]
    count = mesh.p.shape[1]
    check_indices(mesh.t, count)
    block = Block(shape, mesh.t[rows], np.arange(mesh.nelements))
    used = used_points([block], count)
    check_finite(mesh.p[:, used])
    if isinstance(mesh, skfem.MeshLine1 | skfem.MeshTri1 | skfem.MeshTet1) and (
        mesh.affine and used.all()
    ):
        check_simplices(mesh.p, mesh.t)
        return unchanged(mesh)

    result = split(mesh.p, [replace(block, corners=block.corners.astype(np.int64))])
    subdomains = {
        name: np.flatnonzero(np.isin(result.parent, block.ids[cells] if len(cells) else []))
        for name, cells in (mesh.subdomains or {}).items()
    }
    boundaries = {
        name: facets_of(result.mesh, result.vertex[mesh.facets[:, facets]])
        for name, facets in (mesh.boundaries or {}).items()
    }
    tagged = replace(result.mesh, _subdomains=subdomains or None, _boundaries=boundaries or None)
    return Simplices(tagged, result.parent, result.interpolation)


def _usable(mesh: object) -> skfem.Mesh:
    if isinstance(mesh, str | os.PathLike):
        raise InputError(
            f"Expected a mesh, but got the path {os.fspath(mesh)!r}. "
            f"Read it first, with skfkpp.load_mesh({os.fspath(mesh)!r})."
        )
    if isinstance(mesh, Image):
        raise InputError("Expected a mesh, but got an image. Pass skfkpp.image_mesh(image).")
    if not isinstance(mesh, skfem.Mesh) or getattr(mesh.elem, "refdom", None) not in SKFEM_SHAPES:
        got = f"the class {mesh.__name__}" if isinstance(mesh, type) else type(mesh).__name__
        raise InputError(
            f"Expected a scikit-fem mesh, but got {got}. Make one, as in "
            "skfem.MeshTri().refined(4), or read a file with skfkpp.load_mesh(path)."
        )
    name, dim, corners = type(mesh).__name__, mesh.dim(), mesh.refdom.nnodes
    if isinstance(mesh, MeshDG):
        raise InputError(
            f"Periodic and discontinuous meshes ({name}) are not supported. "
            "Pass the ordinary mesh that it was made from, and name its sides in `periodic`."
        )
    if mesh.t.size == 0:
        raise InputError("The mesh has no cells. Give it at least one.")
    if mesh.p.ndim == 2 and dim < len(mesh.p) <= 3:
        raise InputError(
            f"The mesh is a {('curve', 'surface')[dim - 1]} in {len(mesh.p)}D space, which is "
            f"not supported. If it is flat, keep {dim} of its coordinates: "
            f"skfem.{name}(mesh.p[:{dim}], mesh.t)."
        )
    if mesh.p.shape[:-1] != (dim,) or mesh.t.shape[:-1] != (corners,):
        raise InputError(
            f"A {name} needs points of shape ({dim}, n) and cells of shape ({corners}, m), "
            f"but has {mesh.p.shape} and {mesh.t.shape}. Transpose them if need be."
        )
    return mesh
