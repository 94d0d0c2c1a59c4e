"""Diffusion tensors from fibre directions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.data import PointData
from .demands import stacked
from .functions import takes_time


def fibre_tensor(
    direction: ArrayLike | Callable[..., ArrayLike],
    along: ArrayLike | Callable[..., ArrayLike],
    across: ArrayLike | Callable[..., ArrayLike],
) -> Any:
    """Return the diffusion tensor of a tissue with fibres.

    Parameters
    ----------
    direction : array_like or callable
        The fibre direction, of any length: one vector, an array of shape ``(dim, cells)``, or a
        function of ``x`` or ``(x, t)``. Where it is zero, diffusion is isotropic with the value
        `across`.
    along, across : float, array_like or callable
        The diffusivities along and across the fibres; arrays hold a value for each cell.

    Returns
    -------
    ndarray or callable
        ``across · I + (along - across) · a aᵀ`` with a the unit direction, for `Problem`'s
        `diffusion`. It is a function if an argument is one.
    """
    given = direction, along, across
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


def _read(part: Any, x: Array, t: float) -> Any:
    if not callable(part):
        return part
    return part(x, t) if takes_time(part) else part(x)
