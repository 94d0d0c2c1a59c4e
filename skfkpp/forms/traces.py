"""What an integrand sees of the unknown and of the test function."""

from __future__ import annotations

import operator
from typing import Any, Protocol

import numpy as np
from scipy.special import expit

from ..base.arrays import Array
from ..base.exponential import exponential
from ..base.lazy import lazy
from ..model.laws import Law
from .dual import Dual, as_dual, exp, maximum
from .linear import Linear
from .sums import times
from .variables import IDENTITY, Variable
from .vectors import Vector

#: The traces; the derivative along axis k is GRAD + k. Coefficients are filed under (side, trace).
VALUE, CROWDED, FLUX, SUP_NORM, GRAD = range(5)
#: A shorter secant of a law would be lost in rounding. It errs by this share of the room.
LEAST_SECANT = 1e-6
_ONE, _NO_SHIFT = Dual(np.broadcast_to(1.0, (1, 1)), {}), np.broadcast_to(0.0, 1)


class Source(Protocol):
    """Where the traces of the unknown on one side of a batch come from."""

    #: The scale of the mobility on each cell or face; None for a variable without bounds.
    shift: Array | None
    #: Whether Newton's method wants the derivative of what is marked as lagged.
    exact: bool
    dim: int
    #: The laws of the growth and of the diffusion, and the K that they need.
    laws: tuple[Law | None, Law | None]
    capacity: Any

    def trace(self, trace: int) -> Dual:
        """Return one trace of w."""

    def past(self) -> tuple[Array, float]:
        """Return the unknown that the step starts from, and the step's length."""

    def crowded(self) -> Dual | None:
        """Return the log u that crowds the growth, if that is not the unknown's."""


class Unknown:
    """The unknown w at the quadrature points of cells, or of one side of faces.

    Attributes
    ----------
    value : Dual
        w.
    exact : bool
        Whether `lagged` keeps the derivatives.
    """

    def __init__(self, variable: Variable, source: Source) -> None:
        self.variable, self.exact, self._source = variable, source.exact, source
        self._shift = _NO_SHIFT if source.shift is None else source.shift
        self.value = source.trace(VALUE)

    @lazy
    def log_mobility(self) -> Dual:
        """The logarithm of `mobility`."""
        return self.variable.log_mobility(self.value)

    @lazy
    def grad(self) -> Vector:
        """∇w."""
        return Vector(self._source.trace(GRAD + k) for k in range(self._source.dim))

    @lazy
    def flux(self) -> Dual:
        """D∇w·n, on faces. On interior faces it carries the weight of the average."""
        return self._source.trace(FLUX)

    @lazy
    def sup_norm(self) -> Dual:
        """The largest |w| on the cell, on faces."""
        return self._source.trace(SUP_NORM)

    @lazy
    def density(self) -> Dual:
        """U."""
        return self._tagged(self.variable.scaled_density(self.value, self._mobility, self._shift))

    @lazy
    def mobility(self) -> Dual:
        """du/dw."""
        return self._tagged(self._mobility)

    @lazy
    def rate(self) -> Dual:
        """∂u/∂t as the time integrator approximates it, on cells."""
        old, tau = self._source.past()
        return self.excess(old) / tau

    @lazy
    def conductance(self) -> Any:
        """φ(u/K), which is 1 unless the problem has a diffusion law."""
        law = self._source.laws[1]
        return 1 if law is None else _through(law, self.density / self._source.capacity)

    @lazy
    def growth(self) -> Dual:
        """The growth u g(u/K) on cells, which is logistic unless the problem has a law."""
        law, capacity = self._source.laws[0], self._source.capacity
        if law is None:
            return self.logistic(capacity)
        crowded = self._source.crowded()
        if 1 not in self.variable.bounds:
            crowd = self.density if crowded is None else exp(crowded)
            return self.density * _through(law, crowd / capacity)
        # Near the bound, u has lost the digits of 1 - u. So that multiplies the law's secant.
        room, full = maximum(expit(-self.value), LEAST_SECANT), law(1 / capacity)
        secant = (_through(law, (1 - room) / capacity) - full) / room
        return (
            self.mobility * secant + self.density * full if full.any() else self.mobility * secant
        )

    def logistic(self, capacity: Array) -> Dual:
        """Return u (1 - u/K)."""
        if (crowded := self._source.crowded()) is not None:
            return self._tagged(self._mobility * (exp(crowded).rescaled(None) / -capacity + 1))
        return self._tagged(
            self.variable.logistic(self.value, capacity, self._mobility, self._shift)
        )

    def excess(self, other: Array) -> Dual:
        """Return u minus the density at which the unknown is `other`."""
        return self._tagged(self.variable.excess(self.value, other, self._mobility, self._shift))

    def scaled(self, quantity: Any) -> Any:
        """Return a quantity at the scale of the mobility, to which it then adds faster."""
        shift = self._source.shift
        if isinstance(quantity, Linear) or shift is None:
            return quantity
        return as_dual(quantity).rescaled(shift)

    @lazy
    def _mobility(self) -> Dual:
        """The mobility over e^shift."""
        if self.variable is IDENTITY:
            return _ONE
        value = exponential(self.log_mobility.data - self._shift)
        return Dual(value, times(self.log_mobility.slopes, value))

    def _tagged(self, x: Dual) -> Dual:
        return Dual(x.data, x.slopes, self._source.shift)


