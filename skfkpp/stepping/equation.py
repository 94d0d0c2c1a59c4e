"""The equation of one implicit step, and the ways to its root."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from ..algebra.solver import LinearSolver
from ..algebra.systems import System
from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.assembly import Derivative
from ..forms.discretise import Form
from ..forms.lumped import LumpedForm
from ..forms.sides import Moment
from ..space.transfers import transfers
from .checks import check_step, check_upper_bound
from .guesses import Guesses
from .level import Level
from .newton import TOLERANCE, Newton
from .state import Anchor
from .stepper import StepFailure


class Effort(Enum):
    """How hard to try. The values are the Newton iterations allowed from each guess."""

    #: The first guess only.
    QUICK = 15
    #: All guesses, and a step with an M-matrix as a guess.
    COLD = 50
    #: Also careful updates.
    FULL = 60


class StepEquation:
    """Finds the root of a weak form for one implicit Euler step."""

    def __init__(self, form: Form, linear_solver: str, stats: Stats) -> None:
        self.form, self.scheme, self.stats = form, form.scheme, stats
        # Only variables with bounds of their own ask for more than all kinds of loads have.
        loads: Any = form.loads
        self.loads = loads
        self.discretisation = discretisation = form.discretisation
        self.space, self.variable = form.space, form.variable
        self.guesses = Guesses(form.scheme, discretisation, loads, linear_solver)
        self._linear = LinearSolver(form.space.layout, transfers(form.space), linear_solver, stats)
        # Newton's error is all that changes the mass when nothing else does.
        keeps_mass = not (self.loads.present or self.space.team.any(discretisation.growth.any()))
        is_small = self.space.layout.total_size <= 2000  # and then more digits cost next to nothing
        tolerance = TOLERANCE * (1e-4 if keeps_mass else 1e-2 if is_small else 1)
        self._newton = Newton(self.space, self.variable, self._linear, stats, tolerance)

    def level(self, t: float, w: Array | None = None, values: Array | None = None) -> Level:
        """Return a level of this space and variable."""
        return Level(self.space, self.variable, t, w, values)

    def solve(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        """Return the level at t, or raise `StepFailure`."""
        check_upper_bound(self.loads, old, tau, t, failed=False)
        equation = partial(self._linearise, Moment(t, tau, old.values))
        bounds = self.form.bounds(old.values, t) if isinstance(self.form, LumpedForm) else None
        failure = StepFailure("there is no first guess")
        for guess, careful in self._attempts(old, tau, t, guesses, effort):
            limit = 150 if careful else effort.value
            is_close = len(guesses) > 1 and guess is guesses[0] and not careful  # an extrapolation
            try:
                new = self.level(
                    t, self._newton.solve(equation, guess, limit, is_close, careful, bounds)
                )
                with self.stats.timing("diagnostics"):
                    if not self.loads.present:
                        check_step(self.scheme, self.discretisation, old, new, tau)
                    check_upper_bound(self.loads, new, tau, t, failed=False)
                return new
            except StepFailure as error:
                failure = error
                self._linear.forget()
        if effort is Effort.FULL:
            check_upper_bound(self.loads, old, tau, t, failed=True)
        failure.t = t
        raise failure

    def is_swamped(self, w: Array, tau: float, t: float) -> bool:
        """Tell whether the loads of a step bring in far more than the density beside them."""
        if not (self.loads.present and self.variable.bounds):
            return False
        f, density = self.loads.source(t), self.variable.density
        swamped = f is not None and (tau * f > 20 * density(self.space.at_points(w))).any()
        for faces, a, g, _ in self.loads.exchanges(t):
            u = density(faces.tables.evaluate(0, w[faces.sides[0].dofs])[0])
            resistance = faces.h / faces.diffusivity
            swamped |= (
                g * (resistance if a is None else np.minimum(1, a * resistance)) > 20 * u
            ).any()
        return self.space.team.any(swamped)

    def _linearise(self, moment: Moment, w: Array, derivative: Derivative) -> System:
        self.stats.jacobians += bool(derivative)
        with self.stats.timing("assembly"):
            system = self.form.system(w, moment, derivative)
        return system._replace(origin=(w, moment.tau, moment.t, derivative))

    def _attempts(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Iterator[tuple[Array, bool]]:
        tried = list(guesses[:1] if effort is Effort.QUICK else guesses)
        yield from ((guess, False) for guess in tried)
        if self.variable.bounds and effort is not Effort.QUICK:
            with self.stats.timing("first guess"):
                tried.append(self.guesses.step(old.values, tau, t))
            yield tried[-1], False
        if effort is Effort.FULL and self.variable.bounds:
            yield from ((guess, True) for guess in tried[-2:])

    @property
    def anchor(self) -> Anchor | None:
        """What it takes to rebuild the current preconditioner."""
        if self._linear.reuse is None:
            return None
        w, tau, t, derivative = self._linear.origin
        return Anchor(w, tau, t, derivative, self._linear.reuse)

    @anchor.setter
    def anchor(self, anchor: Anchor | None) -> None:
        """Rebuild a preconditioner, unless it is the current one."""
        current = self.anchor
        if anchor is None:
            self._linear.forget()
        elif current is None or current.w is not anchor.w or current[1:] != anchor[1:]:
            w, tau, t, derivative, reuse = anchor
            moment = Moment(t, tau, self.space.at_points(w))  # no Jacobian holds the old density
            self._linear.renew(self._linearise(moment, w, Derivative(derivative)), reuse)
