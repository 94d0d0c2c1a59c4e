"""A field as lines or flat triangles, fine enough to show its polynomials."""

from __future__ import annotations

from math import isqrt
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..results.piecewise import Piecewise
from ..space.element import Lagrange, barycentric
from ..space.slices import slices
from .sections import Plane, section

#: Coarse meshes are divided further than their degree asks for, up to about this many pieces.
SEGMENTS, TRIANGLES = 2_000, 30_000


class Surface(NamedTuple):
    """Values at the corners of triangles. Cells share no points, so that jumps stay jumps."""

    x: Array
    triangles: Indices
    values: Array


def profile(field: Piecewise) -> tuple[Array, Array]:
    """Return x and the values from left to right, with NaN at each jump and each gap."""
    mesh = field.space.part.mesh
    pieces = max(field.shown_degree, min(64, SEGMENTS // mesh.nelements))
    reference = np.linspace(0, 1, pieces + 1)
    first, second = mesh.p[0, mesh.t]
    x = np.outer(1 - reference, first) + np.outer(reference, second)
    cells = np.array([x, field.in_cells(reference[None])])
    cells = np.where(first < second, cells, cells[:, ::-1])[..., np.argsort(first + second)]
    x, values = cells.transpose(0, 2, 1)
    jumps = ~np.isclose(values[1:, 0], values[:-1, -1], rtol=1e-12, atol=0)
    breaks = np.flatnonzero(jumps | (x[1:, 0] != x[:-1, -1]))
    at = (breaks + 1) * (pieces + 1)
    return np.insert(x.ravel(), at, np.nan), np.insert(values.ravel(), at, np.nan)


def surface(field: Piecewise, plane: Plane | None = None) -> Surface:
    """Return a 2D field, or the part of a 3D one that lies in a plane."""
    space, mesh = field.space, field.space.part.mesh
    if plane is None:
        lattice = _lattice(field, mesh.nelements)
        x = space.part.points(barycentric(lattice.doflocs.T)).x.transpose(0, 2, 1)
        return _joined(lattice, x, field.in_cells(lattice.doflocs.T).T)

    cells, corners = section(mesh, plane)
    lattice = _lattice(field, len(cells))
    weights = corners @ barycentric(lattice.doflocs.T)
    x = np.einsum("vcn,ivc->icn", weights, mesh.p[:, mesh.t[:, cells]])
    values = np.empty(weights.shape[1:])
    for chosen in slices(len(cells), weights.shape[2]):
        table = space.element.tabulate(weights[1:, chosen])[0]
        nodal = field.w[space.dofs[:, cells[chosen]]]
        values[chosen] = field.of(np.einsum("cni,ic->cn", table, nodal))
    return _joined(lattice, np.delete(x, plane.axis, axis=0), values)


def _lattice(field: Piecewise, triangles: int) -> Lagrange:
    # Even a linear field is divided: matplotlib blends colours between corners, not values.
    pieces = max(field.shown_degree, min(24, isqrt(TRIANGLES // triangles)))
    return Lagrange(2, pieces, continuous=False)


def _joined(lattice: Lagrange, x: Array, values: Array) -> Surface:
    """Return the surface of values ``(triangles, nodes)``."""
    count, nodes = values.shape
    triangles = (nodes * np.arange(count)[:, None, None] + lattice.subcells()).reshape(-1, 3)
    return Surface(x.reshape(2, -1), triangles, values.ravel())
