"""How far a run left the range that the maximum principle gives the true density."""

from __future__ import annotations

import numpy as np

from ..model.borders import Border
from ..model.boundary import Flux
from ..model.model import Model
from ..results.history import History
from ..space.discretisation import Discretisation

#: Any polynomial rings at a jump, until diffusion has crossed a cell. That is harmless if it ends
#: within this share of the run, before the first time that is saved by default.
RINGING = 1 / 20
#: The times at which the values on the walls are read.
WALL_TIMES = 50


def overshoot(history: History, discretisation: Discretisation) -> tuple[float, int]:
    """Return the largest excess over either bound as a share of the upper, and its step."""
    model, t = discretisation.model, history.t
    is_fresh = np.diff(t, prepend=0) == 0  # at the start, and after events
    late = t - np.maximum.accumulate(t * is_fresh) >= RINGING * t[-1]
    if model.source is not None or any(b.kind is Flux for b in model.borders) or not late.any():
        return 0.0, 0
    top = max(history.max[is_fresh].max(), _carried(discretisation))
    walls = [border for border in model.borders if "g" in border.values]
    if walls and history.max[late].max() > top:
        times = t[:: -(1 + len(t) // WALL_TIMES)]
        top = max(top, *(_outside(model, border, time) for border in walls for time in times))
    excess = np.maximum(history.max - top, -history.min) * late
    if excess.max() <= 0 or top == 0 or _can_blow_up(discretisation, top):
        return 0.0, 0
    return float(excess.max() / min(top, history.max.max())), int(excess.argmax())


def _carried(discretisation: Discretisation) -> float:
    """Return the density that the reaction and a drift cannot take u above."""
    law = discretisation.growth_law
    if discretisation.velocity is not None or (law is not None and law.passes_capacity):
        return np.inf
    capacity = discretisation.most(lambda now: now.capacity, "capacity")
    return discretisation.unit * capacity if discretisation.top_growth > 0 else 0.0


def _outside(model: Model, border: Border, t: float) -> float:
    """Return the largest density that a wall holds or lets in, from samples on each face."""
    middles = border.middles(model.mesh)
    points = middles.at(np.hstack([np.eye(len(middles.weights)), middles.weights])).nudged()
    return float(border.values["g"](points, t).max())


def _can_blow_up(discretisation: Discretisation, top: float) -> bool:
    """Tell whether a negative r meets a K below `top`. The reaction is then a gain there."""
    low = discretisation.unit * discretisation.capacity < top * (1 - 1e-9)
    return discretisation.space.team.any((low & (discretisation.growth < 0)).any())
