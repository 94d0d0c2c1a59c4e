"""Arithmetic on images, voxel by voxel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError

#: NumPy's functions that act on each voxel alone, and yet are no ufuncs.
FUNCTIONS = np.where, np.clip, np.nan_to_num, np.round, np.isin


def operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    """Return the method that applies a function. None works in place: a problem keeps its image."""
    return lambda self, *other: ufunc(*other, self) if reflected else ufunc(self, *other)


def aligned(operands: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
    """Return the operands so that they broadcast, with the voxels first.

    An array that does not begin with the voxels is one vector or tensor for all of them.
    """
    dim, arrays = len(shape), {i: np.asarray(x) for i, x in enumerate(operands) if np.ndim(x)}
    arrays = {i: x if x.shape[:dim] == shape else x[(None,) * dim] for i, x in arrays.items()}
    parts = {x.shape[dim:] for x in arrays.values()} - {()}
    is_odd = any(x.shape[:dim] != shape and max(x.shape) > 3 for x in arrays.values())
    if is_odd or len(parts) > 1:
        raise InputError(
            f"Cannot join the shapes {' and '.join(str(np.shape(operands[i])) for i in arrays)} "
            f"on {shape} voxels. Give a number, a vector or a tensor, or one for each voxel."
        )
    depth = max(x.ndim for x in arrays.values())
    padded = {i: x.reshape(x.shape + (1,) * (depth - x.ndim)) for i, x in arrays.items()}
    return [padded.get(i, x) for i, x in enumerate(operands)]


def applied(
    function: Callable[..., Array], operands: Sequence[Any], shape: tuple[int, ...], options: Any
) -> Array:
    """Return a function of arrays on one grid. No comparison holds where there are no data."""
    if function is np.isin:  # the second is a set of labels
        return function(*operands, **options)
    operands = aligned(operands, shape)
    try:
        values = function(*operands, **options)
    except TypeError as error:
        raise InputError(
            f"Cannot apply {function.__name__} to an image ({error}). Join it with numbers, arrays "
            "or images, and masks only with &, | and ~, as in (white > 50) & (grey < 10)."
        ) from None
    if function is np.not_equal:
        return values & ~np.isnan(operands[0]) & ~np.isnan(operands[1])
    return values
