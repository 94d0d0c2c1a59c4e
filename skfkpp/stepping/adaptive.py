"""Steps and orders chosen to meet a tolerance."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from operator import iadd

import numpy as np

from ..base.arrays import Array
from ..base.exponential import exponential
from ..forms.dual import RANGE
from ..forms.variables import EMPTY
from ..space.vertices import VertexSpace
from .bdf import BdfStep
from .checks import check_upper_bound
from .data import InitialData
from .equation import Effort
from .formulas import local_error
from .leeway import Leeway
from .level import Level, at_scale
from .sight import Sight
from .state import State
from .stepper import StepFailure

#: By how much a step of each order may exceed the one before, and leave the formula stable.
GROWTH = {1: 3.0, 2: 2.0, 3: 1.5, 4: 1.25, 5: 1.15}
#: The range of r·Δt in which fitting a formula to r is well conditioned and keeps it stable.
FITTED = 0.02, 0.27
#: A step aims at this share of the tolerance. A rejected one is cut to between these shares.
AIM, LEAST_CUT, MOST_CUT = 0.8, 0.8, 0.2
#: Another order, and another kind of formula, must promise steps so many times as long.
FOR_ORDER, FOR_FITTING = 1.02, 1.08
#: The first steps need no estimate: they last this times √rtol of the fastest process, and of this
#: share of the run.
SAFE, SAFE_SHARE = 0.3, 0.1
#: A step may stretch by this to reach the end. One that is this share of t is lost in rounding.
STRETCH, SHORTEST = 1.05, 1e-13
#: A span's first step is at least this share of t, so that it ends after the span has begun.
LEAST_FIRST = 1e-11
#: With data that vary, so many steps at least. The timeline has the changes that are quicker.
STEPS_IF_VARYING = 50
#: So many rejections of one step are taken for a kink in time, as where a load is switched.
AT_A_KINK = 2
#: A failed solve is repeated this much shorter. The attempt after so many tries everything.
AFTER_FAILURE, QUICK_FAILURES = 1 / 3, 4
#: At this share of the first step, the loads may be pressing a logit against its bound.
STALLED = 1e-3
#: The run ends after so many failures in one step, or in this share of its time.
FAILURES_IN_STEP, FAILURES_IN_SHARE, SHARE = 20, 100, 0.01
#: A density is faint below this logarithm, or this value. It has a next step only if r Δt < 1.
FAINT_LOG, FAINT, LONGEST_IF_FAINT = -25, 1e-3, 0.8
#: The tail of an unbounded unknown is lost in wiggles of this share of its peak.
WIGGLES = 1e-2
#: At the cut, an error may be so many times the density. The rim of a window makes such errors.
ERROR_AT_CUT = 20.0


class AdaptiveSteps:
    """BDF of variable step and order."""

    def __init__(self, step: BdfStep, sight: Sight, rtol: float, top_order: int) -> None:
        self.step, self.sight, self.rtol, self.top_order = step, sight, rtol, top_order
        self.equation = equation = step.equation
        self._leeway = Leeway(sight)
        self.stats, self.team, self.at, self.t_end = step.stats, step.team, step.at, sight.t_end
        discretisation, self._timeline = equation.discretisation, step.timeline
        mixing = discretisation.most(lambda now: now.crossing_rate, "diffusion", "velocity")
        fastest = max(discretisation.reaction_rate, mixing, 1 / (SAFE_SHARE * self.t_end))
        self._safe = SAFE * rtol**0.5 / fastest
        self._longest = self.t_end / STEPS_IF_VARYING if self._timeline.varies else self.t_end
        self._longest, self._growth = min(self._longest, self._timeline.following), sight.growth

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0."""
        _, new = self.step.start(data, self._first_end(0.0, self._safe))
        return data.level, self.equation.noted(State((new,), new.t))

    def restart(self, state: State) -> State:
        """Take the first step of a later span."""
        pace = self._leeway.pace(self._timeline.span(state.t))
        if pace == np.inf:
            _, new = self.step.restart(state, self._first_end(state.t, self._safe))
            return self.equation.noted(State((new,), new.t - state.t))
        dt = (2 * AIM * self.rtol) ** 0.5 / pace
        first, new = self.step.restart(state, self._first_end(state.t, dt))
        order = min(2, self.top_order)
        return self.equation.noted(State((new, first), order * (new.t - state.t), order))

    def _first_end(self, t: float, dt: float) -> float:
        span = self._timeline.span(t)
        dt = min(max(dt, LEAST_FIRST * t), span.longest)
        return span.end if span.end - t <= STRETCH * dt else t + min(dt, (span.end - t) / 2)

    def advance(self, state: State) -> State:
        """Take the longest step that meets the tolerance and that Newton's method can solve."""
        state = self.equation.restored(state)
        failures, rejections, levels, now = 0, 0, state.levels, state.t
        span = self._timeline.span(now)
        while True:
            left, dt = span.end - now, min(state.dt, self._longest, span.longest)
            dt = left if left <= STRETCH * dt else min(dt, left / 2)
            t = span.end if dt == left else now + dt
            if dt <= SHORTEST * now:
                raise StepFailure(f"the step size fell to {dt:.2g}")
            state = state if self._can_fit(state.order, dt) else replace(state, rate=0.0)
            old, tau, order = self.step.combination(levels, t, state.order, state.rate)
            effort = Effort.FULL if failures == QUICK_FAILURES else Effort.QUICK
            try:
                new = self.step.solve(levels, old, tau, t, effort)
            except StepFailure:
                failures, struggle = failures + 1, state.struggle + 1
                state = replace(
                    state, dt=AFTER_FAILURE * dt, order=min(order, 2), struggle=struggle
                )
                if failures > FAILURES_IN_STEP or struggle > FAILURES_IN_SHARE:
                    raise
            else:
                with self.stats.timing("step control"):
                    accepted, state = self._control(state, new, order, rejections >= AT_A_KINK)
                if accepted:
                    struggle = state.struggle * max(0, 1 - dt / (SHARE * self.t_end))
                    levels = new, *levels[: self.top_order + 1]
                    return self.equation.noted(replace(state, levels=levels, struggle=struggle))
            self.stats.rejected_steps, rejections = self.stats.rejected_steps + 1, rejections + 1
            if failures > QUICK_FAILURES or dt < STALLED * self._safe:
                check_upper_bound(
                    self.equation.loads, levels[0], dt / MOST_CUT, span.inside(t), failed=True
                )

    def _control(self, state: State, new: Level, order: int, is_kink: bool) -> tuple[bool, State]:
        """Tell whether a step is accurate enough, and choose the next step and order."""
        span, dt = self._timeline.span(state.t), new.t - state.t
        orders = range(max(order - 1, 1), min(order + 1, self.top_order) + 1)
        errors = self._estimates(state, new, order, orders, is_kink)
        if (pace := self._leeway.pace(span)) < np.inf:
            for k in (k for k in orders if k <= len(state.levels) + 1):
                bound = (pace * dt) ** (k + 1) / (k + 1) / self.rtol
                errors[k, state.rate] = min(errors.get((k, state.rate), bound), bound)
        if not errors:
            return True, state
        used = order, state.rate
        enough = self._leeway.short_enough(span, state.t)
        accepted = errors[used] <= 1 or dt <= STRETCH * enough
        gains = {
            (k, rate): min((AIM / error) ** (1 / (k + 1)), GROWTH[k] if accepted else LEAST_CUT)
            for (k, rate), error in errors.items()
            if accepted or k <= order
        }
        asked = {
            c: 1.0 if c == used else FOR_ORDER if c[1] == state.rate else FOR_FITTING for c in gains
        }
        order, rate = max(gains, key=lambda c: gains[c] / asked[c])
        dt = min(
            max(dt * max(MOST_CUT, gains[order, rate]), min(enough, dt * GROWTH[order])),
            self._longest_if_faint(new, span.inside(new.t)),
        )
        if rate:
            dt = min(dt, 0.99 * FITTED[1] / self._growth)
        return accepted, replace(state, dt=float(dt), order=order, rate=rate)

    def _estimates(
        self, state: State, new: Level, order: int, orders: range, is_kink: bool
    ) -> dict[tuple[int, float], float]:
        """Return the error over `rtol` by order and fitted rate, as far as the past tells it."""
        dt, read = new.t - state.t, self._timeline.span(state.t).inside(new.t)
        candidates = [(k, state.rate) for k in orders if k < len(state.levels)]
        if not candidates:
            return {}
        if self._can_fit(order, dt) and order < len(state.levels):
            candidates.append((order, 0.0 if state.rate else self._growth))
        (top, weights), errors = self._weights(state.levels[0], new, read), {}
        used = new, *state.levels[: max(k for k, _ in candidates) + 1]
        scaled = at_scale([level.gauged for level in used], top)
        for k, rate in candidates:
            past = state.levels[: k + 1]
            factors = local_error([level.t for level in past], new.t, rate)
            error = reduce(iadd, map(np.multiply, factors, scaled))
            by_place = np.nan_to_num(new.weights @ np.abs(error) * weights, nan=np.inf)
            errors[k, rate] = self.team.max(by_place.max()) / self.rtol
            if is_kink:  # the estimate spreads over the long past what happened in this step
                errors[k, rate] *= max(1, (new.t - past[-1].t) / ((k + 1) * dt))
        return errors

    def _can_fit(self, order: int, dt: float) -> bool:
        return order > 1 and FITTED[0] < self._growth * dt < FITTED[1]

    def _longest_if_faint(self, new: Level, read: float) -> float:
        """Return the longest step that a positive scheme can take where no error counts."""
        if not (new.variable.bounds or isinstance(new.space, VertexSpace)):
            return np.inf
        faint = new.distances[0][0] < FAINT_LOG if new.variable.bounds else new.values[0] < FAINT
        faint[new.idle] = True
        fastest = self.team.max((self.equation.growth(read) * faint).max(initial=0))
        return LONGEST_IF_FAINT / fastest if fastest else np.inf

    def _weights(self, before: Level, new: Level, read: float) -> tuple[Array, Array]:
        """Return a shift for each place, and the weight of an error in u / e^shift there.

        The error is relative in the bulk and in the tail that pulls a front, which grows at most
        at the rate 2r. A tail that is k times steeper grows at the rate (1 + k²) r, and the front
        overtakes it: it matters only as u^((k - 1)/(k + 1)). What cannot grow into sight
        before the end matters not at all. The data are `read` at that time.
        """
        weights, growth = new.weights, self._growth
        (top, rest), (top_before, rest_before) = new.gauged, before.gauged
        mean = weights @ np.abs(rest)
        # What a load is about to bring counts too, or no step could be accurate as it sets in.
        fed = min(self.equation.peak_fed(SHARE * self.t_end, read), 1.0)
        if not new.variable.bounds:
            return top, 1 / (mean + (max(self.team.max(mean.max()), fed) * WIGGLES or 1))
        log_u = top + np.log(mean)
        peak = max(self.team.max(log_u.max()), np.log(fed))
        rate = (log_u - top_before - np.log(weights @ rest_before)) / (new.t - before.t)
        steepness = np.sqrt(np.maximum(np.abs(rate / growth - 1), 1)) if growth else np.inf
        depth, above_cut = log_u - peak, log_u - self.equation.cut(log_u, new.t)
        ahead = growth * (self.t_end - new.t) + self.sight.spared(new.t)
        importance = np.minimum(depth * (1 - 2 / (steepness + 1)), depth + ahead)
        importance = np.minimum(importance, 2 * above_cut + np.log(self.rtol / ERROR_AT_CUT))
        shift = np.maximum(top, top_before)
        weight = exponential(np.minimum(importance + shift - log_u, RANGE))
        return shift, weight * (log_u > EMPTY / 2)
