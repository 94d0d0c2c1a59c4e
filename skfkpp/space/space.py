"""A finite element space on the cells that one process holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from math import factorial

import numpy as np
import skfem

from ..algebra.layout import Layout
from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..model.points import Points
from .element import Lagrange, barycentric
from .gluing import first_nodes
from .part import Part
from .quadrature import simplex_rule
from .slices import slices


class Space:
    """Lagrange polynomials of one degree, continuous or broken, with their quadrature.

    Arrays of values at points have shape ``(points, cells)``, so that one matrix product with a
    reference table evaluates all cells.
    """

    #: Whether the quadrature points are the vertices.
    is_lumped = False

    def __init__(self, part: Part, degree: int, continuous: bool) -> None:
        self.part, self.degree, self.continuous = part, degree, continuous
        self.team, self.dim = part.team, part.dim
        self.element = Lagrange(self.dim, degree, continuous)
        self.order = quadrature_order(self.dim, degree)
        self.points, self.weights = simplex_rule(self.dim, self.order)
        self.values, self.gradients = self.element.tabulate(self.points)

    @cached_property
    def numbering(self) -> skfem.assembly.Dofs:
        """The unknowns as scikit-fem numbers them."""
        name = "numbering", self.degree, self.continuous
        return self.part.kept.get_or_make(name, self._numbering)

    def _numbering(self) -> skfem.assembly.Dofs:
        numbering = skfem.assembly.Dofs(self.part.mesh, self.element)
        if self._is_glued:
            glued = np.empty(numbering.N, dtype=np.int32)
            glued[numbering.element_dofs], numbering.N = self.dofs, self.size
            for kind in ("nodal", "edge", "facet", "interior", "element"):
                setattr(numbering, f"{kind}_dofs", glued[getattr(numbering, f"{kind}_dofs")])
        return numbering

    @cached_property
    def dofs(self) -> Indices:
        """The unknowns of each cell, ``(nodes, cells)``."""
        return self._gluing[1] if self._is_glued else self.cut_dofs

    @property
    def cut_dofs(self) -> Indices:
        """The same with the seams cut open, so that each unknown has one position."""
        name = "dofs", self.degree, self.continuous
        return self.part.kept.get_or_make(name, lambda: self.element.numbered(self.part.mesh.t))

    @cached_property
    def size(self) -> int:
        """The number of unknowns on this process, ghosts included."""
        return len(self.part.global_vertices) if self._is_by_vertex else int(self.dofs.max()) + 1

    @property
    def _is_by_vertex(self) -> bool:
        return self.continuous and self.degree == 1

    @property
    def _is_glued(self) -> bool:
        return self.continuous and bool(self.part.seams)

    @property
    def _gluing(self) -> tuple[Indices, Indices, Indices]:
        """The `global_dofs`, the `dofs`, and the first twin of each unknown of the whole space."""

        def make() -> tuple[Indices, Indices, Indices]:
            first = first_nodes(self.part.seams, self.element, self.whole.dofs)
            names = first[self.whole.dofs[:, self.part.cells]]
            is_here = np.bincount(names.ravel()) > 0
            return np.flatnonzero(is_here), (np.cumsum(is_here) - 1)[names], first

        return self.part.kept.get_or_make(("gluing", self.degree), make)

    def sibling(self, degree: int, continuous: bool) -> Space:
        """Return another space on the same cells."""
        if (degree, continuous) == (self.degree, self.continuous):
            return self
        return Space(self.part, degree, continuous)

    @property
    def plain(self) -> Space:
        """The same functions with the usual quadrature, for those who only evaluate them."""
        return self if type(self) is Space and not self.is_lumped else self._plain

    @cached_property
    def _plain(self) -> Space:
        return Space(self.part, self.degree, self.continuous)

    @cached_property
    def lumped(self) -> Space:
        """The same space, with the vertices as its quadrature points."""
        if self.degree > 1:
            raise InputError(f"A lumped term needs degree 1, not {self.degree}. Lower it.")
        space = copy(self)
        for name in ("basis", "_plain", "whole"):
            vars(space).pop(name, None)
        space.is_lumped, space.points = True, self.element.doflocs.T
        space.weights = np.full(self.dim + 1, 1 / (self.dim + 1))
        space.values, space.gradients = self.element.tabulate(space.points)
        return space

    @cached_property
    def basis(self) -> skfem.CellBasis:
        """The space as a scikit-fem basis, with the same quadrature."""
        quadrature = self.points, self.weights / factorial(self.dim)
        return skfem.Basis(self.part.mesh, self.element, quadrature=quadrature, dofs=self.numbering)

    @cached_property
    def layout(self) -> Layout:
        """How the unknowns are spread over processes. Shared ones go to the lowest rank."""
        shape = self.team, self.size, 1 if self.continuous else len(self.dofs), self.dim
        if self.team.size == 1:
            return Layout(*shape)
        owners = np.full(self.size, self.team.size)
        np.minimum.at(owners, self.dofs, np.broadcast_to(self.part.owners, self.dofs.shape))
        # Not all cells around a ghost are here. A process that owns one of them has them all.
        owners = Layout(*shape, owners, self.global_dofs).share(owners)
        return Layout(*shape, owners, self.global_dofs)

    @property
    def quadrature_points(self) -> Points:
        """The quadrature points of all cells."""
        return self.part.points(barycentric(self.points))

    @property
    def nodes(self) -> Points:
        """The nodes of all cells, each seen from inside its cell."""
        return self.part.points(barycentric(self.element.doflocs.T)).nudged()

    def slices(self, count: int, points: int) -> list[slice]:
        """Cut cells or faces, with so many points each, into batches for this run's threads."""
        return slices(count, points, self.team.threads.count)

    def at_points(self, w: Array) -> Array:
        """Return the values at the quadrature points."""
        return self.values @ w[self.dofs]

    def integrals(self, values: Array) -> Array:
        """Return the integral of values at quadrature points over each cell; ghosts count 0."""
        means = self.weights @ values if len(values) > 1 else values[0]
        return means * self.part.owned_volumes

    def integrals_of(self, integrands: Callable[..., Sequence[Array]], *values: Array) -> Array:
        """Return the integrals over the domain of several functions of values at the points."""

        def by_cell(volumes: Array, *some: Array) -> Array:
            means = (self.weights @ x if len(x) > 1 else x[0] for x in integrands(*some))
            return np.array([mean * volumes for mean in means])

        found = self.team.threads.entrywise(by_cell, self.part.owned_volumes, *values)
        return self.team.sum(found.sum(axis=1))

    def integral(self, values: Array) -> float:
        """Return the integral of values at quadrature points over the domain."""
        return float(self.team.sum(self.integrals(values).sum()))

    def from_cells(self, values: Array) -> Array:
        """Return the vector with these values at each cell's nodes, averaged where they meet."""
        dofs = self.dofs.ravel()
        total = np.bincount(dofs, np.broadcast_to(values, self.dofs.shape).ravel(), self.size)
        return self.layout.share(total / self._multiplicity)

    def shares(self, cells: Indices | slice) -> Array:
        """Return what each unknown gets, if some cells share their volumes equally among theirs."""
        dofs = self.dofs[:, cells]
        shares = np.broadcast_to(self.part.volumes[cells] / len(dofs), dofs.shape)
        return self.layout.share(np.bincount(dofs.ravel(), shares.ravel(), self.size))

    @cached_property
    def volumes(self) -> Array:
        """The `shares` of all cells, which are the integrals of the Bernstein polynomials."""
        return self.shares(slice(None))

    @cached_property
    def log_volumes(self) -> Array:
        """Their logarithms."""
        return np.log(self.volumes)

    def projected(self, values: Array) -> Array:
        """Return the L² projection on each cell of values at the points, averaged by volume."""
        moments, volumes = self.values.T * self.weights, self.part.volumes
        local = np.linalg.solve(moments @ self.values, moments) @ values
        return self.from_cells(local * volumes) / self.from_cells(volumes)

    @cached_property
    def _multiplicity(self) -> Array:
        return np.bincount(self.dofs.ravel())

    @property
    def joined(self) -> Space:
        """The continuous space of the same degree."""
        return self if self.continuous else self._joined

    @cached_property
    def _joined(self) -> Space:
        return self.sibling(self.degree, continuous=True)

    def without_jumps(self, w: Array) -> Array:
        """Return the vector with its values averaged where nodes meet."""
        if self.continuous:
            return w
        places, shares = self._meeting
        return self.joined.layout.share(np.bincount(places, w) * shares)[places]

    @cached_property
    def _meeting(self) -> tuple[Indices, Array]:
        """Each unknown's place in the continuous space, and 1 over the number that meet there."""
        places = self.joined.dofs.T.ravel()
        return places, 1 / np.bincount(places)

    @cached_property
    def whole(self) -> Space:
        """The same space on the whole mesh, without seams. Results are shown and stored in it."""
        if self.part.is_whole:
            return self
        return Space(self.part.whole, self.degree, self.continuous)

    @cached_property
    def global_dofs(self) -> Indices:
        """The number of each unknown in the whole space."""
        if self._is_by_vertex:
            return self.part.global_vertices
        if self._is_glued:
            return self._gluing[0]
        numbers = np.empty(self.size, dtype=np.intp)
        numbers[self.dofs] = self.whole.dofs[:, self.part.cells]
        return numbers

    def gather(self, w: Array) -> Array:
        """Return the vector of the whole space, given each process's piece."""
        if self.part.is_whole:
            return w
        whole = np.empty(self.whole.size, dtype=w.dtype)
        owned = self.layout.owned
        for numbers, values in self.team.gather((self.global_dofs[owned], w[owned])):
            whole[numbers] = values
        return whole[self._gluing[2]] if self._is_glued else whole


def quadrature_order(dim: int, degree: int) -> int:
    """Return the order of the cell rule; in 1D it has at least the paper's eight points."""
    return (max(15, 2 * degree + 7), 2 * degree + 4, 2 * degree + 3)[dim - 1]
