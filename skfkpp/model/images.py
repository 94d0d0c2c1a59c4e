"""An image as a coefficient: its mean over each cell."""

from __future__ import annotations

import numpy as np
import skfem
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..mesh.image import Image, extents
from ..mesh.overlaps import overlaps
from .coefficients import Reader, reader_of
from .points import Points

#: Voxels in series that resist up to so many times as much as their mean are a texture, and no
#: barrier. Every scan has some in every cell, and refining it all away would never end.
TEXTURE = 2


class CellMeans:
    """Reads the mean over each cell of the voxels that have data.

    A mesh's border seldom follows the voxels. So a cell without data takes those of the nearest
    voxel, if that is no farther than the size of a cell and of a voxel.
    """

    is_cellwise = True

    def __init__(self, image: Image, mesh: skfem.Mesh) -> None:
        parts, dim = image.values.shape[image.dim :], image.dim
        weights = overlaps(mesh, image)
        if parts not in ((), (dim,), (dim, dim)):
            raise InputError(
                f"Each voxel of the image holds an array of shape {parts}. A coefficient has one "
                f"number, a vector ({dim},) or a tensor {dim, dim}. Choose a band, as in "
                "image.with_values(image.values[..., 0])."
            )
        values = image.values.reshape(weights.shape[1], -1).astype(float, copy=False)
        known = ~np.isnan(values).any(axis=1)
        means, empty = _means(weights, values, known)
        self._uncovered, self._image = empty, image
        if len(empty) and known.any():
            nearest, close = _nearest(image, known, mesh, empty)
            means[empty], self._uncovered = values[nearest], empty[~close]
        self._means = np.ascontiguousarray(means.T).reshape(*parts, 1, -1)
        self._means.flags.writeable = False

    def __call__(self, points: Points, t: float) -> Array:
        """Return the values in the points' cells. An image for one region need cover no other."""
        if len(self._uncovered) and (missed := np.isin(points.cells, self._uncovered)).any():
            where = ", ".join(f"{x:.7g}" for x in points.x[:, 0, missed.argmax()])
            spans = extents(self._image, points.mesh.p)
            raise InputError(
                f"The image has no data at x = ({where}), in the mesh. {spans} Check that "
                "both have the same coordinates and units. Fill voxels that are NaN, or leave "
                "them out of the mesh."
            )
        return self._means if points.everywhere else self._means[..., points.cells]


@reader_of.register
def _reader(given: Image, mesh: skfem.Mesh) -> tuple[Reader, None]:
    return CellMeans(given, mesh), None


def hidden_resistance(diffusion: Image, mesh: skfem.Mesh) -> Array:
    """Return each cell's resistance beyond a `TEXTURE`'s, in units of that of its mean D.

    A barrier that is thinner than the cells hardly lowers that mean, on this mesh or the next.
    """
    weights, values = overlaps(mesh, diffusion), diffusion.values
    if values.ndim > diffusion.dim:
        values = np.trace(values, axis1=-2, axis2=-1)
    values = values.ravel().astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):  # D may be zero
        means, _ = _means(weights, np.column_stack([values, 1 / values]), ~np.isnan(values))
        return np.where(means[:, 0] > 0, np.maximum(means.prod(axis=1) - TEXTURE, 0), 0)


def _means(weights: sparse.csr_array, values: Array, known: Array) -> tuple[Array, Indices]:
    """Return the means over the known voxels, and the cells that have none."""
    if not known.all():
        weights = weights.copy()
        weights.data *= known[weights.indices]
        weights.eliminate_zeros()
    ends, found = weights.indptr, values.take(weights.indices, axis=0)
    if len(found) == weights.shape[0] and (ends[1:] > ends[:-1]).all():  # a voxel for each cell
        return found, np.empty(0, int)
    counts = np.diff(ends)
    starts, means = ends[:-1][counts > 0], np.zeros((len(counts), values.shape[1]))
    totals = np.add.reduceat(weights.data, starts)[:, None]
    # Rounding must not take a mean beyond the values, which may be at a bound.
    bounds = np.minimum.reduceat(found, starts), np.maximum.reduceat(found, starts)
    means[counts > 0] = np.clip((weights @ values)[counts > 0] / totals, *bounds)
    return means, np.flatnonzero(counts == 0)


def _nearest(image: Image, known: Array, mesh: skfem.Mesh, cells: Indices) -> tuple[Indices, Array]:
    """Return the known voxel nearest to each cell, and whether that is close."""
    voxels, corners = np.flatnonzero(known), mesh.p[:, mesh.t[:, cells]]
    tree = KDTree(image.centres().reshape(image.dim, -1)[:, voxels].T, balanced_tree=False)
    sizes = _reach(mesh, cells) + image.spacing.max()
    distances, nearest = tree.query(corners.mean(axis=1).T, distance_upper_bound=sizes.max())
    return voxels[nearest % len(voxels)], distances <= sizes


def _reach(mesh: skfem.Mesh, cells: Indices) -> Array:
    """Return the size of cells. A piece of a cell may lie as far out as any point of that did."""
    sizes = np.linalg.norm(np.ptp(mesh.p[:, mesh.t[:, cells]], axis=1), axis=0)
    if not hasattr(mesh, "skfkpp_origin"):
        return sizes
    given, ancestors = mesh.skfkpp_origin
    return 2 * _reach(given, ancestors[cells])
