"""A function on the mesh at one time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..forms.variables import Variable
from ..model.coefficients import Points
from ..space.batches import slices
from ..space.element import barycentric
from ..space.quadrature import gauss_rule
from ..space.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def __init__(
        self, space: Space, variable: Variable, w: Array, time: float, unit: float, name: str = "u"
    ) -> None:
        self._space, self._variable, self._w, self._unit = space, variable, w, unit
        self.time, self.name = float(time), name
        self._copy: Field | None = None

    @property
    def mesh(self) -> skfem.Mesh:
        """The mesh, with its regions and boundaries."""
        return self._space.part.domain

    @property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis that the coefficients belong to."""
        return self._space.whole.basis

    @property
    def coefficients(self) -> Array:
        """The scheme's unknown at the nodes: u/K, log(u/K) or log(u/(K - u)), for the largest K."""
        view = self._whole()._w.view()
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
        field = self._whole()
        space, x = field._space, np.asarray(points, dtype=float)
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
                where = ", ".join(f"{c:.9g}" for c in flat[:, chosen][:, cells.argmin()])
                raise InputError(
                    f"The point ({where}) is outside the mesh. Leave it out, or pass "
                    "outside=numpy.nan."
                )
            table = space.element.tabulate(reference)[0]
            found = field._of(np.einsum("ni,in->n", table, field._w[space.dofs[:, cells]]))
            values[chosen] = found if outside is None else np.where(cells < 0, outside, found)
        return values.reshape(x.shape[1:])

    def error(self, exact: Callable[[Array], ArrayLike] | float) -> float:
        """Return the L² norm of the difference from a function.

        Parameters
        ----------
        exact : callable or float
            A function of points of shape ``(dim, n)``, such as another `Field`.
        """
        field = self._whole()
        space = field._space
        exact = exact._whole() if isinstance(exact, Field) else exact
        reference, weights = gauss_rule(space.dim, space.order // 2 + 2)
        points, squares = space.part.points(barycentric(reference)), 0.0
        for chosen in slices(len(points.cells), len(weights)):
            values = field._in_cells(reference, chosen)
            x = points.within(chosen).x.reshape(space.dim, -1)
            truth = np.asarray(exact(x) if callable(exact) else exact, dtype=float)
            if truth.size not in (1, values.size):
                raise InputError(
                    f"exact returned shape {truth.shape} for points of shape {x.shape}. "
                    "Return one value for each point."
                )
            difference = (values.ravel() - truth.ravel()).reshape(values.shape)
            squares += weights @ difference**2 @ space.part.volumes[chosen]
        return float(np.sqrt(squares))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the profile in 1D, the field in 2D, or a slice in 3D.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            In 2D and 3D, ``colorbar=False`` leaves the colour bar out. In 3D, one of ``x=``,
            ``y=`` or ``z=`` places the slice, by default halfway up in z. The rest go to
            matplotlib's ``plot`` or ``tripcolor``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ..plots.fields import plot_field

        return plot_field(self._whole(), ax, **options)

    def __repr__(self) -> str:
        return f"<Field {self.name} at t = {self.time:.6g}>"

    def _of(self, w: Array) -> Array:
        """Return the field's values, given those of the unknown."""
        return self._unit * self._variable.density(w)

    def _in_cells(self, reference: Array, cells: Any = slice(None)) -> Array:
        """Return the values ``(points, cells)`` at the same reference points of each cell."""
        table = self._space.element.tabulate(reference)[0]
        return self._of(table @ self._w[self._space.dofs[:, cells]])

    def _whole(self) -> Field:
        """Return the field with all of its pieces on this process."""
        if self._space.part.is_whole:
            return self
        if self._copy is not None:
            return self._copy
        w = self._space.gather(self._w)
        return Field(self._space.whole, self._variable, w, self.time, self._unit, self.name)

    def _replicate(self) -> None:
        """Keep the whole field on each process, so that any of them can use it alone."""
        if self._space.team.size > 1:
            self._copy = self._whole()

    def _sampler(self, mesh: skfem.Mesh) -> Callable[[Points, float], Array]:
        """Return the reader of this field as a coefficient on a mesh."""
        field = self._whole()
        same = np.array_equal(mesh.t, field.mesh.t) and np.array_equal(mesh.p, field.mesh.p)

        def read(points: Points, t: float) -> Array:
            if same and np.array_equal(
                points.vertices, field._space.part.vertices[:, points.cells]
            ):
                return field._in_cells(points.weights[1:], points.cells)
            values = field(points.x, outside=np.nan)
            if (missed := np.isnan(values)).any():
                values[missed] = field(field._space.part.nearest_vertices(points.x[:, missed]))
            return values

        return read
