"""The mesh of an image's voxels."""

from __future__ import annotations

from functools import cache
from itertools import permutations, product

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.errors import InputError, warn_accuracy
from .image import ON_WALL, Image, require_image, to_world
from .nodata import likely_mark
from .overlaps import note_voxels
from .simplices import note_checked
from .split import simplex_mesh

#: The lowest value is taken for a mark if it is the farthest from zero, and fills this share.
SEA = 0.01


def image_mesh(image: Image, size: ArrayLike | None = None) -> skfem.Mesh:
    """Return the mesh of the voxels that are neither zero nor NaN, in world coordinates.

    Each voxel becomes two triangles or six tetrahedra. Voxels that touch only at a corner or an
    edge share no vertices there, so nothing passes between them.

    Parameters
    ----------
    image : Image
        If its values are whole numbers they are labels, and become the regions ``"1"``, ``"2"``
        and so on. A mask of booleans has no regions.
    size : float or sequence of float, optional
        Other voxels to use, in world units: one size, or one for each axis of the array. Such a
        voxel is kept if at least half of it is inside, and takes the label that fills most of it.

    Returns
    -------
    skfem.MeshLine, skfem.MeshTri or skfem.MeshTet

    Warns
    -----
    AccuracyWarning
        If some of those voxels seem to mark a lack of data, as -9999 does.
    """
    labels, names = _labels(require_image(image, "The argument of image_mesh"))
    _check_for_marks(image)
    ratios = np.ones(image.dim) if size is None else _ratios(image, size)
    if size is not None:
        labels = _resized(labels, ratios)
    where = np.nonzero(labels)
    if len(where[0]) == 0:
        raise InputError(f"No voxel of size {size!r} is even half inside. Choose a smaller size.")
    places, corners = _corners(labels[tuple(slice(i.min(), i.max() + 1) for i in where)] > 0)
    places += np.array([[i.min()] for i in where])
    # Each path along the edges, from a voxel's first corner to its last, is a simplex.
    steps = permutations(2**axis for axis in range(image.dim))
    paths = np.array([np.cumsum([0, *path]) for path in steps])
    cells = np.stack([corners[column].T.ravel() for column in paths.T])
    regions = _regions(labels[where].repeat(len(paths)), names) if names else None
    mesh = simplex_mesh(to_world(image, places * ratios[:, None]), cells, _subdomains=regions)
    note_checked(mesh)
    mesh.skfkpp_crs = image.crs
    if (ratios == 1).all():
        note_voxels(mesh, image, np.flatnonzero(labels).repeat(len(paths)))
    return mesh


def _check_for_marks(image: Image) -> None:
    if image.values.ndim > image.dim or image.values.dtype == bool:
        return
    mark = likely_mark(image)
    if mark is None:  # arithmetic may have scaled one
        mark, top = float(np.nanmin(image.values)), float(np.nanmax(image.values))
        if -mark <= max(top, 0) or (image.values == mark).mean() < SEA:
            return
    warn_accuracy(
        f"{(image.values == mark).mean():.0%} of the image has the value {mark:.8g}, which may "
        "stand for no data, and is meshed with the rest. Read the file with load_image(path, "
        "nodata=...), or mesh a mask such as image > 0, or image != 0 if all is meant."
    )


def _labels(image: Image) -> tuple[Indices, list[str]]:
    """Return 0 for the voxels outside, and else the number of the label, from 1; and the names."""
    values = image.values.reshape(*image.shape, -1)
    inside = (values != 0).any(axis=-1) & ~np.isnan(values).any(axis=-1)
    if not inside.any():
        raise InputError(
            "Every voxel of the image is zero or has no data, so there is nothing to mesh. "
            "Check the threshold that made the mask."
        )
    if image.values.ndim > image.dim or values.dtype == bool:
        return inside.view(np.uint8), []
    found = image.values[inside]
    if not (np.isfinite(found) & (found == np.floor(found))).all():
        return inside.view(np.uint8), []
    distinct, numbers = np.unique(found, return_inverse=True)
    labels = np.zeros(image.shape, np.min_scalar_type(len(distinct)))
    labels[inside] = numbers + 1
    return labels, [str(int(label)) for label in distinct]


def _regions(labels: Indices, names: list[str]) -> dict[str, Indices]:
    ends = np.bincount(labels, minlength=len(names) + 1).cumsum()
    groups = np.split(np.argsort(labels, kind="stable"), ends[1:-1])
    return {name: cells for name, cells in zip(names, groups, strict=True) if len(cells)}


