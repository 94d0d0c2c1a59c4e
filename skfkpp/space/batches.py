"""Cells and faces in batches that fit the processor's cache, with their geometry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..base.arrays import Array, Indices
from ..model.demands import as_tensor
from ..model.points import Points
from .element import barycentric
from .gluing import vertex_orders
from .quadrature import simplex_rule
from .space import Space
from .tables import Tables


def pick(values: Array, chosen: slice | Indices) -> Array:
    """Return some cells' share of an array whose last axis runs over cells, or has length 1."""
    return values if values.shape[-1] == 1 else take(values, chosen)


def take(values: Array, chosen: slice | Indices) -> Array:
    """Return ``values[..., chosen]``. Indexing stores that transposed, which slows what follows."""
    return values[..., chosen] if isinstance(chosen, slice) else values.take(chosen, axis=-1)


@dataclass(frozen=True, eq=False)
class Side:
    """One cell for each member of a batch.

    Attributes
    ----------
    dofs : ndarray of shape (nodes, n)
        The cells' unknowns.
    opposite : ndarray of shape (n,)
        For faces, the vertex that is not on the face. The nodes are ordered as if it were the
        cell's last, so that one reference table serves all faces. Across a periodic boundary,
        it is the number of another of the `vertex_orders`.
    conormal : ndarray of shape (dim, q, n)
        For faces, the vector Dn in those reference coordinates.
    capacity : ndarray
        For faces, K, if the diffusion depends on it.
    """

    cells: slice | Indices
    dofs: Indices
    opposite: Indices | None = None
    conormal: Array | None = None
    capacity: Array | None = None


@dataclass(frozen=True)
class Batch:
    """Cells or faces that are integrated over together.

    Attributes
    ----------
    t : float
        The time.
    """

    tables: Tables
    sides: tuple[Side, ...]
    measure: Array
    #: Makes the quadrature points, which few integrands need.
    points: Callable[[], Points]
    t: float = field(default=0.0, kw_only=True)

    @property
    def x(self) -> Array:
        """The quadrature points, of shape ``(dim, q, n)``."""
        return self.points().x

    def at(self, t: float) -> Self:
        """Return the same with another time, several times as fast as `replace` does."""
        batch = object.__new__(type(self))
        vars(batch).update(vars(self), t=t)
        return batch


@dataclass(frozen=True)
class Cells(Batch):
    """A batch of cells.

    Attributes
    ----------
    metric : ndarray of shape (dim, dim, q, n)
        D in reference coordinates.
    growth, capacity : ndarray
        r, and K over its largest value.
    h : ndarray
        The longest edge of each cell.
    velocity, flow : ndarray of shape (dim, q, n), or None
        The drift b, and the same in reference coordinates.
    """

    metric: Array
    growth: Array
    capacity: Array
    h: Array
    #: D as it was given, a number or a tensor at each point.
    given_diffusion: Array
    lumped: bool
    velocity: Array | None
    flow: Array | None

    @property
    def diffusion(self) -> Array:
        """D as a tensor, broadcastable to ``(dim, dim, q, n)``."""
        return as_tensor(self.given_diffusion, len(self.metric))

    def pick(self, values: Array) -> Array:
        """Return this batch's share of values at all quadrature points."""
        return pick(values, self.sides[0].cells)


@dataclass(frozen=True)
class Faces(Batch):
    """A batch of interior faces, which have two sides, or of boundary faces, which have one.

    Attributes
    ----------
    normal : ndarray of shape (dim, 1, n)
        The unit normal, from the first side to the second.
    diffusivity : ndarray
        n·Dn; the harmonic mean of the two sides. With a law, it is times the largest φ up to K.
    drift : ndarray or None
        b·n; the mean of the two sides.
    h : ndarray
        The smaller diameter of the cells.
    c_inv : ndarray
        A constant of the inverse trace inequality that holds for the gradients on both cells.
    """

    normal: Array
    diffusivity: Array
    h: Array
    c_inv: Array
    drift: Array | None
    #: Makes the same faces from the discretisation at another time.
    again: Callable[[Any], Faces]


class FaceFrame:
    """The reference face, and the renumbering that turns each face of a cell into it."""

    def __init__(self, space: Space) -> None:
        self.space = space
        dim = space.dim
        points, weights = simplex_rule(dim - 1, space.order)
        self.weights = np.vstack([barycentric(points), np.zeros(len(weights))])
        self.tables = Tables(*space.element.tabulate(self.weights[1:]), weights)
        self._vertices = vertex_orders(dim, bool(space.part.seams))
        self.nodes = np.array([space.element.renumbered(order) for order in self._vertices])

    def points(self, cells: Indices, opposite: Indices) -> Points:
        """Return the quadrature points of faces, as points of `cells`."""
        part = self.space.part
        vertices = part.vertices[self._vertices[opposite].T, cells]
        return Points(part.domain.p, part.cells[cells], vertices, self.weights)

    def normal(self, cells: Indices, opposite: Indices) -> tuple[Array, Array]:
        """Return the outward unit normals, of shape ``(dim, n)``, and the faces' measures."""
        part = self.space.part
        inward = part.slopes[self._vertices[opposite, -1], :, cells].T
        length = np.linalg.norm(inward, axis=0)
        return -inward / length, part.dim * part.volumes[cells] * length

    def slopes(self, cells: Any, opposite: Indices) -> Array:
        """Return the gradients of the reference coordinates, ``(reference axes, n, axes)``."""
        return self.space.part.slopes[self._vertices[opposite, 1:].T, :, cells]

    def side(self, cells: Indices, opposite: Indices, conormal: Array) -> Side:
        """Return one side of faces, given Dn of shape ``(dim, q, n)``."""
        return Side(
            cells,
            np.ascontiguousarray(self.space.dofs[self.nodes[opposite].T, cells]),
            opposite,
            np.einsum("ani,iqn->aqn", self.slopes(cells, opposite), conormal, order="C"),
        )

    @cached_property
    def samples(self) -> Array:
        """The basis at the points where a cell's sup-norm is sought, ``(points, nodes)``.

        The vertices are exact for degree 1. Above it, the quadrature points are the ones that
        coercivity needs.
        """
        nodes = np.eye(len(self.nodes[0]))
        return nodes if self.space.degree == 1 else np.vstack([nodes, self.space.values])
