"""The form that a scheme gives a problem."""

from __future__ import annotations

from typing import TypeAlias

from ..algebra.team import Team
from ..model.model import Model
from ..space.discretisation import Discretisation
from ..space.part import Part
from ..space.sampled import unit_of
from ..space.space import Space
from ..space.vertices import VertexDiscretisation, VertexSpace
from .lumped import LumpedForm, LumpedScheme
from .scheme import Scheme
from .weak import WeakForm

Form: TypeAlias = WeakForm | LumpedForm


def discretise(model: Model, scheme: Scheme, team: Team, reorder: bool = True) -> Form:
    """Return the form on this process's cells, which it may `reorder` to suit the cache."""
    # Unknowns at the vertices keep their numbers, so a new order of the cells gains little.
    reorder = reorder and (scheme.degree > 1 or not scheme.continuous)
    part = Part(model.mesh, team, reorder, model.seams)
    if is_bounded := 1 in scheme.variable.bounds:
        model = model.seeded(is_bounded)
    if isinstance(scheme, LumpedScheme):
        vertices = VertexSpace(part)
        unit = unit_of(model, [part.centres], vertices, is_bounded)
        return LumpedForm(scheme, VertexDiscretisation(model, vertices, scheme.reacts, unit))
    space = Space(part, int(scheme.degree), scheme.continuous)
    unit = unit_of(model, [space.quadrature_points, space.nodes], space, is_bounded)
    return WeakForm(scheme, Discretisation(model, space, scheme.reacts, unit))
