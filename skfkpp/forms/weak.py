"""The whole weak form of a step: the scheme's terms, its time derivative and the loads."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..algebra.systems import System
from ..base.arrays import Array
from ..base.errors import InputError
from ..base.exponential import exponential
from ..space.batches import Cells
from ..space.discretisation import Discretisation
from ..space.selection import Selection
from .assembly import Assembler
from .dual import RANGE
from .lifting import Lifting
from .linear import Linear
from .loads import Loads
from .scheme import Scheme
from .sides import Derivative, Moment
from .storage import loss_term
from .terms import AssembledTerm, CellTerm, DriftTerm, EdgeTerm, LoadTerm, Term, VertexTerm
from .traces import Test, Unknown


class _Terms(NamedTuple):
    """What a scheme makes of the discretisation at one time."""

    now: Discretisation
    time_derivative: list[Term]
    terms: list[Term]

    @classmethod
    def of(cls, scheme: Scheme, now: Discretisation) -> _Terms:
        """Ask the scheme."""
        changes = _listed(scheme.time_derivative(now), "time_derivative")
        return cls(now, changes, _listed(scheme.terms(now), "terms"))


class WeakForm:
    """∫ (u - u_old)/τ v + the scheme's terms + the losses and the loads at t + ε/τ ∫ w v.

    Attributes
    ----------
    discretisation : Discretisation
        The one whose quadrature the time derivative uses. Densities are held and measured there.
    terms, time_derivative : list of Term
        The scheme's, at t = 0.
    selection : Selection
        The cells that it is assembled on.
    """

    def __init__(self, scheme: Scheme, discretisation: Discretisation) -> None:
        self.scheme, self.variable = scheme, scheme.variable
        self._plain, self._latest = discretisation, _Terms.of(scheme, discretisation)
        _, self.time_derivative, self.terms = self._latest
        self.selection = Selection(discretisation)
        self.assembler = Assembler(self.selection, self.variable)
        lumped = [isinstance(term, CellTerm) and term.lumped for term in self.time_derivative]
        plain = all(isinstance(term, CellTerm) for term in self.time_derivative)
        if self.variable.bounds and not (plain and len(set(lumped)) == 1):
            raise InputError(
                "Unless the unknown is u, the time derivative must consist of CellTerms that are "
                "all lumped, or all not."
            )
        self.discretisation = discretisation.lumped if any(lumped) else discretisation
        self.space = self.discretisation.space
        self.loads = Loads(Selection(self.discretisation))

    def lifted(self, selection: Selection, lifting: Lifting) -> WeakForm:
        """Return the form on a selection of cells, with the steep ones lifted."""
        form = copy(self)
        form.selection, form.assembler = selection, Assembler(selection, self.variable, lifting)
        form.loads = self.loads if selection.is_whole else Loads(selection)
        return form

    def terms_at(self, t: float) -> list[Term]:
        """Return the scheme's terms. It is asked anew whenever a coefficient has changed."""
        return self._at(t).terms

    def losses(self, t: float) -> list[Term]:
        """Return the terms ∫ μ u v of the loss, and of the death where K = 0."""
        now = self.discretisation.at(t)
        is_steady = now.model.loss is None or not now.model.loss.varies
        rates = (now.loss, is_steady), (now.lethal, True)
        return [loss_term(now, rate, linear) for rate, linear in rates if rate is not None]

    def system(self, w: Array, moment: Moment, derivative: Derivative) -> System:
        """Return the residual, and as much of the Jacobian as is asked for."""
        storage = None if moment.masses is None else moment.masses.at(w)
        terms: list[Term] = self._changes(moment) if storage is None else [storage.term]
        if epsilon := self.scheme.regularisation:
            weighted = partial(_regularisation, epsilon / moment.tau)
            terms.append(LoadTerm(weighted, self.space.is_lumped))
        terms += [*self.terms_at(moment.t), *self.losses(moment.t), *self.loads.terms(moment.t)]
        system = self.assembler.assemble(terms, w, derivative, moment)
        if storage is not None:
            arrays = system.residual, system.scales, *storage.held
            system = system._replace(residual=self.space.team.threads.entrywise(_less, *arrays))
        return system

    def mass(self, w: Array, t: float) -> System:
        """Return the derivative of the time-derivative term by the rate of change of w."""
        moment = Moment(t, 1.0, self.space.at_points(w))
        return self.assembler.assemble(self._changes(moment), w, Derivative.EXACT, moment)

    def moments(self, values: Array) -> Array:
        """Return ∫ u v as the time derivative takes it, for u at the quadrature points."""
        moment, zero = Moment(0.0, 1.0, values), np.zeros(self.space.size)
        return -self.assembler.assemble(
            self._changes(moment), zero, Derivative.NONE, moment
        ).residual

    def _changes(self, moment: Moment) -> list[Term]:
        return [
            self._of_rate(term, moment) if isinstance(term, AssembledTerm) else term
            for term in self._at(moment.t).time_derivative
        ]

    def _at(self, t: float) -> _Terms:
        if (now := self._plain.at(t)) is not self._latest.now:
            self._latest = _Terms.of(self.scheme, now)
        return self._latest

    def _of_rate(self, term: AssembledTerm, moment: Moment) -> AssembledTerm:
        """Return a term that takes the coefficients of ∂u/∂t as one that takes those of u."""
        assert moment.old is not None
        old, tau = self.space.projected(moment.old), moment.tau
        return AssembledTerm(
            lambda w: term.residual((w - old) / tau), lambda w: term.jacobian((w - old) / tau) / tau
        )


def can_lift(scheme: Scheme) -> bool:
    """Tell whether a scheme's unknown is a logarithm, with the usual time derivative."""
    return bool(scheme.variable.bounds) and type(scheme).time_derivative is Scheme.time_derivative


def _listed(terms: Any, method: str) -> list[Term]:
    found = list(terms) if isinstance(terms, Sequence) or hasattr(terms, "__iter__") else [terms]
    for term in found:
        if isinstance(term, EdgeTerm | DriftTerm | VertexTerm):
            raise InputError(f"A scheme with a {type(term).__name__} must be a forms.LumpedScheme.")
        if not isinstance(term, Term):
            raise InputError(
                f"The scheme's {method} returned {term!r:.60}. Return a list of terms, such as "
                "[forms.CellTerm(integrand)]."
            )
    return found


def _less(residual: Array, scales: Array, top: Array, rest: Array) -> Array:
    return residual - rest * exponential(np.minimum(top - scales, RANGE))


def _regularisation(weight: float, w: Unknown, v: Test, cells: Cells) -> Linear:
    return weight * w.value * v.value
