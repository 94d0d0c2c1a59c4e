"""What an integrand sees of the unknown and of the test function."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from .dual import Dual, Linear, exp, maximum
from .variables import Variable

#: The traces. A derivative or a test coefficient is filed under (side, trace).
VALUE, FLUX, SUP_NORM = 0, 1, 2


class Unknown:
    """The unknown w at the quadrature points of cells, or of one side of faces.

    Quantities marked *scaled* are divided by a positive number for each cell or face, so that
    they never underflow. Each term of an integrand must hold exactly one of them as a factor.

    Attributes
    ----------
    value : Dual
        w.
    flux : Dual
        D∇w·n, on faces. On interior faces it carries the weight of the average.
    mobility : Dual
        du/dw, scaled.
    log_mobility : Dual
        Its logarithm, not scaled.
    sup_norm : Dual
        The largest |w| on the cell, on faces.
    """

    flux: Dual

    def __init__(
        self,
        variable: Variable,
        value: Dual,
        shift: Array,
        sup_norm: Callable[[], Dual],
        exact: bool,
    ) -> None:
        self.variable, self.value = variable, value
        self._shift, self._sup_norm, self._exact = shift, sup_norm, exact
        self.log_mobility = variable.log_mobility(value)
        self.mobility = exp(self.log_mobility - shift)

    @cached_property
    def sup_norm(self) -> Dual:
        """The largest |w| on the cell."""
        return self._sup_norm()

    def logistic(self, capacity: Array) -> Dual:
        """Return u (1 - u/K), scaled."""
        return self.variable.logistic(self.value, capacity, self.mobility, self._shift)

    def excess(self, other: Array) -> Dual:
        """Return u minus the density at which the unknown is `other`, scaled."""
        return self.variable.excess(self.value, other, self.mobility, self._shift)

    def scaled(self, quantity: Any) -> Any:
        """Return a quantity that does not vanish with u, such as a source, scaled."""
        return quantity * np.exp(np.minimum(-self._shift, 700))  # finite, so that 0 stays 0


class Test:
    """The test function v on cells, or on one side of faces.

    Attributes
    ----------
    value : Linear
        v.
    flux : Linear
        D∇v·n, on faces.
    """

    def __init__(self, side: int) -> None:
        self.value = Linear({(side, VALUE): 1})
        self.flux = Linear({(side, FLUX): 1})


class Pair:
    """A quantity on the two sides of faces. The normal points from `minus` to `plus`.

    Attributes and products are taken side by side.
    """

    def __init__(self, minus: Any, plus: Any) -> None:
        self.minus, self.plus = minus, plus

    def __getattr__(self, name: str) -> Pair:
        return Pair(getattr(self.minus, name), getattr(self.plus, name))

    def __mul__(self, other: Pair) -> Pair:
        return Pair(self.minus * other.minus, self.plus * other.plus)


def stiffness(w: Unknown, v: Test) -> Linear:
    """Return D∇w·∇v on cells."""
    return v.flux  # on cells, the assembler takes the flux of v along ∇w


def jump(x: Pair) -> Any:
    """Return the jump across faces, along the normal."""
    return x.minus - x.plus


def mean(x: Pair) -> Any:
    """Return the average of the two sides of faces."""
    return (x.minus + x.plus) * 0.5


def larger(x: Pair) -> Dual:
    """Return the larger of the two sides of faces."""
    return maximum(x.minus, x.plus)


def lagged(w: Pair) -> Pair:
    """Return the unknown for a stiff factor, whose derivative misleads Newton far from a root.

    Near the root, it is the unknown itself.
    """
    if w.minus._exact:
        return w
    return Pair(*map(_Frozen, (w.minus, w.plus)))


class _Frozen:
    """The traces of an unknown without their derivatives."""

    def __init__(self, w: Unknown) -> None:
        self._w = w

    def __getattr__(self, name: str) -> Dual:
        return Dual(getattr(self._w, name).value, {})
