"""The values that a mesh file holds for its cells and its points."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import skfem

# The methods that return a mesh with the same cells and vertices, in the same order.
_KEEP_NUMBERING = ("with_boundaries", "with_subdomains", "scaled", "translated", "copy")


class PointData(np.ndarray):
    """An array whose last axis runs over the vertices of a mesh, not over its cells.

    The mark survives arithmetic, `numpy.where` and `numpy.stack`. Mark values of your own
    with ``PointData(values)``.
    """

    def __new__(cls, values: Any) -> PointData:
        """Mark `values` as given per vertex."""
        return np.asarray(values).view(cls)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        # A maximum or a mean is a plain number, which must not mark what it multiplies.
        return array[()] if array.ndim == 0 else array.view(PointData)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(func, types, args, kwargs)
        if func in (np.where, np.stack) and isinstance(result, np.ndarray):
            return result.view(PointData)
        return result


def components_first(values: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Move the first axis last, and keep the components of vectors and tensors along `axes`."""
    if values.shape[1:] == (1,):
        values = values[:, 0]
    elif values.shape[1:] == (3,):
        values = values[:, axes]
    elif values.shape[1:] == (6,):  # VTK's order: xx, yy, zz, xy, yz, xz
        values = values[:, np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])[np.ix_(axes, axes)]]
    elif values.shape[1:] in ((9,), (3, 3)):
        values = values.reshape(-1, 3, 3)[:, axes[:, None], axes]
    # Narrow integers would wrap around in a user's arithmetic.
    dtype = np.int64 if values.dtype.kind in "biu" else float
    return np.ascontiguousarray(np.moveaxis(values, 0, -1), dtype=dtype)


def attach_data(
    mesh: skfem.Mesh, cell_data: dict[str, np.ndarray], point_data: dict[str, PointData]
) -> skfem.Mesh:
    """Give `mesh` its data, and have the copies that keep its numbering inherit them."""
    mesh.cell_data, mesh.point_data = cell_data, point_data
    # Not a subclass: scikit-fem looks meshes up by their exact type, as in `Mesh.save`.
    for method in _KEEP_NUMBERING:
        setattr(mesh, method, partial(_inherit, mesh, method))
    return mesh


def _inherit(mesh: skfem.Mesh, method: str, /, *args: Any, **kwargs: Any) -> skfem.Mesh:
    copy = getattr(type(mesh), method)(mesh, *args, **kwargs)
    return attach_data(copy, dict(mesh.cell_data), dict(mesh.point_data))
