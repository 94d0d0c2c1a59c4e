"""An image as a coefficient: its mean over each cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import skfem
from scipy import sparse
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices
from ..base.errors import InputError, point_text, warn_accuracy
from ..mesh.image import Image, extents, to_grid
from ..mesh.overlaps import overlaps
from .coefficients import Reader, reader_of
from .points import Points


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
            where = point_text(points.x[:, 0, missed.argmax()])
            spans = extents(self._image, points.p)
            raise InputError(
                f"The image has no data at x = {where}, in the mesh. {spans} Check that "
                "both have the same coordinates and units. Fill voxels that are NaN, or leave "
                "them out of the mesh."
            )
        return self._means if points.everywhere else self._means[..., points.cells]


@reader_of.register
def _reader(given: Image, mesh: skfem.Mesh) -> tuple[Reader, None]:
    systems = given.crs or "", getattr(mesh, "skfkpp_crs", None) or ""
    # Only codes are compared, since one system can be spelt out in many ways.
    if len({crs.upper() for crs in systems if crs.upper().startswith("EPSG:")}) == 2:
        warn_accuracy(
            f"An image is in {systems[0]}, but the mesh was made of one in {systems[1]}, and their "
            "coordinates are taken as the same. Project it, as in: rio warp in.tif out.tif "
            f"--dst-crs {systems[1]}."
        )
    return CellMeans(given, mesh), None


class Texture(NamedTuple):
    """How the voxels differ within each of some cells.

    Attributes
    ----------
    widths : ndarray
        The most voxels that the cell spans along an axis of the image.
    deviations, sizes : ndarray
        The root mean square of the values about their mean, and about zero.
    contrasts : ndarray
        Their mean over their harmonic mean; of tensors, the most along an axis.
    """

    cells: Indices
    widths: Array
    deviations: Array
    sizes: Array
    contrasts: Array


def texture(image: Image, mesh: skfem.Mesh, cells: Indices) -> Texture:
    """Return what their means hide, for those of these cells that meet several voxels."""
    weights = overlaps(mesh, image)
    cells = cells[np.diff(weights.indptr)[cells] > 1]
    weights, values = weights[cells], image.values * 1.0
    if values.ndim == image.dim + 2:
        values = np.diagonal(values, axis1=-2, axis2=-1)
    values = values.reshape(weights.shape[1], -1)
    known = np.asarray(~np.isnan(values).any(axis=1))
    with np.errstate(all="ignore"):  # D and K may be zero, and K infinite
        means, squares, inverses = (
            _means(weights, powers, known)[0] for powers in (values, values**2, 1 / values)
        )
        deviations = np.sqrt(np.maximum(squares - means**2, 0).sum(axis=1))
        contrasts = np.fmax(means * inverses, 1).max(axis=1)
    widths = np.ptp(to_grid(image, mesh.p)[:, mesh.t[:, cells]], axis=1).max(axis=0)
    return Texture(cells, widths, deviations, np.sqrt(squares.sum(axis=1)), contrasts)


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
