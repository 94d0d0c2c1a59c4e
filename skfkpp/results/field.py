"""A function on the mesh at one time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.image import Image, require_image
from ..model import images  # noqa: F401 (registers an image as a coefficient)
from ..model.coefficients import Reader, reader_of
from ..space.raster import voxels_in
from ..space.slices import slices
from .norms import checked_norm, distance, outside_error
from .piecewise import Piecewise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What is sought on a field in vain, and where it is.
_ELSEWHERE = (
    (
        ("save", "write", "export", "to_csv", "to_vtk"),
        "Write solution.save(path) for the whole run, field.to_image(like).save(path) for NIfTI or "
        "GeoTIFF, or solve with output='name.pvd' for ParaView.",
    ),
    (("values", "u", "data"), "Call it at points, as in field(field.mesh.p)."),
    (("mass", "min", "max"), "solution.history has mass, min and max at each step."),
)


class Field:
    """The density at one time, or another function on the mesh. Call it to evaluate it.

    Under MPI each process stores its own piece, so all must use a field together. Only
    ``solution.final`` is whole on each.

    Attributes
    ----------
    time : float
    name : str
        ``"u"`` for a density.
    """

    def __init__(self, function: Piecewise) -> None:
        self._function = function
        self.time, self.name = float(function.time), function.name

    @property
    def mesh(self) -> skfem.Mesh:
        """The mesh, with its regions and boundaries."""
        return self._function.mesh

    @property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis that the coefficients belong to."""
        return self._function.space.whole.basis

    @property
    def coefficients(self) -> Array:
        """The scheme's unknown at the nodes: u/K, log(u/K) or log(u/(K - u)), for the largest K."""
        view = whole(self).w.view()
        view.flags.writeable = False  # the run may still need them
        return view

    def __call__(self, points: ArrayLike, *, outside: float | None = None) -> Array:
        """Return the values at points.

        Parameters
        ----------
        points : array_like of shape (dim, ...)
            In 1D, a plain list of coordinates will do. On a face of a discontinuous field, the
            value is that of one of the two sides.
        outside : float, optional
            The value for points outside the mesh, which are otherwise an error.

        Returns
        -------
        ndarray of shape (...)
        """
        function = whole(self)
        space, x = function.space, np.asarray(points, dtype=float)
        if space.dim == 1 and (x.ndim < 2 or len(x) != 1):
            x = x[None]
        if x.shape[:1] != (space.dim,):
            raise InputError(
                f"The points have shape {x.shape}, but on this mesh they need shape "
                f"({space.dim}, ...): a row for each coordinate. Transpose a list of points."
            )
        flat = x.reshape(space.dim, -1)
        values = np.empty(flat.shape[1])
        for chosen in slices(len(values), 1):
            cells, reference = space.part.locate(flat[:, chosen])
            if outside is None and (cells < 0).any():
                point = flat[:, chosen][:, cells.argmin()]
                raise outside_error(point, "Leave it out, or pass outside=numpy.nan.")
            found = function.at(cells, reference)
            values[chosen] = found if outside is None else np.where(cells < 0, outside, found)
        return values.reshape(x.shape[1:])

    def to_image(self, like: Image, *, outside: float | None = None) -> Image:
        """Return the values at the centres of an image's voxels.

        Parameters
        ----------
        like : Image
            The grid. The result has its `affine`, `crs` and `header`, and so overlays it.
        outside : float, optional
            The value outside the mesh: by default 0. For an arrival time, where 0 would mean "at
            once", it is NaN, as wherever else the front never came.

        Returns
        -------
        Image
        """
        function, like = whole(self), require_image(like, "The grid for a field")
        part, grid = function.space.part, ("voxels", like.shape, like.affine.tobytes())
        voxels, cells, reference = part.kept.get_or_make(grid, lambda: voxels_in(part.mesh, like))
        if outside is None:
            outside = np.nan if function.is_a_time else 0
        values = np.full(like.shape, outside, dtype=float)
        for chosen in slices(len(voxels), 1):
            values.flat[voxels[chosen]] = function.at(cells[chosen], reference[:, chosen])
        return like.with_values(values)

    def error(self, exact: Callable[[Array], ArrayLike] | float, norm: str = "L2") -> float:
        """Return a norm of the difference from a function.

        Parameters
        ----------
        exact : callable or float
            A function of points of shape ``(dim, n)``, such as another `Field`.
        norm : {"L2", "H1", "L1", "max"}, default "L2"
            ``"H1"`` includes the L² part, and takes gradients cell by cell. It needs no gradient
            of `exact`. ``"max"`` is sampled, on a lattice in each cell.
        """
        other = whole(exact) if isinstance(exact, Field) else exact
        return distance(whole(self), other, checked_norm(norm))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the profile in 1D, the field in 2D, or a slice in 3D.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            ``units={"x": "mm", "t": "days", "u": "cells/mm³"}``, or a part of it, goes into the
            labels. The mesh's regions are outlined, and named if they are few: ``regions`` may be
            False, or a list of names. In 2D and 3D, ``colorbar=False`` leaves the colour bar out.
            In 3D, one of ``x=``, ``y=`` or ``z=`` places the slice, by default halfway up in z.
            The rest go to matplotlib's ``plot`` or ``tripcolor``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ..plots.fields import plot_field

        return plot_field(whole(self), ax, **options)

    def plot_over(self, scan: Image, ax: Any = None, **options: Any) -> Any:
        """Draw the field in colour over an image in grey: whole in 2D, and in three planes in 3D.

        Parameters
        ----------
        scan : Image
        ax : matplotlib.axes.Axes, or three of them in 3D, optional
            Where to draw; by default a new figure.
        **options
            ``at=(x, y, z)`` places the planes, by default each where it shows most. ``levels``
            are values to outline. ``units`` are as for `plot`; that of length is the file's by
            default. ``label`` names the colour bar, and ``colorbar=False`` leaves it out. The rest
            go to matplotlib's ``imshow``.

        Returns
        -------
        matplotlib.axes.Axes, or a list of three in 3D
        """
        from ..plots.fields import plot_over

        return plot_over(self, scan, ax, **options)

    if not TYPE_CHECKING:  # or no misspelt name would be found

        def __getattr__(self, name):
            hint = next((f" {hint}" for names, hint in _ELSEWHERE if name in names), "")
            raise AttributeError(f"A Field has no {name!r}.{hint}", name=name, obj=self)

    def __repr__(self) -> str:
        return f"<Field {self.name} at t = {self.time:.6g}>"

    def _repr_html_(self) -> str | None:
        from ..plots.notebook import field_html

        return field_html(self)


def piecewise(field: Field) -> Piecewise:
    """Return this process's piece of a field."""
    function = field._function  # noqa: SLF001 (this module's own)
    function.time, function.name = field.time, field.name  # a user may have set them
    return function


def whole(field: Field) -> Piecewise:
    """Return a field with all of its pieces on this process."""
    return piecewise(field).whole()


@reader_of.register
def _reader(given: Field, mesh: skfem.Mesh) -> tuple[Reader, Array | None]:
    return whole(given).reader(mesh)
