"""Explicit steps of a lumped scheme, on a window that follows the density."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, exp, isfinite, sqrt

import numpy as np

from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.lumped import LumpedForm
from ..forms.rates import Rates
from .data import InitialData
from .fixed import next_time
from .level import Level
from .sight import Sight
from .ssp import Attempt, ssp_step, stage_times, stride
from .state import State
from .stepper import StepFailure
from .stiffness import stiff_vertices
from .window import Window, surroundings

#: Without `dt`, steps land on so many equal parts of the run: the times that are saved by default.
PARTS = 20
#: Short steps are recorded together, up to this share of the run and this share of 1/r.
RECORD_OF_RUN, RECORD_OF_GROWTH = 0.01, 0.1
#: A stage aims at this share of the longest that keeps the bounds, and may reach the second.
AIM, MOST = 0.97, 0.999
#: The square roots of the numbers of stages on offer. With a given `dt`, the first is too rough.
SIZES = 2, 3, 4, 5, 6, 7
#: What a step costs beside its stages, counted in stages.
STAGES_BETWEEN_STEPS = 3
#: The tail that pulls a front may err by so many times `rtol` in a step. That moves the front by
#: this share of its width, which the mass feels several times less.
TAIL = 6
#: A step is repeated on a wider window if its rim ends so many times above that.
OVERRUN = 100
#: The edges by which the window reaches beyond the density, by dimension. A wider margin makes
#: each stage dearer, and needs fewer windows.
MARGIN = 32, 10, 8
#: An adaptive Newton step costs about so many stages. A run takes this many, and this many for
#: each unit of rt.
NEWTON_STEP, NEWTON_STEPS, NEWTON_STEPS_BY_GROWTH = 250, 100, 10
#: It takes this many more for each stage that a drift asks for, since they follow what it carries.
NEWTON_STEPS_BY_DRIFT = 0.1


class ExplicitSteps:
    """The longest steps that keep the bounds and, without `dt`, meet the tolerance."""

    def __init__(self, form: LumpedForm, dt: float | None, rtol: float, stats: Stats) -> None:
        self.form, self.space, self.team, self.stats = form, form.space, form.space.team, stats
        self._timeline = form.discretisation.model.timeline
        self.t_end, self.dt, self.rtol = self._timeline.t_end, dt, rtol
        self._growth = max(form.most(lambda rates: rates.best_growth), 0.0)
        growth, t_end = self._growth, self.t_end
        self._sight = Sight(form.discretisation, growth, None if dt else rtol)
        self._stiff, self._pace = stiff_vertices(form, max(growth, 1 / t_end), rtol)
        # A pulled front follows its tail, which grows like e^(2rt) and weighs nothing in the mass.
        self._longest = t_end
        if dt is None and growth:
            self._longest = min(t_end, (12 * TAIL * rtol) ** 0.25 / (2 * growth))
        self._part = t_end / PARTS
        self._record = min(RECORD_OF_RUN * t_end, RECORD_OF_GROWTH / growth if growth else t_end)
        self._window: Window | None = None
        # The vertices whose margin that window is known to hold.
        self._surrounded = np.zeros(self.space.size, dtype=bool)

    def is_cheaper(self) -> bool:
        """Tell whether these steps will cost less than adaptive implicit ones."""

        def reacting(rates: Rates) -> Array:
            # Where K is small, what flows in dies at about this rate.
            crowding = sum((np.abs(r) / rates.now.live_capacity[0] for r, _ in rates.laws), 0.0)
            crowding = crowding + np.abs(rates.quadratic)
            return np.sqrt(crowding * np.minimum(rates.pace, self._pace)) + np.abs(
                rates.faint_growth
            )

        pace = self._pace + self.form.most(reacting)
        steps = NEWTON_STEPS + NEWTON_STEPS_BY_GROWTH * self._growth * self.t_end
        carrying = self.form.most(lambda r: r.drift.pace if r.drift else np.zeros(1))
        steps += NEWTON_STEPS_BY_DRIFT * carrying * self.t_end
        return pace * self.t_end <= NEWTON_STEP * steps

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step. Also return the level at t = 0."""
        return data.level, self.restart(State((data.level,), 0.0))

    def restart(self, state: State) -> State:
        """Take the first step of a span."""
        if state.window is None:
            self.stats.start, nothing = "direct", np.zeros(self.space.size, dtype=bool)
            state = State(
                state.levels, self._longest, pace=self._pace + self._growth, window=nothing
            )
        return self.advance(state)

    def advance(self, state: State) -> State:
        """Step to the next time to record."""
        span = self._timeline.span(state.t)
        if self.dt is not None:
            end = next_time(state.t, span.start, span.end, min(self.dt, span.longest))
            new = self._reach(state, end)
            worst = max(state, new, key=lambda one: one.pace)
            self.stats.divided_steps += self._plan(end - state.t, worst) != (SIZES[1], 1)
            return new
        end = next_time(state.t, 0.0, self.t_end, self._part)
        end = span.end if end > span.end - 1e-9 * self._part else end
        records = _count(end - state.t, min(self._record, span.longest, self._timeline.following))
        if not self._timeline.varies:  # or longer steps could pass over a change
            records = min(records, self._plan(end - state.t, state)[1])
        return self._reach(state, end if records == 1 else state.t + (end - state.t) / records)

    def at(self, state: State, t: float) -> Array | None:
        """Return the densities at a time within the last step, by a step of their own."""
        return self._reach(replace(state, levels=state.levels[1:]), t).levels[0].w

    def _reach(self, state: State, end: float) -> State:
        w, t = state.levels[0].w, state.t
        assert w is not None and state.window is not None
        window = self._holding(state.window, w > self._cut(w, t))
        u, since = w[window.vertices], t  # w holds what is outside the window, as it was then
        span, is_first = self._timeline.span(t), self._timeline.begins_at(t)
        while t < end:
            n, count = self._plan(end - t, state)
            step = (end - t) / count
            ahead = end if count == 1 else t + step
            if step <= 1e-13 * end:
                raise StepFailure("the density grows without bound")
            times = stage_times(n, t, ahead, span)
            wanted = self._fed(times, window.mask) if is_first or self._timeline.varies else None
            if wanted is None:
                with self.stats.timing("explicit stages"):
                    attempt = ssp_step(window, u, n, times, ahead - t)
                accepted, state = self._control(state, window, attempt, n, step, times[-1])
                if not accepted:
                    self.stats.rejected_steps += 1
                    continue
                rim, cut = (
                    self.team.max(attempt.u[window.rim].max(initial=0)),
                    self._cut(attempt.u, ahead),
                )
                if rim <= OVERRUN * cut:
                    u, t = attempt.u, ahead
                if rim <= cut:
                    continue
                wanted = np.zeros(len(w), dtype=bool)
                wanted[window.vertices] = attempt.u > cut
            w, since = self._whole(w, window, u, t - since, span.inside(t)), t
            mask = window.mask
            del window  # so that the wider one can take its memory
            window = self._widened(mask, wanted)
            u = w[window.vertices]
        w = self._whole(w, window, u, end - since, span.inside(end))
        level = Level(self.space, self.form.variable, end, w)
        return replace(state, levels=(level, state.levels[0]), window=window.mask)

    def _plan(self, length: float, state: State) -> tuple[int, int]:
        """Return the n and the number of steps that cover a length in the fewest stages."""
        stage = AIM / state.pace if state.pace else length
        counts = {
            n: _count(length, min(stride(n) * stage, sqrt(stride(n)) * state.dt))
            for n in SIZES[self.dt is not None :]
        }
        n = min(counts, key=lambda n: counts[n] * (n * n + STAGES_BETWEEN_STEPS))
        return n, counts[n]

    def _control(
        self, state: State, window: Window, attempt: Attempt, n: int, step: float, t: float
    ) -> tuple[bool, State]:
        """Tell whether a step is good, and return what it has shown about the next."""
        u, loads, stage = attempt.u, self.form.loads, step / stride(n)
        pace, error = self.team.max(attempt.pace), self.team.sum(attempt.error)
        if not (pace * stage <= MOST and isfinite(error)):
            # Beyond the bounds the pace means little, so shorten the stages by no more than this.
            return False, replace(
                state, pace=max(pace, 1 / stage) if pace * stage < 10 else 10 / stage
            )
        state = replace(state, pace=pace)
        if (loads.present or not self.form.is_plain) and self.team.any(u.min(initial=0) < 0):
            raise StepFailure("the density would turn negative", t)
        if self.dt is not None or error == 0:
            return True, replace(state, dt=self._longest)
        # What a load brings counts too, or no step could be accurate enough as it sets in.
        inflow = self.space.integrals(np.abs(loads.at(t).gain)[None]).sum() if loads.present else 0
        error /= self.rtol * self.team.sum(window.owned_masses @ u + inflow * self._record) or error
        dt = min(self._longest, max(0.9 * error**-0.25, 0.2) * sqrt(step * stage))
        return error <= 1, replace(state, dt=dt)

    def _cut(self, u: Array, t: float) -> float:
        """Return the density below which nothing can affect the answer."""
        return exp(-self._sight.depth(t)) * min(1.0, self.team.max(u.max(initial=0)))

    def _fed(self, times: list[float], mask: Array) -> Array | None:
        """Return the vertices that the loads feed during a step, if any are outside the window."""
        loads = self.form.loads
        if not loads.present:
            return None
        fed = np.zeros(len(mask), dtype=bool)
        for load in map(loads.at, times):
            fed |= load.gain != 0
            fed[load.held] |= load.values > 0
        return fed if self.team.any((fed & ~mask).any()) else None

    def _holding(self, mask: Array, wanted: Array) -> Window:
        if self.team.any((wanted & ~mask).any()):
            return self._widened(mask, wanted)
        if self._window is None or self._window.mask is not mask:
            with self.stats.timing("window"):
                self._window = Window(self.form, mask, self._stiff)
                self._surrounded = np.zeros_like(mask)
        return self._window

    def _widened(self, mask: Array, wanted: Array) -> Window:
        with self.stats.timing("window"):
            if self._window is None or self._window.mask is not mask:
                self._surrounded = np.zeros_like(mask)
            margin = MARGIN[self.space.dim - 1]
            mask = mask | surroundings(self.form, wanted, margin, self._surrounded)
            self._window = None  # frees the old one first
            self._window = Window(self.form, mask, self._stiff)
            self._surrounded |= wanted
        return self._window

    def _whole(self, w: Array, window: Window, u: Array, elapsed: float, t: float) -> Array:
        """Return all densities at t. Outside the window they only grow, from what they were."""
        whole = w * np.exp(np.minimum(self.form.rates(t).faint_growth * elapsed, 1))
        whole[window.vertices] = u
        if elapsed > 0 and self.form.loads.present:
            load = self.form.loads.at(t)
            whole[load.held] = load.values
        return whole


def _count(length: float, longest: float) -> int:
    return max(1, ceil(length / longest - 1e-9))
