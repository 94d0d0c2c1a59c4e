"""An array of voxels, and where they lie."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from .voxelwise import FUNCTIONS, applied, operator

#: A point this close to a wall between voxels, in units of their size, lies on it. Files hold
#: their affines in single precision, so two that mean one grid differ by up to a tenth of this.
ON_WALL = 1e-4
#: The usual names of coordinate systems in degrees. A file's is known better, by its reader.
_DEGREES = re.compile(r"(?i)^\s*(EPSG:(4326|4258|4269)$|OGC:CRS84|GEOGC)|\+proj=(longlat|latlong)")
REPROJECT = (
    "Project it first, as in: rio warp in.tif out.tif --dst-crs EPSG:32633, with the UTM zone or "
    "another system in metres that suits the area."
)


class Image:
    """Values on a grid of voxels in 1D, 2D or 3D: a scan, a map or a result.

    It serves as a coefficient or as initial data on any mesh that it covers. Each cell then takes
    the exact mean of the voxels in it. Arithmetic, comparisons and NumPy's pointwise functions act
    on each voxel, and give an image on the same grid.

    Parameters
    ----------
    values : array_like
        The first d axes run over the voxels. Vectors have one more of length d, and tensors two,
        with components along the world's axes. NaN, or a masked entry, means no data.
    affine : array_like of shape (d + 1, d + 1)
        The map from a voxel's indices, with a 1 appended, to the coordinates of its centre.
    crs : str, optional
        The coordinate system of a map, such as ``"EPSG:32633"``, for a GeoTIFF to state.
    header : dict, optional
        What else a file said of its grid. `save` repeats it, so that viewers overlay the two.

    Attributes
    ----------
    values, affine : ndarray
        Copies of those given.
    crs : str or None
    header : dict
    """

    def __init__(
        self,
        values: ArrayLike,
        affine: ArrayLike,
        *,
        crs: str | None = None,
        header: Mapping[str, Any] | None = None,
    ) -> None:
        self.values, self.affine = _checked_values(values), _checked_affine(affine)
        self.crs, self.header = None if crs is None else str(crs), dict(header or {})
        if _DEGREES.search(self.crs or ""):
            raise InputError(f"The image is in degrees, which are no unit of length. {REPROJECT}")
        if self.values.ndim < self.dim or self.values.size == 0:
            raise InputError(
                f"The values have shape {self.values.shape}, but the affine is that of a "
                f"{self.dim}D image. An image of d dimensions has a (d + 1) × (d + 1) affine, "
                "and at least one voxel along each of d axes."
            )

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return len(self.affine) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of voxels along each axis."""
        return self.values.shape[: self.dim]

    @property
    def spacing(self) -> Array:
        """The size of a voxel along each axis."""
        return np.linalg.norm(self.affine[:-1, :-1], axis=0)

    def centres(self) -> Array:
        """Return the coordinates of all voxels, of shape ``(dim, *shape)``."""
        return to_world(self, np.indices(self.shape) + 0.5)

    def with_values(self, values: ArrayLike) -> Image:
        """Return other values on the same grid, with the same `crs` and `header`."""
        image = Image(values, self.affine, crs=self.crs, header=self.header)
        if image.shape != self.shape:
            raise InputError(
                f"The values have shape {image.values.shape}, but the image has {self.shape} "
                "voxels. Give a value for each."
            )
        return image

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NIfTI file (``.nii``, ``.nii.gz``) or, in 2D, a GeoTIFF (``.tif``)."""
        from ..files.images import save_image

        save_image(self, path)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the image in world coordinates: whole in 2D, and in three planes in 3D.

        The arguments and the result are those of `Field.plot_over`.
        """
        from ..plots.images import plot_image

        return plot_image(self, None, ax, **options)

    __add__, __radd__ = operator(np.add), operator(np.add, True)
    __sub__, __rsub__ = operator(np.subtract), operator(np.subtract, True)
    __mul__, __rmul__ = operator(np.multiply), operator(np.multiply, True)
    __truediv__, __rtruediv__ = operator(np.divide), operator(np.divide, True)
    __floordiv__, __mod__ = operator(np.floor_divide), operator(np.remainder)
    __pow__, __rpow__ = operator(np.power), operator(np.power, True)
    __neg__, __abs__, __invert__ = operator(np.negative), operator(np.abs), operator(np.invert)
    __lt__, __le__ = operator(np.less), operator(np.less_equal)
    __gt__, __ge__ = operator(np.greater), operator(np.greater_equal)
    __eq__, __ne__ = operator(np.equal), operator(np.not_equal)
    __and__ = __rand__ = operator(np.bitwise_and)
    __or__ = __ror__ = operator(np.bitwise_or)
    __xor__ = __rxor__ = operator(np.bitwise_xor)
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Image:
        if method != "__call__" or ufunc.signature or ufunc.nout > 1 or "out" in options:
            raise _not_an_array(f"This use of numpy.{ufunc.__name__}")
        return _voxelwise(self, ufunc, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Image:
        if function not in FUNCTIONS or (function is np.where and len(args) < 3):
            raise _not_an_array(f"numpy.{function.__name__}")
        return _voxelwise(self, function, args, options)

    def __bool__(self) -> bool:
        raise InputError(
            "An image is neither true nor false. Join masks with &, | and ~, as in "
            "(image > 0) & (image < 5), or ask image.values.any()."
        )

    if not TYPE_CHECKING:  # or no misspelt name would be found

        def __getattr__(self, name):
            hint = f" Write image.values.{name}." * hasattr(np.ndarray, name)
            raise AttributeError(f"An Image has no {name!r}.{hint}", name=name, obj=self)

    def __copy__(self) -> Image:
        return self.with_values(self.values)

    def __repr__(self) -> str:
        shape, size = " × ".join(map(str, self.shape)), " × ".join(f"{h:.4g}" for h in self.spacing)
        parts = self.values.shape[self.dim :]
        return f"<Image of {shape} voxels of size {size}{f', each {parts}' if parts else ''}>"


def _voxelwise(image: Image, function: Any, operands: Any, options: dict[str, Any]) -> Image:
    for other in operands:
        if isinstance(other, Image) and not share_a_grid(image, other):
            raise InputError(
                f"{image!r} and {other!r} are not on one grid. Resample one onto the other's first."
            )
    arrays = [x.values if isinstance(x, Image) else x for x in operands]
    return image.with_values(applied(function, arrays, image.shape, options))


def _not_an_array(use: str) -> InputError:
    return InputError(
        f"{use} needs an array. Pass image.values, and put a result on the grid again with "
        "image.with_values."
    )


def require_image(given: Any, role: str) -> Image:
    """Return an argument that must be an image."""
    if not isinstance(given, Image):
        raise InputError(
            f"{role} must be a skfkpp.Image, not {type(given).__name__}. Read a file with "
            "skfkpp.load_image(path), or wrap an array as skfkpp.Image(values, affine)."
        )
    return given


def share_a_grid(first: Image, second: Image) -> bool:
    """Tell whether two images have the same voxels."""
    close = ON_WALL * first.spacing.min()
    return first.shape == second.shape and np.abs(first.affine - second.affine).max() <= close


def to_world(image: Image, places: Array) -> Array:
    """Return the coordinates of places ``(dim, ...)`` in a grid whose voxel i spans (i, i + 1)."""
    flat = image.affine[:-1, :-1] @ (places.reshape(image.dim, -1) - 0.5) + image.affine[:-1, -1:]
    return flat.reshape(places.shape)


def to_grid(image: Image, x: Array) -> Array:
    """Return the places of points ``(dim, n)``, as `to_world` takes them."""
    if len(x) != image.dim:
        raise InputError(
            f"The image is {image.dim}D, but the mesh is {len(x)}D. Give an image of the mesh's "
            "dimension; a slice needs the rows and columns of the affine that belong to it."
        )
    places = np.linalg.inv(image.affine[:-1, :-1]) @ (x - image.affine[:-1, -1:]) + 0.5
    walls = np.rint(places)
    return np.where(np.abs(places - walls) < ON_WALL, walls, places)


def bounds(image: Image) -> Array:
    """Return the least and the greatest coordinates in an image, as two rows."""
    corners = np.indices((2,) * image.dim).reshape(image.dim, -1) * np.array(image.shape)[:, None]
    return np.sort(to_world(image, corners))[:, [0, -1]].T


def extents(image: Image, x: Array) -> str:
    """Say where an image lies, and where a mesh with these vertices does."""
    boxes = [
        " × ".join(f"({row.min():.7g}, {row.max():.7g})" for row in points)
        for points in (bounds(image).T, x)
    ]
    return f"The image spans {boxes[0]}, and the mesh {boxes[1]}."


def _checked_values(given: Any) -> Array:
    try:
        values = np.array(given, order="C")
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"An image's values must be an array of real numbers, not {given!r:.60}.")
    return np.where(given.mask, np.nan, values) if np.ma.is_masked(given) else values


def _checked_affine(given: Any) -> Array:
    try:
        affine = np.array(given, dtype=float)
    except (TypeError, ValueError):
        affine = np.array(np.nan)
    if affine.shape not in ((2, 2), (3, 3), (4, 4)) or not np.isfinite(affine).all():
        raise InputError(
            f"The affine is {given!r:.60}. Give a finite (d + 1) × (d + 1) matrix, such as "
            "numpy.diag([2, 2, 2, 1]) for 3D voxels of size 2."
        )
    if not np.allclose(affine[-1], np.eye(len(affine))[-1], rtol=0, atol=1e-12):
        raise InputError(
            f"The affine's last row is {affine[-1].tolist()}. Make it zeros and a final 1: the "
            "first voxel's centre belongs in the last column."
        )
    if np.linalg.matrix_rank(affine[:-1, :-1]) < len(affine) - 1:
        raise InputError(
            f"The affine {affine.tolist()} is singular. Give the voxels a size along each axis."
        )
    return affine
