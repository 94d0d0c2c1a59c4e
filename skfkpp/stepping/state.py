"""All that a run needs to go on, as one value."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..algebra.solver import Reuse
from ..base.arrays import Array
from ..forms.variables import Variable
from ..space.space import Space
from ..space.vertices import VertexSpace
from .holding import Holding
from .level import Level


class Anchor(NamedTuple):
    """Where the current preconditioner was built, and how it has served."""

    w: Array
    tau: float
    t: float
    derivative: int
    reuse: Reuse


@dataclass(frozen=True, eq=False)
class State:
    """A stepper keeps nothing between steps but this, so a checkpoint that holds it misses nothing.

    Attributes
    ----------
    levels : tuple of Level
        The past, newest first.
    dt, order, rate
        What the next step tries: its length, its order, and the rate that its formula is fitted to.
    substep : float or None
        The length of the short steps on which a formula of fixed order starts.
    struggle : float
        The failed solves that progress has not yet made up for.
    anchor : Anchor or None
    pace : float
        The inverse of the longest explicit Euler stage. For those steps, `dt` bounds the geometric
        mean of a step and its stages, which sets their error.
    window : ndarray or None
        Whether explicit steps work on each vertex; or, as one row, implicit ones on each cell.
    borne : float or None
        The steepness above which cells are lifted.
    jumped : bool
        Whether events have just made the first level of the second, which has the same time.
    """

    levels: tuple[Level, ...]
    dt: float
    order: int = 1
    rate: float = 0.0
    substep: float | None = None
    struggle: float = 0.0
    anchor: Anchor | None = None
    pace: float = 0.0
    window: Array | None = None
    borne: float | None = None
    jumped: bool = False

    @property
    def t(self) -> float:
        """The time reached."""
        return self.levels[0].t


def flattened(state: State) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a state as plain numbers, and arrays over the unknowns or over points and cells."""
    numbers = {field.name: getattr(state, field.name) for field in fields(state)}
    levels, anchor = numbers.pop("levels"), numbers.pop("anchor")
    numbers["times"] = [level.t for level in levels]
    arrays = {
        f"levels/{i}{name}": values
        for i, level in enumerate(levels)
        for name, values in _arrays(level).items()
    }
    if (
        state.jumped
        and not isinstance(levels[0], Holding)
        and not isinstance(levels[0].space, VertexSpace)
    ):
        arrays["levels/0-values"] = levels[0].values  # which its coefficients only show
    if (window := numbers.pop("window")) is not None:
        arrays["window"] = window
    if anchor is not None:
        about = anchor._asdict() | anchor.reuse._asdict()
        arrays["anchor"] = about.pop("w")
        numbers["anchor"] = {name: value for name, value in about.items() if name != "reuse"}
    return numbers, arrays


def rebuilt(
    numbers: dict[str, Any], arrays: dict[str, Array], space: Space, variable: Variable
) -> State:
    """Return the state that was `flattened`."""
    numbers, anchor = dict(numbers), None
    numbers.pop("restarts", None)  # which older files have
    levels = tuple(
        _level(space, variable, t, arrays, f"levels/{i}")
        for i, t in enumerate(numbers.pop("times"))
    )
    if about := numbers.pop("anchor", None):
        reuse = Reuse(*(about[name] for name in Reuse._fields))
        anchor = Anchor(arrays["anchor"], about["tau"], about["t"], about["derivative"], reuse)
    return State(levels, anchor=anchor, window=arrays.get("window"), **numbers)


def _arrays(level: Level) -> dict[str, Array]:
    if not isinstance(level, Holding):
        return {"": level.values if level.w is None else level.w}
    is_idle = np.zeros(level.space.size, dtype=bool)
    is_idle[level.idle] = True
    arrays = {f"-masses-{bound}": masses for bound, masses in enumerate(level.masses)}
    return arrays | {"-idle": is_idle} | ({} if level.w is None else {"": level.w})


def _level(
    space: Space, variable: Variable, t: float, arrays: dict[str, Array], name: str
) -> Level:
    if f"{name}-idle" in arrays:
        masses = [arrays[f"{name}-masses-{bound}"] for bound in variable.bounds]
        idle = np.flatnonzero(arrays[f"{name}-idle"])
        return Holding(space, variable, t, arrays.get(name), masses, idle)
    if (stored := arrays[name]).ndim == 2:
        return Level(space, variable, t, values=stored)
    return Level(space, variable, t, stored, arrays.get(f"{name}-values"))
