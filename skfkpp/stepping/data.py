"""Initial data, as values at the quadrature points and as a field to look at."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..forms.variables import Variable
from ..space.discretisation import Discretisation
from ..space.element import barycentric
from ..space.projection import vertex_values
from ..space.quadrature import gauss_rule
from ..space.slices import slices
from ..space.space import Space
from ..space.vertices import VertexSpace
from .level import Level

#: How many samples of the data a search for features inside the cells may take in all.
SAMPLE_BUDGET = 2_000_000


class InitialData:
    """The user's u₀, in units of the largest capacity.

    Attributes
    ----------
    density, nodal_density : ndarray
        The values at the quadrature points and at the nodes of each cell.
    """

    def __init__(self, discretisation: Discretisation, variable: Variable) -> None:
        self.discretisation, self.variable, self.space = (
            discretisation,
            variable,
            discretisation.space,
        )
        space, read, unit = discretisation.space, discretisation.model.initial, discretisation.unit
        self._w = None
        if isinstance(space, VertexSpace):
            self._w = vertex_values(space, read) / unit
            self.density = self._w[None]
            return
        gauss = space.plain
        shape = len(gauss.weights), space.dofs.shape[1]
        self.density = np.broadcast_to(read(gauss.quadrature_points), shape) / unit
        self.nodal_density = np.broadcast_to(read(space.nodes), space.dofs.shape) / unit
        if 1 in variable.bounds:
            peak = space.team.max(max(self.density.max(), self.nodal_density.max()))
            if peak > 1 + 1e-12:
                raise InputError(
                    f"initial reaches {peak * unit:.6g}, but the logit schemes keep u at or below "
                    f"the largest capacity, {unit:.6g}. Use 'dg-lambda' or 'cg-lambda', which have "
                    "no upper bound."
                )
        self._average_fine_features(gauss)
        if space.is_lumped:  # the means that give each vertex its ∫ u₀ v
            self.density = len(space.weights) * (gauss.values.T * gauss.weights) @ self.density

    @cached_property
    def level(self) -> Level:
        """The data as the level at t = 0."""
        return Level(self.space, self.variable, 0.0, self._w, self.variable.unknown(self.density))

    @cached_property
    def nodal(self) -> Array:
        """The unknown at the nodes of each cell, or its coefficients if the data have them."""
        return self.variable.unknown(self.nodal_density) if self._w is None else self._w

    def field(self) -> tuple[Space, Array]:
        """Return a space and coefficients that show the data without overshoots.

        They are the interpolant in the scheme's space if that fits, and else in the broken space,
        with the mean on each cell that a polynomial does not fit.
        """
        space, nodal = self.space, self.nodal
        w = space.from_cells(nodal)
        if not space.team.any(self._misfits(w[space.dofs], self.density).any()):
            return space, w
        means = self.variable.unknown(space.weights @ self.density)
        broken = space.sibling(space.degree, continuous=False)
        return broken, broken.from_cells(np.where(self._misfits(nodal, self.density), means, nodal))

    def _misfits(self, nodal: Array, density: Array) -> Array:
        """Tell for each cell whether the polynomial with these nodal values misses the density."""
        error = np.abs(self.variable.density(self.space.values @ nodal) - density).max(axis=0)
        peak = self.space.team.max(density.max())
        return ~(error <= 0.2 * density.max(axis=0) + 1e-6 * peak)

    def _average_fine_features(self, space: Space) -> None:
        """Replace point values by local averages in cells whose quadrature misjudges the mass.

        That catches a jump through a cell, and a seed that falls between the quadrature points.
        """
        read = self.discretisation.model.initial
        per_cell = SAMPLE_BUDGET / space.part.domain.nelements
        if not space.team.any(self.density.any()):
            per_cell = max(per_cell, 64)
        count = min(int(per_cell ** (1 / space.dim)), (256, 16, 8)[space.dim - 1])
        points, weights = gauss_rule(space.dim, max(count, 1))
        if len(weights) < 2 * len(space.weights):
            return
        fine, averaging = space.part.points(barycentric(points)), None
        least = 1e-9 * space.team.max(self.density.max())
        for chosen in slices(len(fine.cells), len(weights) // 8 + 1):
            samples, coarse = (
                read(fine.within(chosen)) / self.discretisation.unit,
                self.density[:, chosen],
            )
            if len(samples) == 1:
                continue
            mass = weights @ samples
            rough = np.abs(mass - space.weights @ coarse) > 1e-3 * mass + least
            if rough.any():
                averaging = _averaging(space, points, weights) if averaging is None else averaging
                coarse[:, rough] = averaging @ samples[:, rough]


def _averaging(space: Space, points: Array, weights: Array) -> Array:
    """Return a positive matrix from fine to quadrature points that keeps mass and constants."""
    offsets = barycentric(space.points)[:, :, None] - barycentric(points)[:, None]
    kernel = np.exp(-4 * len(space.weights) ** (2 / space.dim) * (offsets**2).sum(axis=0))
    for _ in range(1000):  # Sinkhorn's scaling
        kernel *= weights / (space.weights @ kernel)
        sums = kernel.sum(axis=1, keepdims=True)
        kernel /= sums
        if np.abs(sums - 1).max() < 1e-13:
            break
    return kernel
