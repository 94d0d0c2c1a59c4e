"""Nodes that nothing can enter, as behind D = 0.

Their density is 0, so its logarithm has no root. They are kept a fixed way under their neighbours.
"""

from __future__ import annotations

import numpy as np

from ..algebra.systems import System
from ..base.arrays import Array
from ..forms.storage import highest_of
from ..forms.variables import EMPTY, Variable
from ..space.bernstein import Bernstein
from ..space.selection import Selection

#: That way, in log u. Any flux leaves a far smaller fall, and twice as much would overflow.
DEEPEST = 250.0
#: Nodal values span at least this share of their Bernstein coefficients' range.
NODAL_SHARE = 0.25


class ShutNodes:
    """Finds such nodes among those of a selection, for a variable that is a logarithm."""

    def __init__(self, selection: Selection, variable: Variable) -> None:
        self._selection, self._space, self._bounds = selection, selection.space, variable.bounds
        self._basis = Bernstein(selection.space)

    def rise(self, w: Array) -> Array | None:
        """Return what to add to w so that none lies deeper; None if none does."""
        if (c := self._coefficients(w)) is None:
            return None
        dofs, rise = self._selection.dofs, np.zeros(len(w))
        for sign in (1 - 2 * bound for bound in self._bounds):
            y = sign * c
            while self._space.team.any((y < (floor := self._floor(y))).any()):
                y = np.maximum(y, floor)
            rise += sign * y - c
        rise[dofs] = self._basis.nodal(rise[dofs])
        return self._space.layout.share(rise) if self._space.team.any(rise.any()) else None

    def among(self, w: Array, bound: int) -> Array:
        """Return the unknowns that are kept away from a bound."""
        c, sign = self._coefficients(w), 1 - 2 * bound
        return np.flatnonzero([] if c is None else sign * c < self._floor(sign * c) + 1)

    def excused(self, system: System, w: Array) -> System:
        """Return a system without their wish to sink, which would blur an inexact solve."""
        unknowns = self._selection.unknowns
        for bound in self._bounds:
            if len(shut := self.among(w, bound)):
                sign, moments = np.zeros(len(w)), system.residual.copy()
                sign[shut] = 1 - 2 * bound
                moments[unknowns.dofs] = self._basis.moments(moments[unknowns.dofs])
                sinks = sign[unknowns.active] * moments > 0
                system = system._replace(residual=np.where(sinks, 0, system.residual))
        return system

    def _coefficients(self, w: Array) -> Array | None:
        """Return the Bernstein coefficients by unknown; None if they are plainly all close."""
        if not self._bounds:
            return None
        active, dofs = w[self._selection.unknowns.active], self._selection.dofs
        ends = self._space.team.threads.piecewise(_ends, active) if len(active) else [0.0]
        spread = np.ptp(ends)
        if not self._space.team.any(spread > NODAL_SHARE * DEEPEST):
            return None
        c = w.copy()
        c[dofs] = self._basis.coefficients(w[dofs])
        return self._space.layout.share(c)

    def _floor(self, y: Array) -> Array:
        space, chosen = self._space, self._selection.chosen
        tops = y[self._selection.dofs].max(axis=0)
        if not space.continuous:
            tops = highest_of(space.joined, tops, chosen)[space.joined.dofs[:, chosen]].max(axis=0)
        if 1 in self._bounds:  # a logit's mobility is largest at 0
            tops = np.minimum(tops, 0)
        floor = highest_of(space, tops - DEEPEST, chosen)
        return np.where(floor > EMPTY, floor, -np.inf)


def _ends(x: Array) -> tuple[float, float]:
    return x.min(), x.max()
