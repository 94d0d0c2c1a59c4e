"""A scheme in u as M du/dt = -A u + b(t) + N(u, t), with the stiff part in A and b."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from .sides import Derivative, Moment
from .terms import CellTerm, FaceTerm, Term
from .weak import WeakForm


class Splitting:
    """A holds the walls and the terms that are marked as linear.

    If none of the scheme's is, it holds their Jacobian at u = K/2, where the reaction adds nothing.
    """

    def __init__(self, form: WeakForm) -> None:
        self.form, self._zero = form, np.zeros(form.space.size)
        self.mass = form.mass(self._zero, 0.0).jacobian.tocsr()
        self._is_marked = any(map(_is_linear, form.terms))
        self._inner: tuple[list[Any], Any, Any] | None = None
        self._whole: tuple[list[Array], Any, Any] | None = None

    def stiffness(self, t: float) -> Any:
        """Return A. It is the same object for as long as its coefficients are the same."""
        loads, inner = self.form.loads, self._within(t)[0]
        if not loads.present:
            return inner
        now = [a for _, a, _, _ in loads.exchanges(t) if a is not None]
        known = self._whole
        if known is None or known[1] is not inner or not all(map(np.array_equal, now, known[0])):
            whole = inner + self._matrix(loads.terms(t), self._zero, t) if now else inner
            known = self._whole = now, inner, whole
        return known[2]

    def forcing(self, t: float) -> Array:
        """Return b. A wall's data are as stiff as its part of A, and must be taken with it."""
        if not self.form.loads.present:
            return self._zero
        return -self._vector(self.form.loads.terms(t), self._zero, t)

    def remainder(self, w: Array, t: float) -> Array:
        """Return N."""
        terms = [*self.form.terms_at(t), *self.form.losses(t)]
        others = -self._vector([term for term in terms if not _is_linear(term)], w, t)
        return others if self._is_marked else others + self._within(t)[1] @ w

    def _within(self, t: float) -> tuple[Any, Any]:
        """Return the part of A that is not the walls', and the scheme's share of it."""
        form, now = self.form, self.form.discretisation.at(t)
        names = ["diffusion", "velocity", *([] if now.dead is None else ["capacity"])]
        if now.model.loss is not None and not now.model.loss.varies:
            names.append("loss")
        if self._inner is None or self._inner[0] != now.phases(*names):
            terms, at = form.terms_at(t), self._zero
            losses = list(filter(_is_linear, form.losses(t)))
            if not self._is_marked:
                at = form.space.from_cells(np.minimum(now.nodal_capacity, 1)) / 2
            own = self._matrix(list(filter(_is_linear, terms)) or terms, at, t)
            inner = own + self._matrix(losses, self._zero, t) if losses else own
            self._inner = now.phases(*names), inner, own
        return self._inner[1:]

    def _vector(self, terms: Sequence[Term], w: Array, t: float) -> Array:
        return self.form.assembler.assemble(terms, w, Derivative.NONE, Moment(t)).residual

    def _matrix(self, terms: Sequence[Term], w: Array, t: float) -> Any:
        return self.form.assembler.assemble(terms, w, Derivative.EXACT, Moment(t)).jacobian.tocsr()


def _is_linear(term: Term) -> bool:
    return isinstance(term, CellTerm | FaceTerm) and term.linear
