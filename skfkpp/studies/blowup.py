"""Ends a run that has begun to blow up, since most of its steps would come after that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import log

from ..base.errors import ConvergenceError
from ..results.field import Field, piecewise

#: A density blows up if it is this far below zero, in K, and sinks at so many times the rate 1/t.
DEPTH, PACE = 1, 10


@dataclass
class BlowUpWatch:
    """A callback that raises `ConvergenceError` at a blow-up, and else calls the user's."""

    callback: Callable[[Field], object] | None
    _time: float = 0.0
    _depth: float = 0.0

    def __call__(self, field: Field) -> object:
        """Look at the density after a step."""
        function, t = piecewise(field), field.time
        lowest = function.variable.density(function.w.min(initial=0, keepdims=True))[0]
        depth, step = function.space.team.max(-lowest), t - self._time
        if depth > self._depth > DEPTH and log(depth / self._depth) * t > PACE * step > 0:
            raise ConvergenceError(f"The density blows up at t = {t:.6g}.")
        self._time, self._depth = t, depth
        return self.callback(field) if self.callback is not None else None
