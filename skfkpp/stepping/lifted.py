"""The equation of a step in a logarithm: lifted where it is steep, on the cells that matter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.lifting import Lifting
from ..forms.sides import Moment
from ..forms.storage import Storage, highest_of
from ..forms.terms import AssembledTerm
from ..forms.variables import EMPTY
from ..forms.weak import WeakForm
from ..space.selection import Selection
from .checks import check_root
from .equation import Effort, StepEquation
from .holding import Holding, Root
from .level import ROUNDING, Level
from .sight import Sight
from .start import STABLE
from .state import State
from .stepper import StepFailure
from .tails import Tails

#: The window reaches so much deeper in log u than it must, so that it serves many steps.
MARGIN = 7.0
#: A step is repeated on a wider window if its rim ends so much higher than it should.
OVERRUN = 4.0
#: A direct run follows its steepest tail over so many cells, which is all in the paper's setting.
DIRECT_CELLS = 12
#: An inflow swamps a density if it exceeds it by this logarithm. The past is then no guide.
SWAMPED = 3.0
#: Newton's error is this share of `rtol`, so that it does not disturb an estimate of order 5.
SHARE_OF_RTOL = 0.01
#: A run from a file without masses was direct, and stays so for as long as it has a root.
BORNE_BY_OLDER_FILES = 30.0
#: Outside the window, a step multiplies a density by at most this.
MOST_GROWTH = 10.0


class LiftedEquation(StepEquation):
    """A `StepEquation` between `Holding` levels, on a window that grows with the density."""

    def __init__(
        self, form: WeakForm, borne: float, sight: Sight, linear_solver: str, stats: Stats
    ) -> None:
        super().__init__(form, linear_solver, stats, borne, SHARE_OF_RTOL * (sight.rtol or 0))
        self._plain, self._sight = form, sight
        self._lifting = Lifting(form.space, form.variable, borne)
        self.form = form.lifted(form.selection, self._lifting)
        self._mask: Array | None = None
        self._growth: tuple[Array, Array] | None = None
        self._stable = STABLE[self.space.degree > 1]
        self._can_narrow = not (
            self.scheme.regularisation or any(isinstance(t, AssembledTerm) for t in form.terms)
        )

    def adopted(self, level: Level) -> Holding:
        """Return what the unknowns hold of a level."""
        return Holding.of(level, self._plain.selection)

    def restored(self, state: State) -> State:
        """Take up a state's window and preconditioner. Return it with levels to step from."""
        is_older = not isinstance(state.levels[0], Holding)
        self._work_on(state.window, BORNE_BY_OLDER_FILES if is_older else state.borne)
        return super().restored(state)

    def noted(self, state: State) -> State:
        """Return a state with the window and the preconditioner that are in use."""
        levels = state.levels[0], *(level.light() for level in state.levels[1:])
        borne = self._lifting.borne if self._lifting.borne < np.inf else None
        return replace(super().noted(state), levels=levels, window=self._mask, borne=borne)

    def growth(self, t: float) -> Array:
        """Return the mean rate of a faint density around each unknown."""
        now = self.discretisation.at(t)
        if self._growth is None or self._growth[0] is not now.faint_growth:
            self._growth = now.faint_growth, self.space.from_cells(now.cell_mean(now.faint_growth))
        return self._growth[1]

    def cut(self, heights: Array, t: float) -> float:
        """Return the log u below which nothing can affect the answer, given that of all nodes."""
        peak = min(self.space.team.max(heights.max()), 0)
        direct = DIRECT_CELLS * (self._lifting.borne - self._stable)
        depth = max(self._sight.depth(t), direct, -np.log(ROUNDING) * self.keeps_mass)
        return max(peak - depth, EMPTY / 2)

    def solve(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        """Return the level at t, or raise `StepFailure`."""
        assert isinstance(old, Holding)
        try:
            return self._on_window(old, tau, t, guesses, effort)
        except StepFailure:
            if not self._stable < self._lifting.borne < np.inf:
                raise
        self._work_on(self._mask, self._stable)  # the direct equations have lost their root
        return self._on_window(old, tau, t, [], effort)

    def _on_window(
        self, old: Holding, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        """Solve on a window that the step does not outrun."""
        team, heights, unknown = self.space.team, old.heights, old.idle
        if (fed := self.tails.fed(tau, t)) is not None:
            swamped, heights = fed > heights + SWAMPED, np.maximum(heights, fed)
            if guesses and team.any((swamped & (heights > self.cut(heights, t))).any()):
                guesses = [self._cold_guess(old, tau, t), *guesses]
        if not guesses:  # gentle data bring one, and keep all cells: a rim would only roughen them
            guesses, unknown = [self._cold_guess(old, tau, t)], Level.idle
            self._work_on(self._reached(guesses[0], heights, t) if self._can_narrow else None)
        while True:
            must_widen = self._height_of_rim(heights, t) > 0
            if must_widen or team.any(0 < len(unknown) != len(self.form.selection.idle)):
                tail = self._tail(old, heights, tau, t)
                if must_widen:
                    self._work_on(self.form.selection.mask | self._reached(tail, heights, t))
                guesses = [guess.copy() for guess in guesses]
                for guess in guesses:
                    guess[unknown] = tail[unknown]
            if self.form.selection.unknowns.layout.total_size == 0:
                return self._level(old, guesses[0], tau, t)
            new = super().solve(old, tau, t, guesses, effort)
            assert isinstance(new, Root) and new.w is not None
            heights, guesses, unknown = np.maximum(heights, new.heights), [new.w], new.idle
            if self._height_of_rim(heights, t) <= OVERRUN:
                return new

    def _is_steep(self, w: Array) -> bool:
        lifting, team = self._lifting, self.space.team

        def has_steep(nodal: Array) -> bool:
            return bool((lifting.falls(lifting.basis.coefficients(nodal)) > lifting.borne).any())

        return team.any(any(team.threads.piecewise(has_steep, self.form.selection.on_cells(w))))

    def _moment(self, old: Level, tau: float, t: float) -> Moment:
        masses = self.adopted(old).masses
        return Moment(t, tau, masses=Storage(self.form.selection, self._lifting, masses, tau))

    def _level(self, old: Level, w: Array, tau: float, t: float) -> Level:
        """Return the level of a root. Where nothing comes in, the density only grows."""
        assert isinstance(old, Holding)
        idle, w = self.form.selection.idle, w.copy()
        apart = np.append(idle, self._newton.shut.among(w, 0))
        gain = -np.log(np.maximum(1 - tau * self.growth(t)[apart], 1 / MOST_GROWTH))
        w[idle] += gain[: len(idle)] * (w[idle] > EMPTY / 2)
        new, kept = Root(self.form.selection, self._lifting, t, w), old.masses[0][apart]
        new.masses[0][apart] = np.where(kept > EMPTY / 2, kept + gain, EMPTY)
        for room in new.masses[1:]:
            exposed = self.form.selection.exposed
            room[exposed] = self.space.log_volumes[exposed]
        if self.space.team.any(new.lifted is not None):
            self.stats.start = "lifted"
        return new

    def _check(self, old: Level, new: Level, tau: float) -> None:
        assert isinstance(old, Holding) and isinstance(new, Root)
        check_root(self.scheme, old, new, tau, self._newton.tolerance)

    def _tail(self, old: Holding, heights: Array, tau: float, t: float) -> Array:
        with self.stats.timing("window"):
            return self.tails.guess([heights, *(top for top, _ in old.distances[1:])], tau, t)

    def _reached(self, w: Array, heights: Array, t: float) -> Array:
        """Return whether w comes within the margin of what matters on each cell, as one row."""
        highest = self._lifting.basis.coefficients(w[self.space.dofs]).max(axis=0, keepdims=True)
        cut, joined = self.cut(heights, t), self.space.joined
        touched = highest_of(joined, heights[self.space.dofs])[joined.dofs].max(axis=0)
        return (highest > cut - MARGIN) | (touched > cut)

    def _height_of_rim(self, heights: Array, t: float) -> float:
        """Return by how much log u is higher than it should be, beside the cells left out."""
        window = self.form.selection
        if window.is_whole:
            return -np.inf
        highest = self.space.team.max(heights[window.exposed].max(initial=EMPTY))
        return highest - self.cut(heights, t)

    def _work_on(self, mask: Array | None, borne: float | None = None) -> None:
        """Take up a window, and a steepness above which to lift."""
        if borne is not None and borne != self._lifting.borne:
            self._lifting = Lifting(self.space, self.variable, borne)
            self.tails = Tails(self.loads, self.variable, borne, self.scheme.regularisation)
        elif mask is self._mask:
            return
        with self.stats.timing("window"):
            window = Selection(self.discretisation, None if mask is None else mask[0] > 0)
            self._mask, self.form = mask, self._plain.lifted(window, self._lifting)
            vars(self).pop("_newton", None)
