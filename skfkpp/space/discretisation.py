"""A problem's coefficients on a finite element space."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from math import factorial
from typing import Any, TypeVar

import numpy as np
import skfem

from ..base.arrays import Array, Indices
from ..model.demands import ROUNDING, as_tensor
from .batches import Batch, Cells, FaceFrame, Faces, Side, pick, take
from .quadrature import simplex_rule
from .sampled import Sampled, follows
from .tables import Tables

B = TypeVar("B", bound=Batch)

#: What stands for D = 0 in a denominator.
NO_DIFFUSION = 1e-200


class Discretisation(Sampled):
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
        ``D`` is always a tensor. If the problem has a drift, ``b`` is there too.
    growth_law, diffusion_law : callable or None
        The problem's, as functions of an array of u/K. Each has its derivative as `slope`.
    """

    @cached_property
    def lumped(self) -> Discretisation:
        """The same with the vertices as quadrature points, and the coefficients of the centres."""
        return Discretisation(self.model, self.space.lumped, self.reacts, self.unit)

    @property
    def mesh(self) -> skfem.Mesh:
        """The cells that this process holds."""
        return self.space.part.mesh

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

    @follows("diffusion", "growth", "capacity", "velocity")
    def coefficients(self) -> dict[str, Any]:
        """The coefficients at the quadrature points, for scikit-fem forms."""
        tensor = as_tensor(self.diffusion, self.space.dim)
        shape = self.mesh.nelements, len(self.space.weights)
        given = {"D": tensor, "r": self.growth, "K": self.live_capacity, "b": self.velocity}
        return {
            name: skfem.DiscreteField(np.broadcast_to(v.swapaxes(-1, -2), v.shape[:-2] + shape))
            for name, v in given.items()
            if v is not None
        }

    def brought(self, batch: B, t: float) -> B:
        """Return one of this one's batches with the coefficients of a time."""
        now = self.at(t)
        return (batch if now is self else now.renewed(batch, self)).at(t)

    def renewed(self, batch: B, old: Discretisation) -> B:
        """Return a batch of another time with these coefficients."""
        if id(batch) not in self._brought:
            self._brought[id(batch)] = batch, self._renewed(batch, old)
        return self._brought[id(batch)][1]

    @follows("diffusion", "growth", "capacity", "velocity")
    def _brought(self) -> dict[int, tuple[Batch, Any]]:
        """The batches with these coefficients, each beside the one that it was made of."""
        return {}

    def _renewed(self, batch: Batch, old: Discretisation) -> Batch:
        def differs(*names: str) -> bool:
            return self.phases(*names) != old.phases(*names)

        if isinstance(batch, Faces):
            is_stale = differs("diffusion", "velocity") or (
                self.diffusion_law and differs("capacity")
            )
            return batch.again(self) if is_stale else batch
        chosen = batch.sides[0].cells
        moved = self._transport_on(chosen) if differs("diffusion", "velocity") else {}
        return replace(batch, **moved, **self._reaction_on(chosen))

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
        return Cells(
            self._tables,
            (Side(chosen, np.ascontiguousarray(take(space.dofs, chosen))),),
            space.part.volumes[chosen],
            partial(space.quadrature_points.within, chosen),
            h=space.part.diameters[chosen],
            lumped=space.is_lumped,
            **self._transport_on(chosen),
            **self._reaction_on(chosen),
        )

    def _transport_on(self, chosen: slice | Indices) -> dict[str, Any]:
        slopes, diffusion = take(self.space.part.slopes[1:], chosen), pick(self.diffusion, chosen)
        if diffusion.ndim == 2:
            metric = np.einsum("ain,bin->abn", slopes, slopes)[:, :, None] * diffusion
        else:
            metric = np.einsum("ain,ijqn,bjn->abqn", slopes, diffusion, slopes, order="C")
        velocity = None if self.velocity is None else pick(self.velocity, chosen)
        return {
            "metric": metric,
            "given_diffusion": diffusion,
            "velocity": velocity,
            "flow": None if velocity is None else np.einsum("ain,iqn->aqn", slopes, velocity),
        }

    def _reaction_on(self, chosen: slice | Indices) -> dict[str, Any]:
        return {"growth": pick(self.growth, chosen), "capacity": pick(self.live_capacity, chosen)}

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
        cells, opposite = self.space.part.faces(mask)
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
        model, law = self.model, self.diffusion_law
        places = [frame.points(*side).nudged() for side in zip(cells, opposite, strict=True)]
        tensors = [as_tensor(model.diffusion(points, self.t), part.dim) for points in places]
        conormals = [np.einsum("ijqn,jn->iqn", tensor, normal) for tensor in tensors]
        across = [(conormal * normal[:, None]).sum(axis=0) for conormal in conormals]
        across = [np.maximum(d, NO_DIFFUSION) for d in across]
        harmonic = len(cells) / sum((1 / d for d in across[1:]), 1 / across[0])
        harmonic = harmonic * (harmonic > len(cells) * NO_DIFFUSION)
        # Weighting each side by the other's diffusivity keeps the penalty at the harmonic mean.
        sides = tuple(
            frame.side(cells[k], opposite[k], conormals[k] * (harmonic / across[k]))
            for k in range(len(cells))
        )
        if law is not None:
            capacities = (model.capacity(points, self.t) / self.unit for points in places)
            sides = tuple(
                replace(side, capacity=np.where(capacity, capacity, np.inf))
                for side, capacity in zip(sides, capacities, strict=True)
            )
        drift = None
        if model.velocity is not None:
            velocities = [model.velocity(points, self.t) for points in places]
            drift = (sum(velocities[1:], velocities[0]) * normal[:, None]).sum(axis=0) / len(cells)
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
            diffusivity=harmonic if law is None else harmonic * law.most,
            drift=drift,
            again=lambda now: now.faces_of(cells, opposite),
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
            least = np.where(inside, inside, np.inf).min(axis=0)  # where D = 0, no flux can be held
            return np.maximum(1, across.max(axis=0) / least)
        size = np.trace(inside)
        inside = inside + as_tensor(
            np.where(size, 10 * ROUNDING * size, 1 / NO_DIFFUSION), len(inside)
        )
        inverse = np.linalg.inv(np.moveaxis(inside, (0, 1), (-2, -1)))
        ratios = np.einsum("ifn,qnij,jfn->qfn", conormal, inverse, conormal, optimize=True) / across
        return np.maximum(1, ratios.max(axis=(0, 1)))
