"""Steps and orders chosen to meet a tolerance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..forms.variables import EMPTY
from ..space.vertices import VertexSpace
from .bdf import BdfStep
from .checks import check_upper_bound
from .data import InitialData
from .equation import Effort
from .formulas import local_error
from .level import Level, weighted_sum
from .start import Start
from .state import State
from .stepper import StepFailure

#: By how much a step of each order may exceed the one before, and leave the formula stable.
GROWTH = {1: 3.0, 2: 2.0, 3: 1.5, 4: 1.25, 5: 1.15}
#: The range of r·Δt in which fitting a formula to r is well conditioned and keeps it stable.
FITTED = 0.02, 0.27


class AdaptiveSteps:
    """BDF of variable step and order."""

    def __init__(self, step: BdfStep, t_end: float, rtol: float, top_order: int) -> None:
        self.step, self.t_end, self.rtol, self.top_order = step, t_end, rtol, top_order
        self.equation = equation = step.equation
        self.stats, self.team, self.at = step.stats, step.team, step.at
        discretisation = equation.discretisation
        self._growth = self.team.max(np.abs(discretisation.growth).max())
        self._mixing = self.team.max(
            (discretisation.diffusivity / discretisation.space.part.diameters**2).max()
        )
        #: A step that is too short to need an error estimate.
        self._safe = 0.3 * rtol**0.5 / max(self._growth, self._mixing, 10 / t_end)
        # Longer steps could pass over a pulse of a source or a boundary value.
        self._longest = t_end / 50 if equation.loads.vary else t_end

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0 that it started from."""
        return self._started(Start(self.equation, data.level, data.nodal))

    def _started(self, start: Start) -> tuple[Level, State]:
        """Take a step that is too short to need an error estimate, unless the data forbid it."""
        first = self._safe
        # From rough data, one step to where the mesh resolves the tail errs less than smoothing.
        # After a failure, even the transients of the finest cells are given up for it.
        shortest, mixing = start.shortest_step(first), 0 if start.restarts else self._mixing
        if shortest * max(self._growth / 0.3, mixing / 10, 5 / self.t_end, 1 / self._longest) <= 1:
            first = max(first, shortest)
        level, new = start.take(min(start.given.t + first, self.t_end))
        return level, State(
            (new,), self._safe, restarts=start.restarts, anchor=self.equation.anchor
        )

    def advance(self, state: State) -> State:
        """Take the longest step that meets the tolerance and that Newton's method can solve."""
        self.equation.anchor = state.anchor
        failures, rejected, levels, now = 0, False, state.levels, state.t
        while True:
            left, dt = self.t_end - now, min(state.dt, self._longest)
            dt = left if left <= 1.05 * dt else min(dt, left / 2)
            t = self.t_end if dt == left else now + dt
            # Shorter steps do not help against a sudden inflow, or a layer thinner than the cells.
            if rejected and (dt < 1e-3 * self._safe or state.struggle > 8):
                ahead = min(now + self._safe, self.t_end)
                check_upper_bound(self.equation.loads, levels[0], 10 * dt, ahead, failed=True)
                if start := self.step.restart(state, self._safe, ahead):
                    return self._started(start)[1]
            if dt <= 1e-13 * now:
                raise StepFailure(f"the step size fell to {dt:.2g}")
            state = state if self._can_fit(state.order, dt) else replace(state, rate=0.0)
            old, tau, order = self.step.combination(levels, t, state.order, state.rate)
            effort = Effort.FULL if failures == 4 else Effort.QUICK
            try:
                new = self.step.solve(levels, old, tau, t, effort)
            except StepFailure:
                failures += 1
                state = replace(state, dt=dt / 3, order=min(order, 2), struggle=state.struggle + 1)
                if failures > 20 or state.struggle > 100:
                    raise
            else:
                with self.stats.timing("step control"):
                    accepted, state = self._control(state, new, order, dt)
                if accepted:
                    forgiven = min(1, 100 * dt / self.t_end)  # by progress
                    return replace(
                        state,
                        levels=(new, *levels[: self.top_order + 1]),
                        struggle=state.struggle * (1 - forgiven),
                        anchor=self.equation.anchor,
                    )
            self.stats.rejected_steps += 1
            rejected = True

    def _control(self, state: State, new: Level, order: int, dt: float) -> tuple[bool, State]:
        """Tell whether a step is accurate enough, and choose the next step and order."""
        orders = [
            k
            for k in (order - 1, order, order + 1)
            if 1 <= k <= min(self.top_order, len(state.levels) - 1)
        ]
        if not orders:
            return True, state
        top, weights = self._weights(state.levels[0], new, dt)
        discretisation = self.equation.discretisation
        growth = discretisation.top_growth
        candidates = [(k, state.rate) for k in orders]
        if self._can_fit(order, dt):
            candidates.append((order, 0.0 if state.rate else growth))
        errors = {}
        for k, rate in candidates:
            past = state.levels[: k + 1]
            factors = local_error([level.t for level in past], new.t, rate)
            _, error = weighted_sum(factors, [new, *past], top=top)
            by_cell = np.nan_to_num(new.space.weights @ np.abs(error) * weights, nan=1e300)
            errors[k, rate] = max(self.team.max(by_cell.max()) / self.rtol, 1e-10)
        used = order, state.rate
        accepted = errors[used] <= 1
        gains = {
            (k, rate): min((0.75 / error) ** (1 / (k + 1)), GROWTH[k] if accepted else 0.8)
            for (k, rate), error in errors.items()
            if accepted or k <= order
        }
        reluctance = {c: 1.0 if c == used else 1.02 if c[1] == state.rate else 1.08 for c in gains}
        order, rate = max(gains, key=lambda c: gains[c] / reluctance[c])
        dt *= max(0.2, gains[order, rate])
        if rate:
            dt = min(dt, 0.99 * FITTED[1] / growth)
        if new.variable.bounds or isinstance(new.space, VertexSpace):
            # Even where no error counts, a faint density has no next step unless r Δt < 1.
            faint = new.distances[0][0] < -25 if new.variable.bounds else new.values[0] < 1e-3
            if fastest := self.team.max((discretisation.growth.max(axis=0) * faint).max(initial=0)):
                dt = min(dt, 0.8 / fastest)
        return accepted, replace(state, dt=dt, order=order, rate=rate)

    def _can_fit(self, order: int, dt: float) -> bool:
        return order > 1 and FITTED[0] < self.equation.discretisation.top_growth * dt < FITTED[1]

    def _weights(self, before: Level, new: Level, dt: float) -> tuple[Array, Array]:
        """Return a shift for each cell, and the weight of an error in u / e^shift there.

        The error is relative in the bulk and in the tail that pulls a front, which grows at most
        at the rate 2r. A tail that is k times steeper grows at the rate (1 + k²) r, and the front
        overtakes it: it matters only as u^((k - 1)/(k + 1)). What cannot grow into sight
        before the end matters not at all.
        """
        weights, growth = new.space.weights, self.equation.discretisation.top_growth
        (top, rest), (top_before, rest_before) = new.distances[0], before.distances[0]
        mean = weights @ np.abs(rest)
        if not new.variable.bounds:  # the tail of an unbounded unknown is lost in its wiggles
            return top, 1 / (mean + (self.team.max(mean.max()) * 1e-2 or 1))
        log_u = top + np.log(mean)
        peak = self.team.max(log_u.max())
        rate = (log_u - top_before - np.log(weights @ rest_before)) / dt
        steepness = np.sqrt(np.maximum(np.abs(rate / growth - 1), 1)) if growth else np.inf
        depth, horizon = log_u - peak, growth * (self.t_end - new.t) + 10
        importance = np.exp(np.minimum(depth * (1 - 2 / (steepness + 1)), depth + horizon))
        importance *= log_u > EMPTY / 2
        shift = np.maximum(top, top_before)
        return shift, importance * np.exp(np.minimum(shift - log_u, 50))
