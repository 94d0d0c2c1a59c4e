"""Initial data, as values at the quadrature points and as a field to look at."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..forms.variables import Variable
from ..model.coefficients import Coefficient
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
#: The most along each axis of a cell, by dimension, and the least in a cell if all seems empty.
ALONG_AN_AXIS, SAMPLES_IF_EMPTY = (256, 16, 8), 64
#: The cells in which it finds any are sampled again, so many times as densely.
CLOSER = 3
#: A quadrature misjudges a cell if it errs by this share of its mass, and this share of the peak.
MISJUDGED, UNSEEN = 1e-3, 1e-9
#: A polynomial fits the data if it errs by less than these shares of a cell's top and of the peak.
FITS, FITS_PEAK = 0.2, 1e-6


class InitialData:
    """The user's u₀ or other data, in units of the largest capacity, and 0 where K is.

    Attributes
    ----------
    density, nodal_density : ndarray
        The values at the quadrature points and at the nodes of each cell.
    """

    def __init__(
        self, discretisation: Discretisation, variable: Variable, read: Coefficient | None = None
    ) -> None:
        self.discretisation, self.variable = discretisation, variable
        self.space, unit = discretisation.space, discretisation.unit
        space, self._read = self.space, read or discretisation.model.initial
        read = self._read
        self._w = None
        self._first_look: tuple[Indices, Array] | None = None
        if isinstance(space, VertexSpace):
            self._w = vertex_values(space, read) / unit
            if discretisation.dead is not None:
                self._w = self._w * (discretisation.capacity[0] > 0)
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
        if discretisation.dead is not None:
            self.density *= ~discretisation.dead
            self.nodal_density *= discretisation.nodal_capacity > 0

    @cached_property
    def level(self) -> Level:
        """The data as the level at t = 0."""
        return Level(self.space, self.variable, 0.0, self._w, self.variable.unknown(self.density))

    @cached_property
    def nodal(self) -> Array:
        """The unknown at the nodes of each cell, or its coefficients if the data have them."""
        return self.variable.unknown(self.nodal_density) if self._w is None else self._w

    @property
    def searched(self) -> Array:
        """The density before the closer look at any cell. Checkpoints of every version sum it."""
        if self._first_look is None:
            return self.density
        density = self.density.copy()
        density[:, self._first_look[0]] = self._first_look[1]
        return density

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
        return ~(error <= FITS * density.max(axis=0) + FITS_PEAK * peak)

    def _average_fine_features(self, space: Space) -> None:
        """Replace point values by local averages in cells whose quadrature misjudges the mass.

        That catches a jump through a cell, and a seed that falls between the quadrature points.
        """
        read, unit, dim = self._read, self.discretisation.unit, space.dim
        per_cell = SAMPLE_BUDGET / space.part.domain.nelements
        if not space.team.any(self.density.any()):
            per_cell = max(per_cell, SAMPLES_IF_EMPTY)
        count = min(int(per_cell ** (1 / dim)), ALONG_AN_AXIS[dim - 1])
        cells, least = np.arange(len(space.part.cells)), UNSEEN * space.team.max(self.density.max())
        for along in (count, CLOSER * count):  # a search, then a closer look at what it found
            points, weights = gauss_rule(dim, max(along, 1))
            if len(weights) < 2 * len(space.weights):
                return
            fine, averaging, found = space.part.points(barycentric(points)), None, [cells[:0]]
            for chosen in slices(len(cells), len(weights) // 8 + 1):
                some = cells[chosen]
                samples = read(fine.within(some)) / unit
                if len(samples) == 1:
                    continue
                mass = weights @ samples
                rough = (
                    np.abs(mass - space.weights @ self.density[:, some]) > MISJUDGED * mass + least
                )
                if rough.any():
                    averaging = (
                        _averaging(space, points, weights) if averaging is None else averaging
                    )
                    self.density[:, some[rough]] = averaging @ samples[:, rough]
                    found.append(some[rough])
            cells = np.concatenate(found)
            if along == count and not self.space.is_lumped:
                self._first_look = cells, self.density[:, cells]
            own = space.team.sum(np.count_nonzero(space.part.owned_volumes[cells]))
            if not 0 < own * len(weights) * CLOSER**dim <= 2 * SAMPLE_BUDGET:
                return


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
