"""A piecewise polynomial unknown, and the function that it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..forms.dual import Dual
from ..forms.variables import Variable
from ..model.coefficients import Reader
from ..model.points import Points
from ..space.element import barycentric
from ..space.space import Space


@dataclass(eq=False)
class Piecewise:
    """What a `Field` holds: `unit` times the density of the coefficients `w`."""

    space: Space
    variable: Variable
    w: Array
    time: float
    unit: float
    name: str = "u"
    #: The whole function, if each process keeps it.
    replica: Piecewise | None = None

    @property
    def mesh(self) -> skfem.Mesh:
        """The whole mesh."""
        return self.space.part.domain

    @property
    def is_a_time(self) -> bool:
        """Whether the values are times of arrival, and no densities."""
        return self.name.startswith("arrival")

    @property
    def shown_degree(self) -> int:
        """The degree to draw with: one more where the density is no polynomial."""
        return self.space.degree + bool(self.variable.bounds)

    def whole(self) -> Piecewise:
        """Return the function with all of its pieces on this process."""
        if self.space.part.is_whole:
            return self
        return self.replica or replace(self, space=self.space.whole, w=self.space.gather(self.w))

    def replicate(self) -> None:
        """Keep the whole function on each process, so that any of them can use it alone."""
        if self.space.team.size > 1:
            self.replica = self.whole()

    def of(self, w: Array) -> Array:
        """Return the function's values, given those of the unknown."""
        return self.unit * self.variable.density(w)

    def in_cells(self, reference: Array, cells: Any = slice(None)) -> Array:
        """Return the values ``(points, cells)`` at the same reference points of each cell."""
        return self.of(
            self.space.element.tabulate(reference)[0] @ self.w[self.space.dofs[:, cells]]
        )

    def at(self, cells: Indices, reference: Array) -> Array:
        """Return the value at one reference point in each of the cells."""
        element = self.space.element
        table = barycentric(reference).T if element.maxdeg == 1 else element.tabulate(reference)[0]
        return self.of(np.einsum("ni,in->n", table, self.w[self.space.dofs[:, cells]]))

    def at_vertices(self) -> Array:
        """Return the value at each vertex; where the function jumps, that of the highest side."""
        space, count = self.space, len(self.space.part.global_vertices)
        if space.continuous:
            return self.of(self.w[:count])
        highest = np.full(count, -np.inf)
        np.maximum.at(highest, space.part.mesh.t, self.w[space.dofs[: space.dim + 1]])
        return self.of(highest)

    def gradient(self, cells: Indices, reference: Array) -> Array:
        """Return the gradient ``(dim, n)`` at one reference point in each of the cells."""
        values, slopes = self.space.element.tabulate(reference)
        local = self.w[self.space.dofs[:, cells]]
        log_mobility = self.variable.log_mobility(Dual(np.einsum("ni,in->n", values, local), {}))
        along = np.einsum("ani,in->an", slopes, local) * self.unit * np.exp(log_mobility.value)
        return np.einsum("an,ain->in", along, self.space.part.slopes[1:, :, cells])

    def reader(self, mesh: skfem.Mesh) -> tuple[Reader, Array | None]:
        """Return what `reader_of` does, for this whole function as a coefficient on a mesh."""
        part = self.space.part
        same = np.array_equal(mesh.t, self.mesh.t) and np.array_equal(mesh.p, self.mesh.p)

        def read(points: Points, t: float) -> Array:
            if same and is_linear:
                return self.of(points.interpolate(self.w))
            if same and np.array_equal(points.vertices, part.vertices[:, points.cells]):
                return self.in_cells(points.weights[1:], points.cells)
            x = points.x.reshape(part.dim, -1)
            cells, reference = part.locate(x)
            if (missed := cells < 0).any():
                nearest = part.locate(part.nearest_vertices(x[:, missed]))
                cells[missed], reference[:, missed] = nearest
            return self.at(cells, reference).reshape(points.x.shape[1:])

        is_linear = self.space.continuous and self.space.degree == 1 and not self.variable.bounds
        return read, self.of(self.w) if same and is_linear else None
