"""Assembly of a weak form's residual and Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.solver import System
from ..base.arrays import Array
from ..space.batches import Batch, Cells, Side
from ..space.discretisation import Discretisation
from ..space.pattern import Pattern
from ..space.tables import Tables
from .dual import Dual
from .terms import AssembledTerm, BorderTerm, CellTerm, FaceTerm, Term
from .traces import FLUX, SUP_NORM, VALUE, Pair, Test, Unknown
from .variables import Variable

_TESTS = Test(0), Test(1)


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

    def assemble(self, terms: Sequence[Term], w: Array, derivative: Derivative) -> System:
        """Return the sum of the terms at the coefficients `w`, rows scaled by the mobility."""
        with_faces = any(isinstance(term, FaceTerm) for term in terms)
        pattern = self._pattern(with_faces) if derivative else None
        total = _Sum(self.discretisation, self.variable, w, pattern, derivative)
        for batch, integrands in self._work(terms):
            total.add(batch, integrands)
        residual, matrix = total.residual, pattern and pattern.matrix(total.entries)
        for term in terms:
            if isinstance(term, AssembledTerm):
                rows = np.exp(-total.scales)
                residual += rows * term.residual(w)
                if derivative:
                    matrix = (sparse.diags_array(rows) @ term.jacobian(w) + matrix).tocsr()
        return System(residual, matrix, total.scales)

    def _work(self, terms: Sequence[Term]) -> Iterator[tuple[Batch, list[Callable[..., Any]]]]:
        if on_cells := [term.integrand for term in terms if isinstance(term, CellTerm)]:
            yield from ((batch, list(on_cells)) for batch in self.discretisation.cells)
        if on_faces := [term.integrand for term in terms if isinstance(term, FaceTerm)]:
            yield from ((batch, list(on_faces)) for batch in self.discretisation.faces)
        yield from ((t.faces, [t.integrand]) for t in terms if isinstance(t, BorderTerm))

    def _pattern(self, with_faces: bool) -> Pattern:
        if with_faces not in self._patterns:
            shared = self.discretisation
            batches = [*shared.cells, *(shared.faces if with_faces else [])]
            self._patterns[with_faces] = Pattern(shared.space, batches)
        return self._patterns[with_faces]


class _Sum:
    """One assembly in progress."""

    def __init__(
        self,
        shared: Discretisation,
        variable: Variable,
        w: Array,
        pattern: Pattern | None,
        derivative: Derivative,
    ) -> None:
        self.exact = derivative is Derivative.EXACT
        self.shared, self.variable, self.w, self.pattern = shared, variable, w, pattern
        self.scales = variable.log_mobility(Dual(w, {})).value
        self.residual = np.zeros(len(w))
        self.entries = np.zeros(pattern.size if pattern else 0)

    def add(self, batch: Batch, integrands: Sequence[Callable[..., Any]]) -> None:
        """Add the integrals over one batch."""
        sides, tables = batch.sides, batch.tables
        if self.variable.bounds:
            scales = [self.scales[side.dofs] for side in sides]
            shift = np.maximum.reduce([scale.max(axis=0) for scale in scales])
            rows = [np.exp(shift - scale) * batch.measure for scale in scales]
        else:
            shift, rows = np.zeros(1), [batch.measure[None]] * len(sides)
        unknowns, directions = zip(
            *(self._traces(batch, k, shift) for k in range(len(sides))), strict=True
        )
        w, v = (unknowns[0], _TESTS[0]) if len(sides) == 1 else (Pair(*unknowns), Pair(*_TESTS))
        form = integrands[0](w, v, batch)
        for integrand in integrands[1:]:
            form = form + integrand(w, v, batch)

        for k, side in enumerate(sides):
            tests = {
                trace: c if isinstance(c, Dual) else Dual(c, {})
                for (owner, trace), c in form.coefficients.items()
                if owner == k
            }
            values = {trace: c.value for trace, c in tests.items()}
            local = _vectors(tables, values, directions[k]) * rows[k]
            np.add.at(self.residual, side.dofs.ravel(), local.ravel())
            if self.pattern is None:
                continue
            for m, other in enumerate(sides):
                local = self._matrices(batch, tests, m, directions[k], directions[m])
                local *= rows[k][:, None]
                np.add.at(self.entries, self.pattern.positions(side, other), local.ravel())

    def _traces(self, batch: Batch, k: int, shift: Array) -> tuple[Unknown, Array]:
        """Return the unknown on side k, and the direction along which fluxes are taken."""
        side = batch.sides[k]
        local = self.w[side.dofs]
        value = self._dual(batch.tables.evaluate(VALUE, local)[0], k, VALUE)
        unknown = Unknown(self.variable, value, shift, partial(self._sup_norm, side, k), self.exact)
        gradient = batch.tables.evaluate(FLUX, local)
        if isinstance(batch, Cells):
            return unknown, np.einsum("abqn,bqn->aqn", batch.metric, gradient)
        assert side.conormal is not None
        unknown.flux = self._dual(np.einsum("aqn,aqn->qn", side.conormal, gradient), k, FLUX)
        return unknown, side.conormal

    def _dual(self, value: Array, side: int, trace: int) -> Dual:
        return Dual(value, {(side, trace): 1} if self.pattern else {})

    def _matrices(
        self, batch: Batch, tests: dict[int, Dual], m: int, along: Array, trial_along: Array
    ) -> Array:
        """Return the derivatives of one side's local vectors by the unknowns of side m."""
        pieces, by_sup_norm = [], {}
        for trace, c in tests.items():
            test = along if trace == FLUX else None
            if (m, VALUE) in c.partials:
                pieces.append(((trace, VALUE), c.partials[m, VALUE], test))
            if (m, FLUX) in c.partials:
                both = trial_along if test is None else test[:, None] * trial_along
                pieces.append(((trace, FLUX), c.partials[m, FLUX], both))
            if (m, SUP_NORM) in c.partials:
                by_sup_norm[trace] = c.partials[m, SUP_NORM]
            if trace == FLUX and isinstance(batch, Cells):
                pieces.append(((FLUX, FLUX), c.value, batch.metric))
        nodes, count = batch.sides[m].dofs.shape
        if not pieces:
            return np.zeros((nodes, nodes, count))
        table = batch.tables.bilinear(tuple(orders for orders, _, _ in pieces))
        local = _integrate(table, batch.tables, pieces, count).reshape(nodes, nodes, count)
        if by_sup_norm:
            slope = self._sup_norm_slope(batch.sides[m])
            local += _vectors(batch.tables, by_sup_norm, along)[:, None] * slope
        return local

    @cached_property
    def _samples(self) -> Array:
        return self.shared.frame.samples @ self.w[self.shared.space.dofs]

    @cached_property
    def _peaks(self) -> Array:
        return np.maximum(self._samples.max(axis=0), -self._samples.min(axis=0))

    @cached_property
    def _peak_slopes(self) -> Array:
        at = np.abs(self._samples).argmax(axis=0)
        signs = np.sign(self._samples[at, np.arange(len(at))])
        return self.shared.frame.samples[at] * signs[:, None]

    def _sup_norm(self, side: Side, k: int) -> Dual:
        return self._dual(self._peaks[side.cells][None], k, SUP_NORM)

    def _sup_norm_slope(self, side: Side) -> Array:
        return self._peak_slopes[side.cells, self.shared.frame.nodes[side.opposite].T]


def _vectors(tables: Tables, coefficients: dict[int, Any], along: Array) -> Array:
    """Return local vectors ``(nodes, n)``, given the coefficient of each test trace."""
    pieces = [(trace, c, along if trace == FLUX else None) for trace, c in coefficients.items()]
    return _integrate(tables.linear(tuple(coefficients)), tables, pieces, along.shape[-1])


def _integrate(table: Array, tables: Tables, pieces: Sequence[Any], count: int) -> Array:
    """Stack each piece's coefficient times its direction, and apply the reference table."""
    points = len(tables.weights)
    stack = np.empty((table.shape[1] // points, points, count))
    row = 0
    for _, coefficient, direction in pieces:
        if direction is None:
            stack[row] = coefficient
            row += 1
        else:
            direction = direction.reshape(-1, *direction.shape[-2:])
            np.multiply(direction, coefficient, out=stack[row : row + len(direction)])
            row += len(direction)
    return table @ stack.reshape(-1, count)
