"""The arguments of `solve` that concern time and accuracy, checked."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ..algebra.solver import LINEAR_SOLVERS
from ..base.errors import InputError, unknown_name
from ..base.scalars import as_number
from ..forms.lumped import LumpedScheme
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..forms.weak import can_lift
from ..results.thresholds import Threshold, checked_thresholds
from ..stepping.fixed import step_count
from ..stepping.formulas import ORDERS
from ..stepping.start import STARTS

METHODS = *ORDERS, "explicit", "imex"
#: The method of a lumped scheme for which neither `dt` nor a method is given.
CHEAPEST = "cheapest"
#: Below these, rounding hides the error of a step, and of a run.
LEAST_RTOL, LEAST_ACCURACY = 1e-10, 1e-8


@dataclass(frozen=True)
class Settings:
    """How to step, and what to keep."""

    t_end: float
    dt: float | None
    method: str
    rtol: float
    save_at: tuple[float, ...]
    thresholds: tuple[Threshold, ...]
    linear_solver: str
    threads: int
    #: Set in the runs that refine to an accuracy, which judge their own error.
    accuracy: float | None = None
    max_cells: int | None = None
    start: str = "auto"

    @classmethod
    def checked(
        cls,
        scheme: Scheme,
        t_end: Any,
        dt: Any,
        method: Any,
        rtol: Any,
        save_at: Any,
        threshold: Any,
        linear_solver: Any,
        threads: Any,
        accuracy: Any = None,
        max_cells: Any = None,
        start: Any = "auto",
    ) -> Settings:
        """Return the settings for what a user gave, or raise `InputError`."""
        t_end = checked_number("t_end", t_end)
        dt = None if dt is None else checked_number("dt", dt)
        if linear_solver not in LINEAR_SOLVERS:
            raise unknown_name("linear_solver", linear_solver, LINEAR_SOLVERS)
        if accuracy is not None:
            accuracy = checked_number("accuracy", accuracy, 0.99 * LEAST_ACCURACY, 1)
        elif max_cells is not None:
            raise InputError("max_cells limits the refinement to an accuracy. Give accuracy too.")
        return cls(
            t_end,
            dt,
            _method(method, scheme, dt),
            checked_number("rtol", rtol, 0.99 * LEAST_RTOL, 1),
            _default_times(t_end, dt) if save_at is None else _times(save_at, t_end),
            checked_thresholds(threshold),
            linear_solver,
            _count("threads", threads),
            accuracy,
            None if max_cells is None else _count("max_cells", max_cells),
            _start(start, scheme),
        )


def checked_number(name: str, value: Any, low: float = 0, high: float = inf) -> float:
    """Return an argument as a float, if it lies strictly between two bounds."""
    if not low < as_number(value) < high:
        wanted = "a positive number" if high == inf else f"a number between {low:.0g} and {high:g}"
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    return float(value)


def _count(name: str, value: Any) -> int:
    if not (as_number(value).is_integer() and value >= 1):
        raise InputError(f"{name} is {value!r}. Give a whole number from 1 up.")
    return int(value)


def _method(method: Any, scheme: Scheme, dt: float | None) -> str:
    is_lumped, name = isinstance(scheme, LumpedScheme), scheme_name(type(scheme))
    if method is None:
        return "euler" if dt else CHEAPEST if is_lumped else "bdf5"
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "explicit" and not is_lumped:
        raise InputError(
            f"method='explicit' needs lumped masses in u, which {name!r} does not have. Use "
            "'p1-lumped', or leave the method out."
        )
    if method == "imex" and (scheme.variable.bounds or is_lumped or scheme.regularisation):
        raise InputError(
            f"method='imex' takes linear steps in u, which cannot keep the bounds of {name!r}. Use "
            "'cg-u' or 'p1-u', or leave the method out."
        )
    return method


def _start(start: Any, scheme: Scheme) -> str:
    if not isinstance(start, str) or start not in STARTS:
        raise unknown_name("start", start, STARTS)
    if start == "lifted" and not can_lift(scheme):
        raise InputError(
            f"start='lifted' is for the schemes in a logarithm with the usual time derivative, and "
            f"{scheme_name(type(scheme))!r} always starts directly. Leave it out."
        )
    return start


def _default_times(t_end: float, dt: float | None) -> tuple[float, ...]:
    if dt is None:
        return tuple(np.linspace(0, t_end, 21).tolist())
    steps = step_count(t_end, dt)
    return (*(n * dt for n in range(0, steps, max(1, round(steps / 20)))), t_end)


def _times(save_at: Any, t_end: float) -> tuple[float, ...]:
    try:
        times = np.unique(np.array(list(save_at), dtype=float))
    except (TypeError, ValueError):
        raise InputError(
            f"save_at is {save_at!r}. Give a list of times, such as numpy.linspace(0, t_end, 11)."
        ) from None
    outside = times[~((times >= 0) & (times <= t_end * (1 + 1e-12)))]
    if len(outside):
        raise InputError(f"save_at holds {outside[0]:g}. Give times from 0 to t_end = {t_end:g}.")
    return tuple(np.unique(np.minimum(times, t_end)).tolist())
