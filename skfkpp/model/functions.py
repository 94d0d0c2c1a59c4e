"""A user's function of points, and perhaps of the time."""

from __future__ import annotations

import dis
import inspect
import re
from collections.abc import Callable
from types import FunctionType
from typing import Any, Literal

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, warn_accuracy
from .demands import Demands
from .points import Points

#: Whether a function takes the time after the points.
Time = Literal["never", "optional", "always"]

_TIME_NAMES, _DENSITY_NAMES = ("t", "time"), ("u", "density")
_LAWS = {"growth": "growth_law", "loss": "growth_law", "diffusion": "diffusion_law"}


class Function:
    """Calls a function on points, and checks the shape of what it returns.

    Attributes
    ----------
    varies : bool
        Whether it may depend on the time.
    """

    def __init__(self, function: Callable[..., Any], demands: Demands, time: Time) -> None:
        self._function, self._demands, self._name = function, demands, demands.name
        self._is_timed = time == "always" or (time == "optional" and takes_time(function))
        self.varies = self._is_timed and not _ignores_time(function)
        self._is_constant = False
        arguments = ("x", "t") if self._is_timed else ("x",)
        if _accepts(function, len(arguments)) is False:
            forms = "(x) or (x, t)" if time == "optional" else f"({', '.join(arguments)})"
            raise InputError(
                f"{self._name} must be a function of {forms}, where x holds points and has shape "
                "(dim, n)."
            )

    def __call__(self, points: Points, t: float) -> Array:
        """Return the values, with the points along the last two axes."""
        dim, *grid = points.x.shape
        x = points.x.reshape(dim, -1)
        if x.shape[1] == dim > 1 and len(self._demands.shapes) > 1:
            # With as many points as components, no shape would tell which axis is which.
            return self(points.at(points.weights.repeat(2, axis=1)), t)[..., ::2, :]
        values, count = self._evaluate(x.copy(), t), x.shape[1]  # the function may write to x
        for shape in self._demands.shapes:
            if shape and values.shape == (count, *shape):
                values = np.moveaxis(values, 0, -1)
            if shape and values.shape in (shape, (*shape, 1)):
                return values.reshape(*shape, 1, 1)
            if shape and values.shape == (*shape, count):
                return values.reshape(*shape, *grid)
        if values.size == 1:
            self._check_constant(x, t, values)
            return values.reshape(1, 1)
        if values.size == count and values.shape[-1] == count:
            return values.reshape(grid)
        what = "vector, of shape (dim, n)," if self._demands.kind == "vector" else "value"
        raise InputError(
            f"{self._name} returned shape {values.shape} for points of shape {x.shape}. Return one "
            f"{what} for each point; the coordinates are x[0], x[1] and x[2]."
        )

    def _evaluate(self, x: Array, t: float) -> Array:
        try:
            given = self._function(x, t) if self._is_timed else self._function(x)
            return self._demands.numbers(given, copy=False)
        except (ValueError, TypeError) as error:
            if not re.search("truth value of an array|to Python scalars", str(error)):
                raise
            raise InputError(
                f"{self._name} gets many points at once ({error}). Use numpy.where in place of "
                "'if', and NumPy's functions in place of math's."
            ) from error

    def _check_constant(self, x: Array, t: float, value: Array) -> None:
        """Catch, once, a function that gave one value because it summed over the points."""
        if self._is_constant:
            return
        for point in x.T[:: 1 + x.shape[1] // 500]:
            alone = self._evaluate(point[:, None].copy(), t).ravel()
            if not np.array_equal(alone, value.ravel(), equal_nan=True):
                raise InputError(
                    f"{self._name} returned one value for {x.shape[1]} points, but is not "
                    "constant. Sums and norms over the coordinates need axis=0."
                )
        self._is_constant = True


def takes_time(function: Callable[..., Any]) -> bool:
    """Tell whether a function needs a second argument, or has one like ``t=0``."""
    if _accepts(function, 1) is False:
        return True
    second = _positional(function)[1:2]
    return any(p.name in _TIME_NAMES and _is_nothing(p.default) for p in second)


def warn_if_misnamed(name: str, function: Callable[..., Any], time: Time) -> None:
    """Warn of a function whose arguments are named for something that it does not get."""
    first, second, *_ = [p.name for p in _positional(function)] + ["", ""]
    law = _LAWS.get(name, "growth_law or diffusion_law")
    if first in _TIME_NAMES:
        remedy = "events=[Add(t, density)]" if time == "never" else "lambda x, t: ... or a Schedule"
        fault, wish = f"the points x as its argument {first!r}", "depend on time"
    elif first in _DENSITY_NAMES or second in _DENSITY_NAMES:
        named = f"the points x as its argument {first!r}"
        fault = named if first in _DENSITY_NAMES else f"no density as its argument {second!r}"
        remedy, wish = f"{law}, a function of u/K", "depend on the density"
    elif time == "optional" and second in _TIME_NAMES and not takes_time(function):
        fault, wish = f"no time, since its argument {second!r} has a value", "depend on time"
        remedy = "lambda x, t: ... without a default"
    else:
        return
    warn_accuracy(f"The function for {name} gets {fault}. To {wish}, use {remedy}.")


def _is_nothing(default: Any) -> bool:
    return default is None or (np.isscalar(default) and default == 0)


def _accepts(function: Callable[..., Any], count: int) -> bool | None:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # compiled functions have no signature to look at
        return None
    return True


def _positional(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]


def _ignores_time(function: Callable[..., Any]) -> bool:
    """Tell whether a plain function never mentions its second argument."""
    if not isinstance(function, FunctionType) or (code := function.__code__).co_argcount < 2:
        return False
    if {"locals", "vars", "eval", "evaluate"} & set(code.co_names):  # these read it by its name
        return False
    mentioned = (step.argval for step in dis.get_instructions(code))
    time = code.co_varnames[1]
    return not any(time in (x if isinstance(x, tuple) else (x,)) for x in mentioned)
