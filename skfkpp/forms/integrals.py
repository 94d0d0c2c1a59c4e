"""The local vectors and matrices of a batch, from the coefficients of the test function."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.deferred import evaluated
from ..space.batches import Batch, Cells, Faces, Side, take
from ..space.bernstein import Bernstein
from ..space.local import Mix, Product, computed, deferred
from ..space.tables import NODES, Piece
from . import monotone
from .dual import Dual
from .lifting import AtBounds, Lifted, Lifting
from .sides import Iterate, Traces
from .sums import Sum
from .terms import BorderTerm, CellTerm, FaceTerm, StorageTerm
from .traces import FLUX, SUP_NORM, VALUE

#: The coefficient of each trace of the test function on one side.
Tests = dict[int, Dual]


class Work(NamedTuple):
    """A batch, its terms, and the lifting that they are subject to."""

    batch: Batch
    #: Its sides at t = 0, by which a pattern knows their places in the matrix.
    places: tuple[Side, ...]
    terms: Sequence[CellTerm | FaceTerm | BorderTerm]
    lifting: Lifting | None = None


class Local(NamedTuple):
    """The vectors of one side and, if they are wanted, their derivatives by each side.

    Those are still to be subjected to the `mixes`, if there are any.
    """

    vectors: Array
    matrices: list[Product | Array]
    mixes: list[Mix]


def integrals(
    iterate: Iterate, batch: Batch, form: Sum, traces: Sequence[Traces], work: Work
) -> list[Local]:
    """Return the integrals of each side."""
    tests = [{t: c for (side, t), c in form.items() if side == k} for k in range(len(traces))]
    if work.lifting is not None and isinstance(batch, Cells):
        own = traces[0]
        blend = monotone.blend_of_drift(work.lifting, own, batch)
        if own.lifted is not None or blend is not None:
            return [_on_steep_cells(iterate, batch, tests[0], own, work, blend)]
    found = _settled([_plain(iterate, batch, own, traces, k) for k, own in enumerate(tests)])
    if work.lifting is not None and isinstance(batch, Faces):
        _blend_on_faces(found, batch, traces, work, iterate.frozen)
    return found


def _plain(iterate: Iterate, batch: Batch, tests: Tests, traces: Sequence[Traces], k: int) -> Local:
    others = enumerate(traces if iterate.varied else ())
    matrices = [_matrices(batch, tests, traces[k], m, other) for m, other in others]
    return Local(_vectors(batch, tests, traces[k]), matrices, [])


def _settled(found: list[Local]) -> list[Local]:
    """Compute in one pass all that some integrals have deferred."""
    products = (x for local in found for x in local.matrices if isinstance(x, Product))
    vectors = evaluated(
        *(local.vectors for local in found), *(x for p in products for x in p.factors)
    )
    return [local._replace(vectors=own) for local, own in zip(found, vectors, strict=False)]


def _on_steep_cells(
    iterate: Iterate,
    cells: Cells,
    tests: Tests,
    traces: Traces,
    work: Work,
    blend: monotone.Blend | None,
) -> Local:
    """Return the integrals with the terms in v attributed anew, and those in ∇v blended."""
    lifted, shift, lifting = traces.lifted, traces.shift, work.lifting
    assert shift is not None and lifting is not None
    by_slope = {trace: c for trace, c in tests.items() if trace != VALUE}
    by_value = {trace: c for trace, c in tests.items() if trace == VALUE}
    evaluated(*(slope for c in tests.values() for slope in c.slopes.values()))
    local, fluxes = _settled([_plain(iterate, cells, c, [traces], 0) for c in (by_value, by_slope)])
    matrices = list(map(computed, local.matrices))
    if lifted is not None:
        _attribute(
            local.vectors,
            matrices,
            lifted,
            _at_bounds(work, traces.side.cells, lifted.steep, shift),
        )
        if by_slope and (own := monotone.blend_in_cells(lifted)) is not None:
            # Like the penalty's, this derivative misleads far from the root.
            blend = monotone.joined(blend, own._replace(slopes=own.slopes * traces.exact))
    if by_slope and blend is not None and len(some := np.flatnonzero(blend.share)):
        c = lifting.basis.coefficients(take(traces.nodal, some))
        outflow = monotone.within_cells(cells, some, lifting, c, shift[some], traces.laws[1])
        _blend(fluxes, outflow, lifting.basis, some, blend.share[some], [take(blend.slopes, some)])
    for total, more in zip(matrices, fluxes.matrices, strict=True):
        total += computed(more, *fluxes.mixes)
    return Local(local.vectors + fluxes.vectors, [*matrices], [])


def _at_bounds(
    work: Work, chosen: Indices | slice, steep: Indices | slice, shift: Array
) -> AtBounds:
    numbers = (np.arange(chosen.start, chosen.stop) if isinstance(chosen, slice) else chosen)[steep]
    at_bounds: AtBounds = 0.0, 0.0
    for term in work.terms:
        if isinstance(term, StorageTerm):
            more = term.at_bounds(numbers, shift[steep])
            at_bounds = [a + b for a, b in zip(at_bounds, more, strict=False)]
    return at_bounds


def _attribute(vectors: Array, slopes: list[Array], lifted: Lifted, at_bounds: AtBounds) -> None:
    steep, basis = lifted.steep, lifted.basis
    moments = basis.moments(take(vectors, steep))
    for matrices in slopes:
        own = basis.matrices(take(matrices, steep))
        lifted.attribute_slopes(own, moments, at_bounds)
        matrices[..., steep] = basis.nodal_matrices(own)
    vectors[:, steep] = basis.nodal_moments(lifted.attributed(moments, at_bounds))


def _blend_on_faces(
    found: list[Local], faces: Faces, traces: Sequence[Traces], work: Work, frozen: bool
) -> None:
    lifting, shift, term = work.lifting, traces[0].shift, work.terms[0]
    assert lifting is not None and shift is not None
    nodal, is_wall = [side.nodal for side in traces], len(traces) == 1
    asked = [monotone.blend_on_faces(lifting, side, is_wall) for side in traces]
    # By how each blend's slope counts for each side.
    blends = list(zip(asked, [(1,)] if is_wall else [(1, 0), (0, 1)], strict=True))
    if not is_wall:
        blends.append((monotone.blend_at_jumps(lifting, *nodal), (1, -1)))
    given = [(blend, np.array(signs)) for blend, signs in blends if blend is not None]
    if not given:
        return
    some = np.flatnonzero(sum(blend.share for blend, _ in given))
    share, slopes = np.zeros(len(some)), np.zeros((len(traces), len(nodal[0]), len(some)))
    for blend, signs in given:
        left = 1 - blend.share[some]
        if not frozen:
            slopes = slopes * left + signs[:, None, None] * (take(blend.slopes, some) * (1 - share))
        share = 1 - (1 - share) * left
    c = [lifting.basis.coefficients(take(values, some)) for values in nodal]
    if isinstance(term, BorderTerm) and term.exchange is not None:
        outflows = [monotone.through_walls(faces, some, lifting, c[0], shift[some], term.exchange)]
    else:
        outflows = monotone.across_faces(faces, some, lifting, c, shift[some])
    for local, outflow in zip(found, outflows, strict=True):
        _blend(local, outflow, lifting.basis, some, share, slopes)


def _blend(
    local: Local,
    outflow: monotone.Outflow,
    basis: Bernstein,
    some: Indices,
    share: Array,
    slopes: Iterable[Array],
) -> None:
    """Replace a share of some integrals. Where all goes, what goes may have overflowed."""
    is_left, own = share < 1, basis.nodal_moments(outflow.moments)
    before = np.where(is_left, take(local.vectors, some), 0)
    local.vectors[:, some] = (1 - share) * before + share * own
    for _, by_coefficients, slope in zip(local.matrices, outflow.slopes, slopes, strict=False):
        instead = basis.nodal_matrices(by_coefficients) * share
        if slope.any():
            instead += (own - before)[:, None] * slope
        local.mixes.append(Mix(some, 1 - share, instead))


def _vectors(batch: Batch, tests: Tests, traces: Traces) -> Array:
    along = ((c, traces.direction(trace)) for trace, c in tests.items())
    pieces: list[Piece] = [((0 if d is None else 1,), c.data, d) for c, d in along]
    found = batch.tables.product(pieces, traces.side.dofs.shape)
    if traces.tape is not None and isinstance(found, Product):
        return deferred(found, traces.tape)
    return computed(found)


def _matrices(batch: Batch, tests: Tests, own: Traces, m: int, other: Traces) -> Product | Array:
    """Return the derivatives of one side's local vectors by the unknowns of side m."""
    pieces: list[Piece] = []
    by_lifted: dict[int, list[Piece]] = {}
    for trace, c in tests.items():
        test = own.direction(trace)
        order = 0 if test is None else 1
        for (side, by), slope in c.slopes.items():
            if side == m and (trial := other.direction(by)) is not None:
                orders = order, NODES if by == SUP_NORM else 1
                pieces.append((orders, slope, trial if test is None else test[:, None] * trial))
            elif side == m:
                group = pieces if other.lifted is None else by_lifted.setdefault(by, [])
                group.append(((order, 0), slope, test))
        if trace == FLUX and isinstance(batch, Cells):
            pieces.append(((1, 1), c.data, batch.metric))
    nodes, count = other.side.dofs.shape
    shape = nodes, nodes, count
    if not by_lifted:
        return batch.tables.product(pieces, shape)
    found = [batch.tables.integrate(pieces, shape)] if pieces else []
    for by, group in by_lifted.items():
        lifted, more = other.lifted, batch.tables.integrate(group, shape)
        assert lifted is not None
        slopes, basis = lifted.slopes if by == VALUE else lifted.crowded_slopes, lifted.basis
        chained = slopes.after(basis.matrices(take(more, lifted.steep)))
        more[..., lifted.steep] = basis.nodal_matrices(chained)
        found.append(more)
    return reduce(operator.iadd, found)
