"""The equation of one implicit step, and the ways to its root."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from ..algebra.systems import System
from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.discretise import Form
from ..forms.lumped import LumpedForm
from ..forms.sides import Derivative, Moment
from ..space.selection import Selection
from .checks import check_step, check_upper_bound
from .holding import Holding
from .level import Level
from .newton import TOLERANCE, Care, Newton, Task
from .state import Anchor, State
from .stepper import StepFailure
from .tails import Tails

#: The tolerance where Newton's error is all that changes the mass.
FOR_THE_MASS = 1e-13
#: With so few unknowns, another digit or two costs next to nothing.
FEW, FOR_FEW = 2000, 0.1
#: The iterations allowed with careful updates.
CAREFUL_ITERATIONS = 150


class Effort(Enum):
    """How hard to try. The values are the Newton iterations allowed from each guess."""

    #: The first guess only.
    QUICK = 15
    #: All guesses, one that needs no past, and then careful updates.
    FULL = 60


class StepEquation:
    """Finds the root of a weak form for one implicit Euler step.

    `borne` is the steepness above which the form is lifted, and `enough` an error that will do.
    """

    def __init__(
        self, form: Form, linear_solver: str, stats: Stats, borne: float = np.inf, enough: float = 0
    ) -> None:
        self.form, self.scheme, self.stats = form, form.scheme, stats
        # Only variables with bounds of their own ask for more than all kinds of loads have.
        loads: Any = form.loads
        self.loads, self._linear_solver = loads, linear_solver
        self.discretisation = discretisation = form.discretisation
        self.space, self.variable = form.space, form.variable
        borne = 0 if form.space.is_lumped else borne  # lumped masses have the tails of lifted ones
        self.tails = Tails(loads, form.variable, borne, form.scheme.regularisation)
        tighter = FOR_FEW if self.space.layout.total_size <= FEW else 1
        self._tolerance = max(enough * tighter, TOLERANCE * tighter**2)
        dies = discretisation.most(lambda now: now.dead is not None, "capacity")
        self.keeps_mass = not (loads.present or discretisation.reaction_rate or dies)
        if self.keeps_mass:
            self._tolerance = FOR_THE_MASS

    def adopted(self, level: Level) -> Level:
        """Return a level in the form that steps start from."""
        return level

    def restored(self, state: State) -> State:
        """Take up a state's preconditioner. Return the state with levels to step from."""
        linear, anchor, current = self._newton.linear, state.anchor, self._anchor
        if anchor is None:
            linear.forget()
        elif current is None or current.w is not anchor.w or current[1:] != anchor[1:]:
            w, tau, t, derivative, reuse = anchor
            # No Jacobian holds the old density, so any will do.
            moment = self._moment(Level(self.space, self.variable, t, w), tau, t)
            linear.renew(self._linearise(moment, w, Derivative(derivative)), reuse)
        return replace(state, levels=tuple(map(self.adopted, state.levels)))

    def noted(self, state: State) -> State:
        """Return a state with the preconditioner that is in use."""
        return replace(state, anchor=self._anchor)

    def growth(self, t: float) -> Array:
        """Return the largest rate of a faint density, at each place that has a level's distance."""
        return self.discretisation.at(t).faint_growth.max(axis=0)

    def peak_fed(self, tau: float, t: float) -> float:
        """Return about the highest density that the loads bring anywhere in a time τ."""
        if not self.loads.present:
            return 0.0
        return (self.loads if isinstance(self.form, LumpedForm) else self.tails).peak_fed(tau, t)

    def ceiling(self, old: Level, t: float) -> float:
        """Return the upper bound that a step of a lumped scheme keeps."""
        return self.form.bounds(old.values, t)[1] if isinstance(self.form, LumpedForm) else np.inf

    def cut(self, heights: Array, t: float) -> float:
        """Return the log u below which nothing can affect the answer, given that of all nodes."""
        return -np.inf

    def solve(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        """Return the level at t, or raise `StepFailure`."""
        check_upper_bound(self.loads, old, tau, t, failed=False)
        task = Task(
            partial(self._linearise, self._moment(old, tau, t)),
            self.form.bounds(old.values, t) if isinstance(self.form, LumpedForm) else None,
            self.cut(old.distances[0][0], t),
            bool(guesses) and self._is_steep(guesses[0]),
            self.keeps_mass and bool(self.variable.bounds),
        )
        for guess, care in self._attempts(old, tau, t, guesses, effort):
            limit = CAREFUL_ITERATIONS if care else effort.value
            try:
                w = self._newton.solve(task, guess, limit, care)
                with self.stats.timing("diagnostics"):
                    new = self._level(old, w, tau, t)
                    if not self.loads.present:
                        self._check(old, new, tau)
                    check_upper_bound(self.loads, new, tau, t, failed=False)
                return new
            except StepFailure as error:
                failure = error
                self._newton.linear.forget()
        if effort is Effort.FULL:
            check_upper_bound(self.loads, old, tau, t, failed=True)
        failure.t = t
        raise failure

    def _attempts(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Iterator[tuple[Array, Care]]:
        tried = list(guesses[:1] if effort is Effort.QUICK else guesses)
        yield from ((guess, Care.NONE) for guess in tried)
        if self.variable.bounds and effort is Effort.FULL:
            cold = self._cold_guess(old, tau, t)
            if not tried or self.space.team.any((cold != tried[0]).any()):
                tried.append(cold)
                yield cold, Care.NONE
            yield from product(tried[-2:], (Care.DAMPED, Care.FROZEN))
        elif isinstance(self.form, LumpedForm) and effort is Effort.FULL:
            yield tried[-1], Care.CALMED

    def _cold_guess(self, old: Level, tau: float, t: float) -> Array:
        with self.stats.timing("first guess"):
            held = Holding.of(old, Selection(self.discretisation))
            return self.tails.guess([top for top, _ in held.distances], tau, t)

    def _is_steep(self, w: Array) -> bool:
        return False

    def _moment(self, old: Level, tau: float, t: float) -> Moment:
        return Moment(t, tau, old.values)

    def _level(self, old: Level, w: Array, tau: float, t: float) -> Level:
        return Level(self.space, self.variable, t, w)

    def _check(self, old: Level, new: Level, tau: float) -> None:
        check_step(self.scheme, self.discretisation.at(new.t), old, new, tau)

    @cached_property
    def _newton(self) -> Newton:
        selection, choice = self.form.selection, self._linear_solver
        return Newton(selection, self.variable, self._tolerance, choice, self.stats)

    def _linearise(self, moment: Moment, w: Array, derivative: Derivative) -> System:
        self.stats.jacobians += bool(derivative)
        with self.stats.timing("assembly"):
            system = self.form.system(w, moment, derivative)
        return system._replace(origin=(w, moment.tau, moment.t, derivative))

    @property
    def _anchor(self) -> Anchor | None:
        """What it takes to rebuild the current preconditioner."""
        linear = self._newton.linear
        if linear.reuse is None:
            return None
        w, tau, t, derivative = linear.origin
        return Anchor(w, tau, t, derivative, linear.reuse)
