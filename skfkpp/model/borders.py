"""Boundary conditions, checked, with the faces that they hold on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple, get_args

import numpy as np
import skfem

from ..base.arrays import Indices
from ..base.errors import InputError
from ..mesh.descent import faces_of
from ..mesh.seams import Seam
from ..mesh.simplices import Simplices
from .boundary import Condition, Flux
from .coefficients import Coefficient
from .named import named_facets
from .periodic import face_keys
from .points import Points


class Border(NamedTuple):
    """A boundary condition, checked, with the faces that it holds on."""

    kind: type[Condition]
    values: dict[str, Coefficient]
    cells: Indices
    #: For each face, which of its cell's vertices, in ascending order, is not on it.
    opposite: Indices

    def middles(self, mesh: skfem.Mesh) -> Points:
        """Return the centres of the faces."""
        vertices = np.sort(mesh.t[:, self.cells], axis=0)
        on_face = np.arange(len(vertices)) != self.opposite[:, None]
        corners = vertices.T[on_face].reshape(len(on_face), -1).T
        return Points(mesh.p, self.cells, corners, np.full((len(corners), 1), 1 / len(corners)))


def named_borders(boundary: Any, simplices: Simplices) -> list[Border]:
    """Return the borders of a dict of conditions by name, and none for anything else."""
    if boundary is None or isinstance(boundary, Condition):
        return []
    if not isinstance(boundary, Mapping):
        raise InputError(
            "boundary must be one condition for all walls, or a dict by boundary name such as "
            f"{{'left': Dirichlet(0)}}, not {boundary!r}."
        )
    mesh, borders = simplices.mesh, []
    taken: dict[str, Indices] = {}
    for name, condition in boundary.items():
        facets = named_facets(mesh, name)
        if not isinstance(condition, Condition):
            raise InputError(
                f"Boundary {name!r} has the condition {condition!r}. "
                "Use Dirichlet(g), Flux(g), Robin(a, g) or Outflow()."
            )
        for other, faces in taken.items():
            if np.isin(facets, faces).any():
                raise InputError(
                    f"Boundaries {other!r} and {name!r} share faces. Give each face one condition."
                )
        taken[name] = facets
        borders.append(_border(repr(name), condition, faces_of(mesh, facets), simplices))
    return borders


def whole_border(condition: Condition, simplices: Simplices, seams: list[Seam]) -> list[Border]:
    """Return the border of all walls that are not periodic, if there are any."""
    cells, opposite = faces_of(simplices.mesh, simplices.mesh.boundary_facets())
    joined = [face_keys(seam.cells, seam.corners[:, -1]).ravel() for seam in seams]
    is_wall = ~np.isin(face_keys(cells, opposite), np.concatenate([[], *joined]))
    faces = cells[is_wall], opposite[is_wall]
    return [_border("the boundary", condition, faces, simplices)] if is_wall.any() else []


def _border(
    place: str, condition: Condition, faces: tuple[Indices, Indices], simplices: Simplices
) -> Border:
    kind = next(kind for kind in get_args(Condition) if isinstance(condition, kind))
    values = {
        field.name: Coefficient(
            f"{field.name} of {kind.__name__} on {place}",
            getattr(condition, field.name),
            simplices,
            "number" if kind is Flux else "not negative",
            "always",
        )
        for field in fields(kind)
    }
    return Border(kind, values, *faces)
