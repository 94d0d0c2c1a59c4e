"""Assembly of a weak form's residual and Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.systems import System
from ..base.arrays import Array
from ..base.deferred import evaluated, given, tape_for
from ..base.exponential import exponential
from ..base.lazy import lazy
from ..space.adders import ByEntry
from ..space.batches import Batch
from ..space.pattern import Pattern
from ..space.selection import Selection
from .dual import Dual, as_dual
from .integrals import Work, integrals
from .lifting import Lifting
from .linear import as_linear
from .sides import Derivative, Iterate, Moment, Traces
from .slips import RAW, refuse_slips
from .sums import Sum, plus
from .terms import AssembledTerm, BorderTerm, CellTerm, FaceTerm, LoadTerm, Term
from .traces import Pair, Test, Unknown
from .variables import Variable

Integrands = Sequence[Callable[..., Any]]


class Assembler:
    """Sums terms over batches of cells and faces, into a sparsity pattern that it keeps."""

    def __init__(
        self, selection: Selection, variable: Variable, lifting: Lifting | None = None
    ) -> None:
        self.selection, self.discretisation = selection, selection.discretisation
        self.variable, self.lifting = variable, lifting
        self._patterns: dict[bool, Pattern] = {}
        self._tests = [Test(side, selection.space.dim) for side in (0, 1)]

    def assemble(
        self, terms: Sequence[Term], w: Array, derivative: Derivative, moment: Moment
    ) -> System:
        """Return the sum of the terms at the coefficients `w`, rows scaled by the mobility.

        The system has only the unknowns of the selection.
        """
        with_faces = any(isinstance(term, FaceTerm) for term in terms)
        pattern = self._pattern(with_faces) if derivative else None
        iterate = Iterate(self.selection, w, moment, derivative)
        scales = self.variable.log_mobility(Dual(w, {})).data
        residual, entries = np.zeros(len(w)), pattern.zeros() if pattern else np.empty(0)
        if with_faces:
            iterate.survey(self.lifting)

        work = partial(self._integrals, iterate, scales, pattern, residual, entries)
        self.discretisation.space.team.threads.each(
            list(self._work(terms, moment.t)), work, _call_all
        )
        matrix = pattern and pattern.matrix(entries)
        for term in terms:
            if isinstance(term, AssembledTerm):
                factors = np.exp(-scales)
                residual += factors * term.residual(w)
                if derivative:
                    matrix = (sparse.diags_array(factors) @ term.jacobian(w) + matrix).tocsr()
        active = self.selection.unknowns.active
        return System(residual[active], matrix, scales[active])

    def _integrals(
        self,
        iterate: Iterate,
        scales: Array,
        pattern: Pattern | None,
        residual: Array,
        entries: Array,
        work: Work,
    ) -> list[Callable[[], None]]:
        """Integrate over one batch. Return the additions to the totals, which must take turns."""
        batch = work.batch
        additions: list[Callable[[], None]] = []
        traces, rows = self._sides(iterate, batch, scales, work.lifting)
        integrands = [term.integrand for term in work.terms]
        try:
            found = integrals(iterate, batch, self._form(batch, traces, integrands), traces, work)
        except RAW:
            refuse_slips(integrands, *self._functions(traces), batch)
            raise
        sides = zip(work.places, evaluated(*rows), found, strict=True)
        for side, factors, (vectors, matrices, mixes) in sides:
            adder = ByEntry(side.dofs[:, None], is_compiled=traces[0].tape is not None)
            (add,) = adder.additions(vectors[:, None], factors, None)
            additions.append(partial(add, residual))
            if pattern is None:
                continue
            for other, local, mix in zip_longest(work.places, matrices, mixes):
                adders = pattern.additions(side, other, local, factors, mix)
                some = [partial(add, entries) for add in adders]
                if pattern.is_shared(side, other):
                    additions += some
                else:
                    self.selection.space.team.threads.leave(partial(_call_all, some))
        return additions

    def _work(self, terms: Sequence[Term], t: float) -> Iterator[Work]:
        def work(on: Selection, batch: Batch, some: Any, lifting: Lifting | None) -> Work:
            return Work(on.discretisation.brought(batch, t), batch.sides, some, lifting)

        plain = self.selection
        groups: dict[tuple[bool, Lifting | None], list[CellTerm]] = {}
        for term in terms:
            if isinstance(term, CellTerm):
                lifting = None if isinstance(term, LoadTerm) else self.lifting
                groups.setdefault((term.lumped, lifting), []).append(term)
        for (lumped, lifting), group in groups.items():
            on = self._lumped if lumped else plain
            yield from (work(on, batch, group, lifting) for batch in on.cells)
        if on_faces := [term for term in terms if isinstance(term, FaceTerm)]:
            yield from (work(plain, batch, on_faces, self.lifting) for batch in plain.faces)
        for term in terms:
            if isinstance(term, BorderTerm):
                yield work(plain, term.faces, [term], self.lifting if term.exchange else None)

    @lazy
    def _lumped(self) -> Selection:
        selection = self.selection
        return Selection(self.discretisation.lumped, None if selection.is_whole else selection.mask)

    def _pattern(self, with_faces: bool) -> Pattern:
        if with_faces not in self._patterns:
            self._patterns[with_faces] = Pattern(self.selection, with_faces)
        return self._patterns[with_faces]

    def _sides(
        self, iterate: Iterate, batch: Batch, scales: Array, lifting: Lifting | None
    ) -> tuple[list[Traces], list[Array]]:
        """Return each side's traces, and the factor that takes its integrals to the rows' scale."""
        shift, rows = None, [batch.measure[None]] * len(batch.sides)
        nodal = [iterate.w.take(side.dofs) for side in batch.sides]
        tape = tape_for(len(batch.tables.weights), len(batch.measure))
        if self.variable.bounds:
            local = nodal if scales is iterate.w else [scales.take(s.dofs) for s in batch.sides]
            shift = reduce(np.maximum, (scale.max(axis=0) for scale in local))
            top, measure = given(tape, shift), given(tape, batch.measure)
            rows = [exponential(top - given(tape, scale)) * measure for scale in local]
            if tape is not None:
                tape.soon(*rows)
        sides = enumerate(nodal)
        return [Traces(iterate, batch, k, w, shift, lifting, tape) for k, w in sides], rows

    def _functions(self, traces: list[Traces]) -> tuple[Any, Any]:
        """Return the unknown and the test function, as an integrand takes them."""
        w = [Unknown(self.variable, source) for source in traces]
        return (w[0], self._tests[0]) if len(w) == 1 else (Pair(*w), Pair(*self._tests))

    def _form(self, batch: Batch, traces: list[Traces], integrands: Integrands) -> Sum:
        """Return the coefficient of each trace of the test function, over e^shift."""
        w, v = self._functions(traces)
        form: Sum = {}
        for integrand in integrands:
            found = as_linear(integrand(w, v, batch)).coefficients
            form = plus(form, {k: as_dual(c).rescaled(traces[0].shift) for k, c in found.items()})
        return form


def _call_all(actions: Sequence[Callable[[], None]]) -> None:
    for action in actions:
        action()
