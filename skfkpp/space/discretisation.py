"""A problem's coefficients on a finite element space."""

from __future__ import annotations

from functools import cached_property, partial
from math import factorial
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..model.coefficients import as_tensor
from ..model.points import Points
from ..model.problem import Model
from .batches import Cells, FaceFrame, Faces, Side, pick
from .part import neighbours
from .quadrature import simplex_rule
from .space import Space
from .tables import Tables


class Discretisation:
    """What a scheme builds its terms from. Densities are in units of the largest capacity.

    Attributes
    ----------
    mesh : skfem.Mesh
        The cells that this process holds.
    basis : skfem.CellBasis
        The scheme's element on that mesh, with quadrature of positive weights.
    facet_bases : list of two skfem.InteriorFacetBasis
        The two sides of the interior faces.
    coefficients : dict
        ``D``, ``r`` and ``K`` at the quadrature points of `basis`, to pass to a scikit-fem form.
        ``D`` is always a tensor.
    """

    def __init__(self, model: Model, space: Space, reacts: bool, unit: float | None = None) -> None:
        self.model, self.space, self._reacts = model, space, reacts
        if unit is None:
            places = space.quadrature_points, space.nodes
            unit = float(space.team.max(max(model.capacity(points).max() for points in places)))
        self.unit = unit

    @cached_property
    def lumped(self) -> Discretisation:
        """The same with the vertices as quadrature points, and the coefficients of the centres."""
        return Discretisation(self.model, self.space.lumped, self._reacts, self.unit)

    @property
    def mesh(self) -> skfem.Mesh:
        """The cells that this process holds."""
        return self.space.part.mesh

    @property
    def samples(self) -> Points:
        """The points at which the coefficients are read."""
        return self.space.part.centres if self.space.is_lumped else self.space.quadrature_points

    @cached_property
    def diffusion(self) -> Array:
        """D at the samples: numbers, or tensors if any of its values is one."""
        return self.model.diffusion(self.samples)

    @cached_property
    def growth(self) -> Array:
        """The rate r at the samples."""
        return self.model.growth(self.samples) if self._reacts else np.zeros((1, 1))

    @cached_property
    def capacity(self) -> Array:
        """K at the samples."""
        return self.model.capacity(self.samples) / self.unit

    @property
    def nodal_capacity(self) -> Array:
        """K at the nodes of each cell."""
        return self.model.capacity(self.space.nodes) / self.unit

    @cached_property
    def top_growth(self) -> float:
        """The largest r anywhere, or 0 if that is negative."""
        return float(self.space.team.max(max(self.growth.max(), 0)))

    @property
    def basis(self) -> skfem.CellBasis:
        """The scheme's element as a scikit-fem basis."""
        return self.space.basis

    @cached_property
    def facet_bases(self) -> list[skfem.InteriorFacetBasis]:
        """The two sides of the interior faces."""
        space = self.space
        points, weights = simplex_rule(space.dim - 1, space.order)
        common = {
            "quadrature": (points, weights / factorial(space.dim - 1)),
            "dofs": space.numbering,
        }
        return [
            skfem.InteriorFacetBasis(self.mesh, space.element, side=k, **common) for k in (0, 1)
        ]

    @cached_property
    def coefficients(self) -> dict[str, Any]:
        """The coefficients at the quadrature points, for scikit-fem forms."""
        tensor = as_tensor(self.diffusion, self.space.dim)
        shape = self.mesh.nelements, len(self.space.weights)
        return {
            name: skfem.DiscreteField(np.broadcast_to(v.swapaxes(-1, -2), v.shape[:-2] + shape))
            for name, v in {"D": tensor, "r": self.growth, "K": self.capacity}.items()
        }

    def cell_mean(self, values: Array) -> Array:
        """Return the mean over each cell of values at the quadrature points."""
        means = values[..., 0, :] if values.shape[-2] == 1 else self.space.weights @ values
        return np.broadcast_to(means, (*means.shape[:-1], self.mesh.nelements))

    @cached_property
    def diffusivity(self) -> Array:
        """The mean of D over each cell and over all directions."""
        mean = self.cell_mean(self.diffusion)
        return mean if mean.ndim == 1 else np.trace(mean) / self.space.dim

    @cached_property
    def least_diffusivity(self) -> Array:
        """The mean of D over each cell, in the direction in which it is least."""
        mean = self.cell_mean(self.diffusion)
        return mean if mean.ndim == 1 else np.linalg.eigvalsh(np.moveaxis(mean, -1, 0))[:, 0]

    @cached_property
    def cells(self) -> list[Cells]:
        """The cells, in batches."""
        chunks = self.space.slices(self.mesh.nelements, len(self.space.weights))
        return [self._cells_of(chunk) for chunk in chunks]

    def cells_among(self, cells: Indices) -> list[Cells]:
        """Return some cells in batches."""
        chunks = self.space.slices(len(cells), len(self.space.weights))
        return [self._cells_of(cells[chunk]) for chunk in chunks]

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.space.values, self.space.gradients, self.space.weights)

    def _cells_of(self, chosen: slice | Indices) -> Cells:
        space = self.space
        slopes = space.part.slopes[1:, :, chosen]
        tensor = as_tensor(pick(self.diffusion, chosen), space.dim)
        return Cells(
            self._tables,
            (Side(chosen, np.ascontiguousarray(space.dofs[:, chosen])),),
            space.part.volumes[chosen],
            partial(space.quadrature_points.within, chosen),
            metric=np.einsum("ain,ijqn,bjn->abqn", slopes, tensor, slopes, order="C"),
            growth=pick(self.growth, chosen),
            capacity=pick(self.capacity, chosen),
            h=space.part.diameters[chosen],
            given_diffusion=pick(self.diffusion, chosen),
            lumped=space.is_lumped,
        )

    @cached_property
    def frame(self) -> FaceFrame:
        """The reference face."""
        return FaceFrame(self.space)

    @cached_property
    def faces(self) -> list[Faces]:
        """The interior faces, in batches."""
        return self.faces_among(None)

    def faces_among(self, mask: Array | None) -> list[Faces]:
        """Return the faces between two cells of a mask, or of the mesh, in batches."""
        chosen = np.arange(self.mesh.nelements)[slice(None) if mask is None else mask]
        cells, opposite = neighbours(self.mesh.t[:, chosen])
        cells = chosen[cells]
        chunks = self.space.slices(cells.shape[1], len(self.frame.tables.weights))
        faces: list[Faces] = []
        self.space.team.threads.each(
            chunks, lambda chunk: self.faces_of(cells[:, chunk], opposite[:, chunk]), faces.append
        )
        return faces

    def faces_of(self, cells: Indices, opposite: Indices) -> Faces:
        """Return a batch of faces; `cells` and `opposite` have a row for each side."""
        frame, part = self.frame, self.space.part
        normal, measure = frame.normal(cells[0], opposite[0])
        tensors = [
            as_tensor(self.model.diffusion(frame.points(*side).nudged()), part.dim)
            for side in zip(cells, opposite, strict=True)
        ]
        conormals = [np.einsum("ijqn,jn->iqn", tensor, normal) for tensor in tensors]
        across = [(conormal * normal[:, None]).sum(axis=0) for conormal in conormals]
        harmonic = len(cells) / sum((1 / d for d in across[1:]), 1 / across[0])
        # Weighting each side by the other's diffusivity keeps the penalty at the harmonic mean.
        sides = tuple(
            frame.side(cells[k], opposite[k], conormals[k] * (harmonic / across[k]))
            for k in range(len(cells))
        )
        trace_constants = [
            self._trace_constant[cells[k]] * self._contrast(cells[k], conormals[k], across[k])
            for k in range(len(cells))
        ]
        return Faces(
            frame.tables,
            sides,
            measure,
            partial(frame.points, cells[0], opposite[0]),
            normal=normal[:, None],
            diffusivity=harmonic,
            h=part.diameters[cells].min(axis=0),
            c_inv=np.sqrt(np.max(trace_constants, axis=0)),
        )

    @cached_property
    def _trace_constant(self) -> Array:
        """C_inv² of each cell, for degree p - 1 (Warburton and Hesthaven, 2003)."""
        part, p = self.space.part, self.space.degree
        surface_over_volume = part.dim * np.linalg.norm(part.slopes, axis=1).sum(axis=0)
        return p * (p - 1 + part.dim) / part.dim * surface_over_volume * part.diameters / p**2

    def _contrast(self, cells: Indices, conormal: Array, across: Array) -> Array | float:
        """Return by how much D on the faces exceeds D inside their cells."""
        inside = pick(self.diffusion, cells)
        if inside.shape[-2] == 1:
            return 1.0
        if inside.ndim == 2:
            return np.maximum(1, across.max(axis=0) / inside.min(axis=0))
        inverse = np.linalg.inv(np.moveaxis(inside, (0, 1), (-2, -1)))
        ratios = np.einsum("ifn,qnij,jfn->qfn", conormal, inverse, conormal, optimize=True) / across
        return np.maximum(1, ratios.max(axis=(0, 1)))