def _ratios(image: Image, size: ArrayLike) -> Array:
    """Return the size asked for, in voxels of the image."""
    try:
        ratios = np.broadcast_to(np.asarray(size, dtype=float), image.dim) / image.spacing
    except (TypeError, ValueError):
        ratios = np.array(np.nan)
    if not (np.isfinite(ratios) & (ratios > 0)).all():
        raise InputError(f"size is {size!r}. Give a positive number, or {image.dim} of them.")
    if (count := np.prod(np.ceil(image.shape / ratios) + 1)) > np.iinfo(np.int32).max:
        raise InputError(
            f"size={size!r} makes {count:.3g} voxels of {image!r}. Give a larger size, in the "
            "units of the image's coordinates."
        )
    # A size that is meant to be a multiple of the voxels', or a part, must stay on their walls.
    whole = np.where(ratios < 1, 1 / np.maximum(np.rint(1 / ratios), 1), np.rint(ratios))
    return np.where(np.abs(whole / ratios - 1) < ON_WALL, whole, ratios)


def _resized(labels: Indices, ratios: Array) -> Indices:
    """Return the labels on voxels that are so many times as large."""
    overlaps = [_overlaps(count, ratio) for count, ratio in zip(labels.shape, ratios, strict=True)]

    def share(mask: Array) -> Array:
        for overlap in overlaps:  # each turn moves the first axis last
            mask = (overlap @ mask.reshape(len(mask), -1)).T.reshape(*mask.shape[1:], -1)
        return mask

    most = share(labels == 1)
    total, found = most.copy(), np.ones(most.shape, labels.dtype)
    for label in range(2, int(labels.max()) + 1):
        own = share(labels == label)
        found[own > most] = label
        total, most = total + own, np.maximum(most, own)
    return found * (total >= 0.5 - ON_WALL)


def _overlaps(count: int, ratio: float) -> sparse.csr_array:
    """Return the share of each new interval, of length `ratio`, that each unit interval fills."""
    walls = np.union1d(np.arange(count + 1), np.arange(0, count, ratio))
    middles = (walls[1:] + walls[:-1]) / 2
    pairs = (middles / ratio).astype(int), np.minimum(middles.astype(int), count - 1)
    return sparse.csr_array((np.diff(walls) / ratio, pairs))


def _corners(inside: Array) -> tuple[Indices, Indices]:
    """Return the vertices' places in the grid, and the vertex at each corner of each voxel."""
    dim, shape = inside.ndim, np.add(inside.shape, 1)
    offsets = np.array(list(product((0, 1), repeat=dim)))
    # Bit k of a point's pattern says that it is corner k of a voxel.
    patterns = np.zeros(shape, np.uint8)
    for k, offset in enumerate(offsets):
        patterns[tuple(map(slice, offset, offset + inside.shape))] |= inside.view(np.uint8) << k
    groups, patterns = _groups(dim), patterns.ravel()
    counts = (groups.max(axis=0) + 1)[patterns]
    firsts = np.cumsum(counts, dtype=np.int32) - counts
    origins = np.flatnonzero(patterns & 1)
    corners = np.empty((len(offsets), len(origins)), np.int32)
    for k, offset in enumerate(offsets):
        points = origins + np.ravel_multi_index(tuple(offset), tuple(shape))
        corners[k] = firsts[points] + groups[k][patterns[points]]
    used = np.flatnonzero(counts)
    return np.array(np.unravel_index(used.repeat(counts[used]), tuple(shape))), corners


@cache
def _groups(dim: int) -> Indices:
    """Return the numbers of the groups that faces join around a point, for each pattern.

    The result has a row for each voxel, with -1 where that is absent.
    """
    voxels = np.arange(2**dim)[:, None]
    present = np.arange(2 ** len(voxels)) >> voxels & 1 == 1
    least = np.where(present, voxels, len(voxels))
    for _, axis in product(voxels, range(dim)):
        least = np.where(present, np.minimum(least, least[voxels[:, 0] ^ 1 << axis]), len(voxels))
    numbers = np.vstack([np.cumsum(least == voxels, axis=0) - 1, np.full(least.shape[1], -1)])
    return np.take_along_axis(numbers, least, axis=0).astype(np.int8)
