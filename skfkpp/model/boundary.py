"""Boundary conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..base.arrays import Array

Value: TypeAlias = float | Callable[[Array, float], Any]


@dataclass(frozen=True)
class Dirichlet:
    """The condition u = g. It is imposed weakly, so that g may be zero in every scheme.

    Parameters
    ----------
    g : float or callable
        The density, or a function of ``(x, t)`` that gives it.
    """

    g: Value


@dataclass(frozen=True)
class Flux:
    """The condition D∇u·n = g.

    Parameters
    ----------
    g : float or callable
        The flux, or a function of ``(x, t)`` that gives it. Positive flows in.
    """

    g: Value


@dataclass(frozen=True)
class Robin:
    """The condition D∇u·n = a (g - u).

    Parameters
    ----------
    a : float or callable
        The permeability, not negative, or a function of ``(x, t)`` that gives it.
    g : float or callable
        The density outside, or a function of ``(x, t)`` that gives it.
    """

    a: Value
    g: Value


Condition: TypeAlias = Dirichlet | Flux | Robin
