"""A scheme in u as M du/dt = -A u + b(t) + N(u, t), with the stiff part in A and b."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from .assembly import Derivative
from .sides import Moment
from .terms import CellTerm, FaceTerm, Term
from .weak import WeakForm


class Splitting:
    """A holds the walls and the terms that are marked as linear.

    If none is, it holds the Jacobian of all terms at u = K/2, where the reaction adds nothing.
    """

    def __init__(self, form: WeakForm) -> None:
        self.form, self._zero = form, np.zeros(form.space.size)
        self.mass = form.mass(self._zero, 0.0).jacobian.tocsr()
        linear = [t for t in form.terms if isinstance(t, CellTerm | FaceTerm) and t.linear]
        self._others = [term for term in form.terms if not any(term is t for t in linear)]
        self._is_marked = bool(linear)
        at = self._zero if linear else form.space.from_cells(form.discretisation.nodal_capacity) / 2
        self._diffusion = self._matrix(linear or self._others, at, 0.0)
        self._walls: tuple[list[Array], Any] | None = None

    def stiffness(self, t: float) -> Any:
        """Return A. It is the same object for as long as the walls' permeabilities are the same."""
        loads = self.form.loads
        now = [a for _, a, _, _ in loads.exchanges(t) if a is not None]
        if self._walls is None or not all(map(np.array_equal, now, self._walls[0])):
            walls = self._matrix(loads.terms(t), self._zero, t) if now else None
            self._walls = now, self._diffusion if walls is None else self._diffusion + walls
        return self._walls[1]

    def forcing(self, t: float) -> Array:
        """Return b. A wall's data are as stiff as its part of A, and must be taken with it."""
        if not self.form.loads.present:
            return self._zero
        return -self._vector(self.form.loads.terms(t), self._zero, t)

    def remainder(self, w: Array, t: float) -> Array:
        """Return N."""
        others = -self._vector(self._others, w, t)
        return others if self._is_marked else others + self._diffusion @ w

    def _vector(self, terms: Sequence[Term], w: Array, t: float) -> Array:
        return self.form.assembler.assemble(terms, w, Derivative.NONE, Moment(t)).residual

    def _matrix(self, terms: Sequence[Term], w: Array, t: float) -> Any:
        return self.form.assembler.assemble(terms, w, Derivative.EXACT, Moment(t)).jacobian.tocsr()
