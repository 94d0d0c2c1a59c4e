"""The equation of one implicit step, and the ways to its root."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from ..algebra.solver import LinearSolver, Reuse, System
from ..base.arrays import Array
from ..base.stats import Stats
from ..forms.assembly import Assembler, Derivative
from ..forms.dual import Linear
from ..forms.loads import Loads
from ..forms.scheme import Scheme
from ..forms.terms import CellTerm, Term
from ..forms.traces import Test, Unknown
from ..space.batches import Cells
from ..space.discretisation import Discretisation
from .checks import check_step, check_upper_bound
from .guesses import Guesses
from .level import Level
from .newton import TOLERANCE, Newton, StepFailure


class Effort(Enum):
    """How hard to try. The values are the Newton iterations allowed from each guess."""

    #: The first guess only.
    QUICK = 15
    #: All guesses, and a step with an M-matrix as a guess.
    COLD = 50
    #: Also careful updates.
    FULL = 60


class Anchor(NamedTuple):
    """Where the current preconditioner was built, and how it has served."""

    w: Array
    tau: float
    t: float
    derivative: Derivative
    reuse: Reuse


class StepEquation:
    """Solves ∫ (u - u_old) v + τ · (scheme's terms + loads at t) + ε ∫ w v = 0 for all v."""

    def __init__(
        self, scheme: Scheme, shared: Discretisation, linear_solver: str, stats: Stats
    ) -> None:
        self.scheme, self.shared, self.stats = scheme, shared, stats
        self.space, self.variable = shared.space, scheme.variable
        self.attempted = 0.0
        self.loads = Loads(shared)
        self.guesses = Guesses(scheme, shared, self.loads, linear_solver)
        self._terms = list(scheme.terms(shared))
        self._assembler = Assembler(shared, scheme.variable)
        self._linear = LinearSolver(self.space, linear_solver, stats)
        # Newton's error is all that changes the mass when nothing else does.
        keeps_mass = not (self.loads.present or self.space.team.any(shared.growth.any()))
        is_small = self.space.total_size <= 2000  # and then more digits cost next to nothing
        tolerance = TOLERANCE * (1e-4 if keeps_mass else 1e-2 if is_small else 1)
        self._newton = Newton(self.space, self.variable, self._linear, stats, tolerance)

    def level(self, t: float, w: Array | None = None, values: Array | None = None) -> Level:
        """Return a level of this space and variable."""
        return Level(self.space, self.variable, t, w, values)

    def terms(self, old: Array, tau: float, t: float) -> list[Term]:
        """Return the terms of the equation, divided by τ."""
        change = partial(_change_of_mass, old, tau, self.scheme.regularisation)
        return [CellTerm(change), *self._terms, *self.loads.terms(t)]

    def solve(
        self, old: Level, tau: float, t: float, guesses: Sequence[Array], effort: Effort
    ) -> Level:
        """Return the level at t, or raise `StepFailure`."""
        self.attempted = t
        check_upper_bound(self.loads, old, tau, t, failed=False)
        equation = partial(self._linearise, self.terms(old.values, tau, t), tau, t)
        failure = StepFailure("there is no first guess")
        for guess, careful in self._attempts(old, tau, t, guesses, effort):
            limit = 150 if careful else effort.value
            is_close = len(guesses) > 1 and guess is guesses[0] and not careful  # an extrapolation
            try:
                new = self.level(t, self._newton.solve(equation, guess, limit, is_close, careful))
                with self.stats.timing("diagnostics"):
                    if not self.loads.present:
                        check_step(self.scheme, self.shared, old, new, tau)
                    check_upper_bound(self.loads, new, tau, t, failed=False)
                return new
            except StepFailure as error:
                failure = error
                self._linear.forget()
        if effort is Effort.FULL:
            check_upper_bound(self.loads, old, tau, t, failed=True)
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

    def _linearise(
        self, terms: list[Term], tau: float, t: float, w: Array, derivative: Derivative
    ) -> System:
        self.stats.jacobians += bool(derivative)
        with self.stats.timing("assembly"):
            return self._assembler.assemble(terms, w, derivative)._replace(
                origin=(w, tau, t, derivative)
            )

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

    def restore(self, anchor: Anchor) -> None:
        """Rebuild a preconditioner. The Jacobian does not depend on the old density."""
        w, tau, t, derivative, reuse = anchor
        terms = self.terms(self.space.at_points(w), tau, t)
        self._linear.renew(self._linearise(terms, tau, t, w, derivative), reuse)


def _change_of_mass(
    old: Array, tau: float, epsilon: float, w: Unknown, v: Test, cells: Cells
) -> Linear:
    change = w.excess(cells.pick(old))
    if epsilon:
        change = change + w.scaled(epsilon * w.value)
    return change / tau * v.value
