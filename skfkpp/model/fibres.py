"""Diffusion tensors from fibre directions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.data import PointData
from ..mesh.image import Image, share_a_grid
from .demands import stacked
from .functions import takes_time
from .schedule import Schedule


def fibre_tensor(
    direction: ArrayLike | Image | Callable[..., ArrayLike],
    along: ArrayLike | Image | Callable[..., ArrayLike],
    across: ArrayLike | Image | Callable[..., ArrayLike],
) -> Any:
    """Return the diffusion tensor of a tissue with fibres.

    Parameters
    ----------
    direction : array_like, Image or callable
        The fibre direction, of any length: one vector, an array of shape ``(dim, cells)``, or a
        function of ``x`` or ``(x, t)``. Where it is zero, diffusion is isotropic with the value
        `across`.
    along, across : float, array_like, Image or callable
        The diffusivities along and across the fibres; arrays hold a value for each cell.

    Returns
    -------
    ndarray, Image or callable
        ``across · I + (along - across) · a aᵀ`` with a the unit direction, for `Problem`'s
        `diffusion`. It is a function or an image if an argument is one; the others are then
        such too, or constant.
    """
    given = direction, along, across
    if images := [part for part in given if isinstance(part, Image)]:
        grid, dim = images[0], images[0].dim
        tensors = fibre_tensor(*map(_by_voxel, given, [grid] * 3, [(dim,), (), ()]))
        return grid.with_values(tensors.transpose(2, 0, 1).reshape(*grid.shape, dim, dim))
    _check_forms(given)
    if any(callable(part) and takes_time(part) for part in given):
        return lambda x, t: fibre_tensor(*(_read(part, x, t) for part in given))
    if any(map(callable, given)):
        return lambda x: fibre_tensor(*(_read(part, x, 0.0) for part in given))
    along, across = stacked(along), stacked(across)
    a = stacked(direction).astype(float)
    if a.ndim == 2 and len(a) > 3:
        a = a.T
    if a.ndim == 0 or len(a) > 3:
        raise InputError(f"A fibre direction has shape (dim,) or (dim, cells), not {a.shape}.")
    if a.ndim == 1 and max(np.ndim(along), np.ndim(across)) == 1:
        a = a[:, None]
    length = np.linalg.norm(a, axis=0)
    a = a / np.where(length == 0, 1, length)
    identity = np.eye(len(a)).reshape(len(a), len(a), *[1] * (a.ndim - 1))
    tensor = np.multiply(across, identity) + np.subtract(along, across) * a[:, None] * a
    return np.asarray(tensor).view(PointData) if isinstance(direction, PointData) else tensor


def _check_forms(given: tuple[Any, ...]) -> None:
    """Refuse parts that have no points in common."""
    if any(isinstance(part, Mapping | Schedule) for part in given):
        raise InputError(
            "fibre_tensor takes no dict or Schedule. Call it for each region or time, as in "
            "{'white': fibre_tensor(...), 'grey': 0.1}."
        )
    counts = set()
    for part, axes in zip(given, (1, 0, 0), strict=True):
        if not callable(part) and (values := stacked(part)).ndim > axes:
            counts.add(values.shape[0 if len(values) > 3 else -1])
    if len(counts := counts - {1}) + any(map(callable, given)) > 1:
        raise InputError(
            f"fibre_tensor has values at {max(counts)} places beside "
            f"{'a function' if len(counts) == 1 else f'others at {min(counts)}'}. Give all that "
            "vary as functions, or all as arrays with a value for each cell."
        )


def _by_voxel(part: Any, grid: Image, shape: tuple[int, ...]) -> Array:
    """Return values of this shape, with a last axis that runs over the voxels."""
    if isinstance(part, Image):
        if share_a_grid(part, grid) and part.values.shape == grid.shape + shape:
            return part.values.reshape(-1, *shape).T
    elif not callable(part) and np.shape(part) == shape:
        return np.multiply.outer(part, np.ones(np.prod(grid.shape)))
    raise InputError(
        f"fibre_tensor cannot use {part!r:.60} beside {grid!r}. Give "
        f"{'a vector' if shape else 'a number'}, or an image of them on that grid."
    )


def _read(part: Any, x: Array, t: float) -> Any:
    if not callable(part):
        return part
    return part(x, t) if takes_time(part) else part(x)
