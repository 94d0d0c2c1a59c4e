"""Jumps of the density at given times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.simplices import Simplices
from .coefficients import Coefficient, Derived
from .point_mass import Seeds, seeds_of
from .schedule import checked_time


@dataclass(frozen=True, eq=False)
class Scale:
    """The event that multiplies the density by a factor, as a treatment or a harvest does.

    Parameters
    ----------
    t : float
    factor
        Zero or positive, in any form that a coefficient takes.
    """

    t: float
    factor: Any

    def __post_init__(self) -> None:
        checked_time("Scale", self.t)


@dataclass(frozen=True, eq=False)
class Add:
    """The event that adds to the density, as a release or a late founder does.

    Parameters
    ----------
    t : float
    density
        Zero or positive, in any form that initial data take.
    """

    t: float
    density: Any

    def __post_init__(self) -> None:
        checked_time("Add", self.t)


def radiotherapy(
    times: Iterable[float], dose: Any, alpha: float, alpha_beta: float = 10
) -> list[Scale]:
    """Return the events of a course of radiotherapy, by the linear-quadratic model.

    Parameters
    ----------
    times : list of float
        When each fraction is given.
    dose
        The dose d of one fraction, in any form that a coefficient takes. For doses that differ from
        fraction to fraction, join the lists of several calls.
    alpha : float
        The sensitivity α, for each unit of dose.
    alpha_beta : float, default 10
        The ratio α/β, in the unit of the dose.

    Returns
    -------
    list of Scale
        Each leaves the share exp(-αd - βd²) of the density.
    """
    if not (isinstance(alpha, Real) and 0 <= float(alpha) < inf):
        raise InputError(f"alpha is {alpha!r:.80}. Give one number, zero or positive.")
    if not (isinstance(alpha_beta, Real) and float(alpha_beta) > 0):
        raise InputError(f"alpha_beta is {alpha_beta!r:.40}. Give a positive number.")
    if not isinstance(times, Iterable):
        raise InputError(f"times is {times!r:.40}. Give a list, such as range(300, 330).")
    survival = partial(_survival, float(alpha), float(alpha) / float(alpha_beta))
    factor = float(survival(dose)) if isinstance(dose, Real) else Derived(dose, survival)
    return [Scale(t, factor) for t in times]


def _survival(alpha: float, beta: float, dose: Any) -> Array:
    if not np.all(dose >= 0):
        raise InputError(f"dose is {np.min(dose):.6g}. Make it zero or positive everywhere.")
    return np.exp(-alpha * dose - beta * dose**2)


class Event(NamedTuple):
    """A `Scale` or an `Add`, checked."""

    t: float
    adds: bool
    data: Coefficient | Seeds


def checked_events(events: Any, simplices: Simplices) -> list[Event]:
    """Return the events in the order of time, and at one time as they were given."""
    found: list[Event] = []
    # The fractions of a course share their data, which are then read only once.
    known: dict[tuple[bool, int], Coefficient | Seeds] = {}
    for event in list(_flattened(events)):
        adds = isinstance(event, Add)
        given, name = (
            (event.density, "density of Add") if adds else (event.factor, "factor of Scale")
        )
        if (key := (adds, id(given))) not in known:
            seeds = seeds_of(name, given, simplices.mesh) if adds else None
            name = "dose of radiotherapy" if isinstance(given, Derived) else name
            known[key] = seeds or Coefficient(name, given, simplices, "not negative")
        found.append(Event(float(event.t), adds, known[key]))
    return sorted(found, key=lambda event: event.t)


def _flattened(events: Any) -> Iterable[Any]:
    if isinstance(events, Scale | Add):
        yield events
    elif isinstance(events, Iterable) and not isinstance(events, str | Mapping | np.ndarray):
        for event in events:
            yield from _flattened(event)
    elif events is not None:
        raise InputError(
            f"events holds {events!r:.60}. Give a list of Scale(t, factor) and Add(t, density)."
        )
