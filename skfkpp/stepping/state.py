"""All that a run needs to go on, as one value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from ..algebra.solver import Reuse
from ..base.arrays import Array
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
    restarts : int
    anchor : Anchor or None
    pace : float
        The inverse of the longest explicit Euler stage. For those steps, `dt` bounds the geometric
        mean of a step and its stages, which sets their error.
    window : ndarray or None
        Whether explicit steps work on each vertex.
    """

    levels: tuple[Level, ...]
    dt: float
    order: int = 1
    rate: float = 0.0
    substep: float | None = None
    struggle: float = 0.0
    restarts: int = 0
    anchor: Anchor | None = None
    pace: float = 0.0
    window: Array | None = None

    @property
    def t(self) -> float:
        """The time reached."""
        return self.levels[0].t


def flattened(state: State) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a state as plain numbers, and arrays over the unknowns or over points and cells."""
    numbers = {field.name: getattr(state, field.name) for field in fields(state)}
    levels, anchor = numbers.pop("levels"), numbers.pop("anchor")
    numbers["times"] = [level.t for level in levels]
    arrays = {f"levels/{i}": x.values if x.w is None else x.w for i, x in enumerate(levels)}
    if (window := numbers.pop("window")) is not None:
        arrays["window"] = window
    if anchor is not None:
        about = anchor._asdict() | anchor.reuse._asdict()
        arrays["anchor"] = about.pop("w")
        numbers["anchor"] = {name: value for name, value in about.items() if name != "reuse"}
    return numbers, arrays


def rebuilt(
    numbers: dict[str, Any], arrays: dict[str, Array], level: Callable[..., Level]
) -> State:
    """Return the state that was `flattened`. `level` makes one from a time and w or values."""
    numbers, anchor = dict(numbers), None
    levels = tuple(
        level(t, values=stored) if stored.ndim == 2 else level(t, stored)
        for i, t in enumerate(numbers.pop("times"))
        for stored in [arrays[f"levels/{i}"]]
    )
    if about := numbers.pop("anchor", None):
        reuse = Reuse(*(about[name] for name in Reuse._fields))
        anchor = Anchor(arrays["anchor"], about["tau"], about["t"], about["derivative"], reuse)
    return State(levels, anchor=anchor, window=arrays.get("window"), **numbers)
