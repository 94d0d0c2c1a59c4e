"""The traces of the unknown on one side of a batch, computed as an integrand asks for them."""

from __future__ import annotations

from enum import IntEnum
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.deferred import Tape, given
from ..base.errors import InputError
from ..base.lazy import lazy
from ..space.batches import Batch, Cells, Side
from ..space.selection import Selection
from .dual import Dual
from .lifting import Lifting
from .storage import Storage
from .traces import CROWDED, FLUX, GRAD, SUP_NORM, VALUE


class Derivative(IntEnum):
    """How much of the Jacobian to assemble: none, all but what is marked as lagged, or all."""

    NONE = 0
    LAGGED = 1
    EXACT = 2
    #: As `LAGGED`, without the derivative of the blend on faces, and with less of a limiter's.
    FROZEN = 3


class Moment(NamedTuple):
    """A step to the time t, of length τ, from the unknown `old` at quadrature points.

    A lifted form steps from the `masses` that the unknowns held instead.
    """

    t: float = 0.0
    tau: float = 1.0
    old: Array | None = None
    masses: Storage | None = None


class Iterate:
    """The coefficients at which a form is assembled, and what all batches need of them."""

    def __init__(
        self, selection: Selection, w: Array, moment: Moment, derivative: Derivative
    ) -> None:
        self.discretisation, self.w, self.moment = selection.discretisation, w, moment
        self.varied, self.exact = bool(derivative), derivative is Derivative.EXACT
        self.frozen, self._selection = derivative is Derivative.FROZEN, selection

    def survey(self, lifting: Lifting | None) -> None:
        """Find, once for each cell, what its faces ask of it."""
        space, samples = self.discretisation.space, self.discretisation.frame.samples
        #: The w of the largest size on each cell, and its `Lifting.falls`.
        self.peaks, self.falls = np.zeros((2, space.dofs.shape[1]))

        def find(cells: Cells) -> None:
            (side,) = cells.sides
            values = samples @ (nodal := self.w.take(side.dofs))
            high, low = values.max(axis=0), values.min(axis=0)
            self.peaks[side.cells] = np.where(high >= -low, high, low)
            if lifting is not None:
                self.falls[side.cells] = lifting.falls(lifting.basis.coefficients(nodal))

        space.team.threads.each(self._selection.cells, find)

    def sup_norm_slope(self, side: Side) -> Array:
        """Return the derivative of the sup-norm by the unknowns of a side of faces."""
        assert side.opposite is not None and not isinstance(side.cells, slice)
        nodes = self.discretisation.frame.nodes.T.take(side.opposite, axis=1)
        return self._sup_norm_slopes.take(nodes + len(nodes) * side.cells)

    @lazy
    def _sup_norm_slopes(self) -> Array:
        """The same for all cells, ``(cells, nodes)``."""
        samples = self.discretisation.frame.samples
        slopes = np.zeros((len(self.peaks), samples.shape[1]))
        for (side,) in (cells.sides for cells in self._selection.cells):
            signs = np.sign(self.peaks[side.cells])
            values = (signs * self.w.take(side.dofs)).T @ samples.T
            slopes[side.cells] = samples.take(values.argmax(axis=1), axis=0) * signs[:, None]
        return slopes


class Traces:
    """The `Source` of the unknown on side k of a batch.

    Attributes
    ----------
    nodal : ndarray
        The unknown at the nodes.
    lifted : Lifted or None
        Its lift, on cells of which some are steep. The value is then the lifted one.
    """

    def __init__(
        self,
        iterate: Iterate,
        batch: Batch,
        k: int,
        nodal: Array,
        shift: Array | None,
        lifting: Lifting | None,
        tape: Tape | None,
    ) -> None:
        self._iterate, self._batch, self._k, self.side = iterate, batch, k, batch.sides[k]
        self.shift, self.exact, self.dim = shift, iterate.exact, iterate.discretisation.space.dim
        self.laws = iterate.discretisation.growth_law, iterate.discretisation.diffusion_law
        self.capacity = batch.capacity if isinstance(batch, Cells) else self.side.capacity
        self.nodal, self.tape = nodal, tape
        self.lifted = lifting.lift(self.nodal) if lifting and isinstance(batch, Cells) else None

    def trace(self, trace: int) -> Dual:
        """Return one trace of w."""
        if trace in (FLUX, SUP_NORM) and isinstance(self._batch, Cells):
            raise InputError("w.flux and w.sup_norm exist on faces only. On cells, use w.grad.")
        if trace == VALUE:
            value = self._evaluate(0, (self.lifted or self).nodal)[0]
        elif trace == SUP_NORM:
            value = np.abs(self._iterate.peaks[self.side.cells])[None]
        else:
            direction = self.direction(trace)
            assert direction is not None
            value = self._along(direction)
        return Dual(value, {(self._k, trace): 1} if self._iterate.varied else {})

    def past(self) -> tuple[Array, float]:
        """Return the unknown that the step starts from, and the step's length."""
        (_, tau, old, _), batch = self._iterate.moment, self._batch
        if old is None or not isinstance(batch, Cells):
            raise InputError(
                "w.rate exists on cells only, and in implicit steps. Unless the unknown is u, a "
                "scheme that uses it must have its own time_derivative."
            )
        old, (table,) = batch.pick(old), batch.tables.traces[0]
        if len(old) == len(table):
            return old, tau
        if batch.lumped:
            raise InputError("A lumped term uses w.rate. Lump the time derivative too.")
        return table @ old, tau

    def crowded(self) -> Dual | None:
        """Return the log u that crowds the growth, if that is not the unknown's."""
        if self.lifted is None or len(self.lifted.floors) > 1:
            return None
        slopes = {(self._k, CROWDED if self.exact else VALUE): 1} if self._iterate.varied else {}
        return Dual(self._evaluate(0, self.lifted.crowded)[0], slopes)

    def direction(self, trace: int) -> Array | None:
        """Return the reference vector that a trace differentiates along; None for the value.

        For the sup-norm, it is the derivative by the nodal values.
        """
        if trace in (VALUE, CROWDED):
            return None
        if trace == SUP_NORM:
            return self._sup_norm_slope
        if trace == FLUX:
            return self._stress if isinstance(self._batch, Cells) else self.side.conormal
        return self._slopes[:, None, trace - GRAD]

    def falls(self, lifting: Lifting) -> Array:
        """Return the `Lifting.falls` of its cells."""
        if len(self._batch.sides) == 2:
            return self._iterate.falls[self.side.cells]
        return lifting.falls(lifting.basis.coefficients(self.nodal))

    def _evaluate(self, order: int, nodal: Array) -> Array:
        return self._batch.tables.evaluate(order, given(self.tape, nodal))

    def _along(self, direction: Array) -> Array:
        """Return the product of the reference gradient and the first axis of an array."""
        return reduce(add, map(mul, self._gradient, given(self.tape, direction)))

    @lazy
    def _gradient(self) -> Array:
        return self._evaluate(1, self.nodal)

    @lazy
    def _sup_norm_slope(self) -> Array:
        return self._iterate.sup_norm_slope(self.side)[:, None]

    @lazy
    def _stress(self) -> Array:
        assert isinstance(self._batch, Cells)
        return self._along(self._batch.metric.swapaxes(0, 1))

    @lazy
    def _slopes(self) -> Array:
        """The gradients of the reference coordinates, ``(reference axes, axes, n)``."""
        discretisation, side = self._iterate.discretisation, self.side
        if side.opposite is None:
            return discretisation.space.part.slopes[1:, :, side.cells]
        return discretisation.frame.slopes(side.cells, side.opposite).transpose(0, 2, 1)
