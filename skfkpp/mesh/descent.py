"""What a refined mesh inherits from the given one: regions, boundaries and data."""

from __future__ import annotations

import numpy as np
import skfem

from ..base.arrays import Indices
from .data import PointData, attach_data
from .facets import ranks_of
from .refinement import Refinement
from .simplices import Simplices
from .split import simplex_mesh


def descendant(refinement: Refinement) -> Simplices:
    """Return the refined mesh with the given one's groups and data, and the maps from that."""
    given, ancestors = refinement.given, refinement.ancestors
    regions = {}
    for name, cells in (given.subdomains or {}).items():
        inside = np.zeros(given.nelements, dtype=bool)
        inside[cells if len(cells) else []] = True
        regions[name] = np.flatnonzero(inside[ancestors])
    boundaries: dict[str, Indices] = {}
    mesh = simplex_mesh(
        refinement.p,
        refinement.t,
        _subdomains=regions or None,
        _boundaries=boundaries if given.boundaries else None,
    )
    step = Simplices(mesh, ancestors, refinement.interpolation())
    mesh.skfkpp_origin = given, ancestors  # an image allows a cell the overhang of its ancestor
    if given.boundaries:
        rows = range(len(mesh.t))
        numbers = ranks_of(np.sort(mesh.t, axis=0), [[i for i in rows if i != k] for k in rows])
        for name, facets in given.boundaries.items():
            cells, opposite = faces_within(given, step, *faces_of(given, np.asarray(facets, int)))
            boundaries[name] = np.sort(numbers[opposite, cells])
    if hasattr(given, "cell_data"):
        by_cell = {name: values[..., ancestors] for name, values in given.cell_data.items()}
        by_vertex = {name: step.at_vertices(values) for name, values in given.point_data.items()}
        attach_data(mesh, by_cell, {name: PointData(v) for name, v in by_vertex.items()})
    return step


def faces_of(mesh: skfem.Mesh, facets: Indices) -> tuple[Indices, Indices]:
    """Return a cell of each facet, and which of its vertices, in ascending order, is not on it."""
    cells = mesh.f2t[0, facets]
    on_face = (np.sort(mesh.t[:, cells], axis=0)[:, None] == mesh.facets[:, facets]).any(axis=1)
    return cells, on_face.argmin(axis=0)


def faces_within(
    given: skfem.Mesh, step: Simplices, cells: Indices, opposite: Indices
) -> tuple[Indices, Indices]:
    """Return the faces of a refined mesh that make up given ones, both as `faces_of` has them."""
    if len(cells) == 0:
        return cells, opposite
    first, last = (np.searchsorted(step.parent, cells, side) for side in ("left", "right"))
    counts = last - first
    children = np.arange(counts.sum()) + np.repeat(last - counts.cumsum(), counts)
    apex = np.sort(given.t[:, cells], axis=0)[opposite, np.arange(len(cells))].repeat(counts)
    # A vertex lies on the face if it takes nothing from the vertex across.
    corners = np.sort(step.mesh.t[:, children], axis=0)
    off_face = np.array([step.interpolation[row, apex] > 0 for row in corners])
    touching = off_face.sum(axis=0) == 1
    return children[touching], off_face[:, touching].argmax(axis=0)
