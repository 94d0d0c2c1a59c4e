"""Steps of a given length."""

from __future__ import annotations

from math import floor

from .equation import Effort
from .level import Level
from .newton import StepFailure
from .start import Start
from .stepper import Stepper

#: How often a method of each order halves the step to start with. The error of the first, implicit
#: Euler substep then stays under the method's own, down to the accuracy of Newton's method.
HALVINGS = {1: 0, 2: 4, 3: 6, 4: 8, 5: 9}


def step_count(t_end: float, dt: float) -> int:
    """Return the number of steps; a last one that only rounding would ask for is left out."""
    return max(1, floor(t_end / dt * (1 - 1e-13) - 1e-9) + 1)


class FixedSteps(Stepper):
    """BDF of one order on the grid of multiples of `dt`.

    Higher orders start on substeps, and double them as soon as every second level is enough
    history. So each formula but the last step's has equal spacing, and is stable.
    """

    _substep: float | None = None

    def begin(self, start: Start) -> Level:
        """Take the first step. Return the level at t = 0 that it started from."""
        end = self._next_time()
        substep = end / 2 ** HALVINGS[self.order]
        if substep < end:
            shortest = start.shortest_step(substep)
            # From rough data, a longer substep spares them the smoothing, if any is long enough.
            while substep < min(shortest, end) and shortest * start.stable**2 < 6.5**2 * end:
                substep *= 2
        first, new = start.take(substep)
        self.levels = [new, first]
        self._substep = substep if substep < self.dt and self.order > 1 else None
        self._reach(end)
        return first

    def advance(self) -> None:
        """Step to the next multiple of `dt`, or to the end."""
        self._reach(self._next_time())

    def is_under_way(self) -> bool:
        """Tell whether the start on substeps is over, and the initial data are no longer needed."""
        return self._substep is None and super().is_under_way()

    def _next_time(self) -> float:
        index = floor(self.t / self.dt * (1 + 1e-13) + 1e-9) + 1
        return self.t_end if index >= step_count(self.t_end, self.dt) else index * self.dt

    def _reach(self, end: float) -> None:
        while self.t < end:
            t = end
            if self._substep is not None:
                t = (round(self.t / self._substep) + 1) * self._substep
                t = end if t > end - 1e-6 * self._substep else t
            self.levels.insert(0, self._step(t))
            self._double_substep()
            if self._substep is None:  # beyond the formula's needs, levels serve only the guess
                needed, older = self.levels[: self.order], self.levels[self.order : self.order + 4]
                self.levels = needed + [level.light() for level in older if level.w is not None]

    def _double_substep(self) -> None:
        while self._substep is not None and self.t < self.t_end:
            # The initial data lack the first substep's error. Used at each doubling, that
            # difference would grow; so they serve only at the last.
            is_last = 3 * self._substep > self.dt
            if round(self.t / self._substep) != 2 * (self.order - is_last):
                return
            self.levels = self.levels[::2]
            self._substep = None if is_last else 2 * self._substep

    def _step(self, t: float) -> Level:
        order = wanted = min(self.order, len(self.levels))
        while True:
            old, tau, order = self._combination(t, order)
            try:
                new = self._solve(old, tau, t, Effort.FULL)
            except StepFailure:
                if order > 1:
                    order = 1
                    continue
                if (start := self._restart(tau, t)) is None:
                    raise
                self.levels[0], new = start.take(t)
            self.stats.order_reductions += order < wanted
            return new
