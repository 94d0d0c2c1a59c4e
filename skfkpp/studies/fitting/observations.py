"""What a fit needs of an observation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...model.problem import Problem
from ...results.field import Field

if TYPE_CHECKING:
    from ...plots.fits import Contours, Dots


class Residuals(NamedTuple):
    """The model less the data: in detail, and in two rough measures that guide from far away.

    The extent leaves out where an outline is, and the layout does not.
    """

    fine: Array
    layout: Array
    extent: Array


class Gauge(ABC):
    """An observation that has been placed on a problem's mesh.

    Attributes
    ----------
    kind : str
        Observations of one kind share a unit and a level of noise.
    sizes : Residuals
        For each residual, the size of what was measured.
    least_noise : float
        What a fine residual is uncertain by, even if the model matches exactly.
    is_local : bool
        Whether the fine residuals mislead a search that is still far off.
    """

    t: float
    kind: str
    sizes: Residuals
    least_noise, is_local = 0.0, False

    @abstractmethod
    def residuals(self, problem: Problem, field: Field) -> Residuals:
        """Compare the data with a run's density at their time."""

    @abstractmethod
    def picture(self, problem: Problem, field: Field) -> Dots | Contours:
        """Return the data and that density, to be drawn."""


class Observation(ABC):
    """Something measured at the time `t`."""

    def __init__(self, t: Any) -> None:
        if isinstance(t, np.ndarray) and t.ndim == 0:
            t = t.item()
        if isinstance(t, bool) or not isinstance(t, Real) or not 0 <= float(t) < np.inf:
            raise InputError(
                f"The time of {type(self).__name__} is {t!r:.60}. Give one number from 0 up, and "
                "make an observation for each time."
            )
        self.t = float(t)

    @abstractmethod
    def _gauge(self, problem: Problem) -> Gauge:
        """Place the observation on a problem's mesh, or raise `InputError`."""


def checked_observations(given: Any) -> list[Observation]:
    """Return one observation or several as a list."""
    try:
        observations = [given] if isinstance(given, Observation) else list(given)
    except TypeError:
        observations = []
    if not observations or not all(isinstance(each, Observation) for each in observations):
        raise InputError(
            f"observations is {given!r:.60}. Give a list of skfkpp.Densities and skfkpp.Outline."
        )
    if not any(each.t > 0 for each in observations):
        raise InputError("All observations are at t = 0, where no run has begun. Add a later one.")
    return observations


def gauge_of(observation: Observation, problem: Problem) -> Gauge:
    """Return an observation as it is placed on a problem's mesh."""
    return observation._gauge(problem)  # noqa: SLF001 (this module's own)
