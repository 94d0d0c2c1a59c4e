"""How far a run left the range that the maximum principle gives the true density."""

from __future__ import annotations

import numpy as np

from ..model.borders import Border
from ..model.boundary import Flux
from ..model.model import Model
from ..model.points import Points
from ..results.history import History
from ..space.discretisation import Discretisation

#: Any polynomial rings at a jump, until diffusion has crossed a cell. That is harmless if it ends
#: within this share of the run, before the first time that is saved by default.
RINGING = 1 / 20
#: The times at which the values on the walls are read.
WALL_TIMES = 50


def overshoot(history: History, discretisation: Discretisation) -> tuple[float, int]:
    """Return the largest excess over either bound as a share of the upper, and its step."""
    model, late = discretisation.model, history.t >= RINGING * history.t[-1]
    if model.source is not None or any(border.kind is Flux for border in model.borders):
        return 0.0, 0
    top = max(history.max[0], discretisation.unit * (discretisation.top_growth > 0))
    if model.borders and history.max[late].max() > top:
        times = history.t[:: -(1 + len(history.t) // WALL_TIMES)]
        top = max(top, *(_outside(model, border, t) for border in model.borders for t in times))
    excess = np.maximum(history.max - top, -history.min) * late
    if excess.max() <= 0 or top == 0 or _can_blow_up(discretisation, top):
        return 0.0, 0
    return float(excess.max() / top), int(excess.argmax())


def _outside(model: Model, border: Border, t: float) -> float:
    """Return the largest density that a wall holds or lets in, at the corners of its faces."""
    vertices = np.sort(model.mesh.t[:, border.cells], axis=0)
    on_face = np.arange(len(vertices)) != border.opposite[:, None]
    corners = vertices.T[on_face].reshape(len(on_face), -1).T
    count = len(corners)
    weights = np.hstack([np.eye(count), np.full((count, 1), 1 / count)])
    points = Points(model.mesh, border.cells, corners, weights).nudged()
    return float(border.values["g"](points, t).max())


def _can_blow_up(discretisation: Discretisation, top: float) -> bool:
    """Tell whether a negative r meets a K below `top`. The reaction is then a gain there."""
    low = discretisation.unit * discretisation.capacity < top * (1 - 1e-9)
    return discretisation.space.team.any((low & (discretisation.growth < 0)).any())
