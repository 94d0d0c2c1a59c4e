"""Assembly of a weak form's residual and Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.systems import System
from ..base.arrays import Array
from ..base.exponential import exponential
from ..space.batches import Batch, Cells
from ..space.discretisation import Discretisation
from ..space.pattern import Pattern
from ..space.tables import Piece
from .dual import Dual, as_dual
from .linear import as_linear
from .sides import Iterate, Moment, Traces
from .sums import Sum, plus
from .terms import AssembledTerm, BorderTerm, CellTerm, FaceTerm, Term
from .traces import FLUX, SUP_NORM, Pair, Test, Unknown
from .variables import Variable

Integrands = Sequence[Callable[..., Any]]


class Derivative(IntEnum):
    """How much of the Jacobian to assemble: none, all but what is marked as lagged, or all."""

    NONE = 0
    LAGGED = 1
    EXACT = 2


class Assembler:
    """Sums terms over batches of cells and faces, into a sparsity pattern that it keeps."""

    def __init__(self, discretisation: Discretisation, variable: Variable) -> None:
        self.discretisation, self.variable = discretisation, variable
        self._patterns: dict[bool, Pattern] = {}
        self._tests = [Test(side, discretisation.space.dim) for side in (0, 1)]

    def assemble(
        self, terms: Sequence[Term], w: Array, derivative: Derivative, moment: Moment
    ) -> System:
        """Return the sum of the terms at the coefficients `w`, rows scaled by the mobility."""
        with_faces = any(isinstance(term, FaceTerm) for term in terms)
        pattern = self._pattern(with_faces) if derivative else None
        exact = derivative is Derivative.EXACT
        iterate = Iterate(self.discretisation, w, moment, bool(derivative), exact)
        scales = self.variable.log_mobility(Dual(w, {})).data
        residual, entries = np.zeros(len(w)), np.zeros(pattern.size if pattern else 0)
        if with_faces:
            iterate.find_sup_norms()

        work = partial(self._integrals, iterate, scales, pattern, residual, entries)
        self.discretisation.space.team.threads.each(list(self._work(terms)), work, _call_all)
        matrix = pattern and pattern.matrix(entries)
        for term in terms:
            if isinstance(term, AssembledTerm):
                factors = np.exp(-scales)
                residual += factors * term.residual(w)
                if derivative:
                    matrix = (sparse.diags_array(factors) @ term.jacobian(w) + matrix).tocsr()
        return System(residual, matrix, scales)

    def _integrals(
        self,
        iterate: Iterate,
        scales: Array,
        pattern: Pattern | None,
        residual: Array,
        entries: Array,
        work: tuple[Batch, Integrands],
    ) -> list[Callable[[], None]]:
        """Integrate over one batch. Return the additions to the totals, which must take turns."""
        batch, integrands = work
        additions: list[Callable[[], None]] = []
        traces, rows = self._sides(iterate, batch, scales)
        form = self._form(replace(batch, t=iterate.moment.t), traces, integrands)
        for k, side in enumerate(batch.sides):
            tests = {trace: c for (owner, trace), c in form.items() if owner == k}
            pieces = [((0 if d is None else 1,), c.data, d) for c, d in _along(tests, traces[k])]
            local = batch.tables.integrate(pieces, side.dofs.shape) * rows[k]
            additions.append(partial(np.add.at, residual, side.dofs.ravel(), local.ravel()))
            if pattern is not None:
                for m, other in enumerate(batch.sides):
                    local = _matrices(iterate, batch, tests, traces[k], m, traces[m])
                    additions.append(partial(pattern.adder(side, other), entries, local, rows[k]))
        return additions

    def _work(self, terms: Sequence[Term]) -> Iterator[tuple[Batch, Integrands]]:
        discretisation = self.discretisation
        for lumped in False, True:
            if forms := [
                t.integrand for t in terms if isinstance(t, CellTerm) and t.lumped == lumped
            ]:
                cells = (discretisation.lumped if lumped else discretisation).cells
                yield from ((batch, forms) for batch in cells)
        if on_faces := [term.integrand for term in terms if isinstance(term, FaceTerm)]:
            yield from ((batch, on_faces) for batch in discretisation.faces)
        yield from ((t.faces, [t.integrand]) for t in terms if isinstance(t, BorderTerm))

    def _pattern(self, with_faces: bool) -> Pattern:
        if with_faces not in self._patterns:
            discretisation = self.discretisation
            faces = discretisation.faces if with_faces else []
            self._patterns[with_faces] = Pattern(discretisation.space, faces)
        return self._patterns[with_faces]

    def _sides(
        self, iterate: Iterate, batch: Batch, scales: Array
    ) -> tuple[list[Traces], list[Array]]:
        """Return each side's traces, and the factor that takes its integrals to the rows' scale."""
        shift, rows = None, [batch.measure[None]] * len(batch.sides)
        if self.variable.bounds:
            local = [scales[side.dofs] for side in batch.sides]
            shift = np.maximum.reduce([scale.max(axis=0) for scale in local])
            rows = [exponential(shift - scale) * batch.measure for scale in local]
        return [Traces(iterate, batch, k, shift) for k in range(len(batch.sides))], rows

    def _form(self, batch: Batch, traces: list[Traces], integrands: Integrands) -> Sum:
        """Return the coefficient of each trace of the test function, over e^shift."""
        unknowns = [Unknown(self.variable, source) for source in traces]
        w, v = (unknowns[0], self._tests[0])
        arguments = (w, v) if len(traces) == 1 else (Pair(*unknowns), Pair(*self._tests))
        form: Sum = {}
        for integrand in integrands:
            found = as_linear(integrand(*arguments, batch)).coefficients
            form = plus(form, {k: as_dual(c).rescaled(traces[0].shift) for k, c in found.items()})
        return form


def _call_all(actions: list[Callable[[], None]]) -> None:
    for action in actions:
        action()


def _along(tests: dict[int, Dual], traces: Traces) -> Iterator[tuple[Dual, Array | None]]:
    return ((c, traces.direction(trace)) for trace, c in tests.items())


def _matrices(
    iterate: Iterate, batch: Batch, tests: dict[int, Dual], own: Traces, m: int, other: Traces
) -> Array:
    """Return the derivatives of one side's local vectors by the unknowns of side m."""
    pieces: list[Piece] = []
    by_sup_norm: list[Piece] = []
    for trace, c in tests.items():
        test = own.direction(trace)
        order = 0 if test is None else 1
        for (side, by), slope in c.slopes.items():
            if side == m and by == SUP_NORM:
                by_sup_norm.append(((order,), slope, test))
            elif side == m and (trial := other.direction(by)) is not None:
                pieces.append(((order, 1), slope, trial if test is None else test[:, None] * trial))
            elif side == m:
                pieces.append(((order, 0), slope, test))
        if trace == FLUX and isinstance(batch, Cells):
            pieces.append(((1, 1), c.data, batch.metric))
    nodes, count = other.side.dofs.shape
    local = batch.tables.integrate(pieces, (count, nodes, nodes))
    if by_sup_norm:
        vectors = batch.tables.integrate(by_sup_norm, (nodes, count))
        local += np.einsum("in,jn->nij", vectors, iterate.sup_norm_slope(other.side))
    return local
