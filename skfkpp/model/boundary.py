"""Boundary conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..base.arrays import Array
from .schedule import Schedule

Value: TypeAlias = float | Callable[[Array, float], Any] | Schedule


@dataclass(frozen=True)
class Dirichlet:
    """The condition u = g. It is imposed weakly, so that g may be zero in every scheme.

    Parameters
    ----------
    g : float, callable or Schedule
        The density, or a function of ``(x, t)`` that gives it.
    """

    g: Value


@dataclass(frozen=True)
class Flux:
    """The condition D∇u·n = g. With a drift, it holds for the total flux, (D∇u - b u)·n.

    Parameters
    ----------
    g : float, callable or Schedule
        The flux, or a function of ``(x, t)`` that gives it. Positive flows in.
    """

    g: Value


@dataclass(frozen=True)
class Robin:
    """The condition D∇u·n = a (g - u). With a drift, it holds for the total flux.

    Parameters
    ----------
    a : float, callable or Schedule
        The permeability, not negative, or a function of ``(x, t)`` that gives it.
    g : float, callable or Schedule
        The density outside, or a function of ``(x, t)`` that gives it.
    """

    a: Value
    g: Value


@dataclass(frozen=True)
class Outflow:
    """An open wall: the drift carries the density out, and nothing diffuses through or comes in."""


Condition: TypeAlias = Dirichlet | Flux | Robin | Outflow