def _through(law: Law, share: Dual) -> Dual:
    share = share.rescaled(None)
    return share.chain(law(share.value), law.slope(share.value) if share.slopes else 0.0)


class Test:
    """The test function v on cells, or on one side of faces.

    Attributes
    ----------
    value, grad
        v and ∇v.
    flux : Linear
        D∇v·n, on faces.
    """

    def __init__(self, side: int, dim: int) -> None:
        self.value = Linear({(side, VALUE): 1})
        self.flux = Linear({(side, FLUX): 1})
        self.grad = Vector(Linear({(side, GRAD + k): 1}) for k in range(dim))


def _side_by_side(operation: Any, reflected: bool = False) -> Any:
    def method(pair: Pair, other: Any) -> Pair:
        return _apply(operation, *((other, pair) if reflected else (pair, other)))

    return method


def _apply(function: Any, *operands: Any) -> Pair:
    sides = ((x.minus, x.plus) if isinstance(x, Pair) else (x, x) for x in operands)
    return Pair(*(function(*side) for side in zip(*sides, strict=True)))


class Pair:
    """A quantity on the two sides of faces. The normal points from `minus` to `plus`.

    Attributes, arithmetic and NumPy's functions are taken side by side.
    """

    takes_over = True

    def __init__(self, minus: Any, plus: Any) -> None:
        self.minus, self.plus = minus, plus

    def __getattr__(self, name: str) -> Pair:
        if name.startswith("__"):
            raise AttributeError(name)
        return Pair(getattr(self.minus, name), getattr(self.plus, name))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Pair:
        # Vectors and test functions take an array's operators, but not its functions.
        return _apply(_OPERATORS.get(ufunc, ufunc), *inputs)

    def __neg__(self) -> Pair:
        return _apply(operator.neg, self)

    __add__ = __radd__ = _side_by_side(operator.add)
    __mul__ = __rmul__ = _side_by_side(operator.mul)
    __sub__, __rsub__ = _side_by_side(operator.sub), _side_by_side(operator.sub, True)
    __truediv__ = _side_by_side(operator.truediv)
    __rtruediv__ = _side_by_side(operator.truediv, True)
    __pow__ = _side_by_side(operator.pow)


_OPERATORS: dict[Any, Any] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.matmul: operator.matmul,
}


def stiffness(w: Unknown, v: Test) -> Linear:
    """Return D∇w·∇v on cells. It is faster than the same product from `dot`."""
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


def upwind(x: Pair, faces: Any) -> Any:
    """Return b·n times the side of faces that the drift comes from."""
    return x.minus * np.maximum(faces.drift, 0) + x.plus * np.minimum(faces.drift, 0)


def lagged(w: Any) -> Any:
    """Return the unknown for a stiff factor, whose derivative misleads Newton far from a root.

    Near the root, it is the unknown itself.
    """
    if isinstance(w, Pair):
        return Pair(lagged(w.minus), lagged(w.plus))
    return w if w.exact else _Frozen(w)


class _Frozen:
    """The traces of an unknown without their derivatives."""

    def __init__(self, w: Unknown) -> None:
        self._w = w

    def __getattr__(self, name: str) -> Any:
        return _constant(getattr(self._w, name))


def _constant(x: Any) -> Any:
    if isinstance(x, int):
        return x
    if callable(x):
        return lambda *arguments: _constant(x(*arguments))
    return Vector(map(_constant, x)) if isinstance(x, Vector) else Dual(x.data, {}, x.log)
