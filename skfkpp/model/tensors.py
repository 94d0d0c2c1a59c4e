"""Diffusion tensors from DTI: their axes, their faults, and their rescaling for tumours."""

from __future__ import annotations

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.image import Image, require_image, share_a_grid

#: Which of a file's six components is each entry of the tensor.
CONVENTIONS = {
    "fsl": [[0, 1, 2], [1, 3, 4], [2, 4, 5]],
    "ants": [[0, 1, 3], [1, 2, 4], [3, 4, 5]],
    "mrtrix": [[0, 3, 4], [3, 1, 5], [4, 5, 2]],
}


def tumour_tensors(tensors: Image, diffusion: Image | ArrayLike, anisotropy: float = 10) -> Image:
    """Return a tumour's diffusion tensors, from those of water (Jbabdi et al., 2005).

    Cells follow fibres more closely than water does. So the tensors keep their directions, grow
    more anisotropic where they are linear or planar, and are scaled to the mean eigenvalue D.

    Parameters
    ----------
    tensors : Image
        As `load_tensors` returns them. Where they are not positive definite, such as zero or NaN,
        the result is isotropic.
    diffusion : float, array_like or Image
        D: one value, or one for each voxel of `tensors`.
    anisotropy : float, default 10
        The factor ρ on the leading eigenvalues. 1 keeps the water's shape.

    Returns
    -------
    Image
        For `Problem`'s `diffusion`.
    """
    if require_image(tensors, "tensors").values.shape[3:] != (3, 3) or tensors.dim != 3:
        raise InputError(f"{tensors!r} holds no 3 × 3 tensors. Read them with load_tensors.")
    if not (isinstance(anisotropy, Real) and 1 <= float(anisotropy) < np.inf):
        raise InputError(f"anisotropy is {anisotropy!r}. Give a number from 1 up, such as 10.")
    mean, shapes = _by_voxel(diffusion, tensors), np.empty(tensors.values.shape)
    shapes[:] = np.eye(3)
    usable = _is_definite(tensors.values)
    sizes, directions = np.linalg.eigh(tensors.values[usable])
    third, second, first = sizes.T / sizes.sum(axis=1)
    linear, planar = first - second, 2 * (second - third)
    sizes[:, 2] *= 1 + (anisotropy - 1) * (linear + planar)
    sizes[:, 1] *= 1 + (anisotropy - 1) * planar
    sizes /= sizes.mean(axis=1, keepdims=True)
    shapes[usable] = (directions * sizes[:, None]) @ directions.swapaxes(1, 2)
    return tensors.with_values(mean[..., None, None] * shapes)


def in_world_axes(components: Array, affine: Array, convention: str) -> Array:
    """Return the tensors ``(..., 3, 3)`` that a file's six components stand for."""
    axes = np.eye(3) if convention == "mrtrix" else _voxel_axes(affine)
    if convention == "fsl" and np.linalg.det(axes) > 0:
        axes[:, 0] *= -1
    # One matrix product takes all voxels' components to the nine entries.
    units = np.eye(6)[:, CONVENTIONS[convention]]
    entries = components @ (axes @ units @ axes.T).reshape(6, 9)
    return entries[..., [[0, 1, 2], [1, 4, 5], [2, 5, 8]]]


def in_voxel_axes(tensors: Array, affine: Array) -> Array:
    """Return the six components that ANTs would write."""
    inverse = np.linalg.inv(_voxel_axes(affine))
    return (inverse @ tensors @ inverse.T)[..., *np.tril_indices(3)]


def repaired(tensors: Array) -> Array:
    """Make isotropic, in place, the finite tensors that are neither zero nor positive definite."""
    faulty = np.isfinite(tensors).all(axis=(-2, -1)) & tensors.any(axis=(-2, -1))
    faulty &= ~_is_definite(tensors)
    sizes = np.abs(np.linalg.eigvalsh(tensors[faulty])).mean(axis=1)
    tensors[faulty] = sizes[:, None, None] * np.eye(3)
    return tensors


def _voxel_axes(affine: Array) -> Array:
    return affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)


def _is_definite(tensors: Array) -> Array:
    """Tell where the least eigenvalue is positive, by more than a file's single precision."""
    found = np.isfinite(tensors).all(axis=(-2, -1)) & (tensors[..., 0, 0] > 0)
    sizes = np.linalg.eigvalsh(tensors[found])
    found[found.copy()] = sizes[:, 0] > np.finfo(np.float32).eps * sizes[:, 2]
    return found


def _by_voxel(diffusion: Image | ArrayLike, tensors: Image) -> Array:
    if isinstance(diffusion, Image):
        if not share_a_grid(diffusion, tensors):
            raise InputError("diffusion and the tensors have different grids. Register the two.")
        diffusion = diffusion.values
    values = np.asarray(diffusion)
    if values.dtype.kind not in "biuf" or values.shape not in ((), tensors.shape):
        raise InputError(
            f"diffusion has the shape {values.shape} and the type {values.dtype}. Give a number, "
            f"or one for each of the tensors' {tensors.shape} voxels."
        )
    return values
