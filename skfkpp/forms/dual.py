"""Pointwise algebra with exact derivatives: one weak form gives residual and Jacobian."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.deferred import evaluated
from ..base.errors import InputError
from ..base.exponential import exponential
from .slopes import SLOPES
from .sums import minus, plus, times

#: e^x and e^-x are ordinary doubles up to this x.
RANGE = 700


class Dual:
    """Values at quadrature points, with their derivatives by the traces of the unknown.

    It works with arithmetic, comparisons and NumPy's usual functions. It stands for e^`log` times
    the `data` and `slopes` that it holds, so that a density far below the smallest double can
    still be a factor. Every operation keeps track of that scale.
    """

    __slots__ = ("data", "log", "slopes")

    def __init__(self, value: Array, partials: dict[Any, Any], log: Array | None = None) -> None:
        self.data, self.slopes, self.log = value, partials, log

    @property
    def value(self) -> Array:
        """The values, as an array."""
        return evaluated(self.rescaled(None).data)[0]

    @property
    def partials(self) -> dict[Any, Any]:
        """The derivative by each trace. There are none when only the residual is wanted."""
        slopes = self.rescaled(None).slopes
        return dict(zip(slopes, evaluated(*slopes.values()), strict=True))

    def chain(self, value: Array, derivative: Array | float) -> Dual:
        """Return f(self), given the values of f and of its derivative."""
        return Dual(value, times(self.rescaled(None).slopes, derivative))

    def rescaled(self, log: Array | None) -> Dual:
        """Return the same quantity, held at another scale."""
        if log is self.log:
            return self
        factor = exponential(np.minimum(_or_zero(self.log) - _or_zero(log), RANGE))  # so 0 stays 0
        return self._times(factor, log)

    def _times(self, factor: Any, log: Array | None) -> Dual:
        """Multiply by a constant. A slope that is the value, as an exponential's, stays so."""
        data, slopes = self.data * factor, {}
        for key, slope in self.slopes.items():
            is_one = type(slope) is int and slope == 1
            slopes[key] = data if slope is self.data else factor if is_one else slope * factor
        return Dual(data, slopes, log)

    def __add__(self, other: Any) -> Dual:
        if _takes_over(other):
            return NotImplemented
        a, b = _aligned(self, other)
        return Dual(a.data + b.data, plus(a.slopes, b.slopes), a.log)

    def __sub__(self, other: Any) -> Dual:
        if _takes_over(other):
            return NotImplemented
        a, b = _aligned(self, other)
        return Dual(a.data - b.data, minus(a.slopes, b.slopes), a.log)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            a, b = self.log, other.log
            product = self._times(other.data, a if b is None else b if a is None else a + b)
            product.slopes = plus(product.slopes, times(other.slopes, self.data))
            return product
        if _takes_over(other):
            return NotImplemented
        if type(other) is int and other == 1:  # a law that is absent costs no pass over arrays
            return self
        return self._times(other, self.log)

    def __truediv__(self, other: Any) -> Dual:
        return self * (other**-1 if isinstance(other, Dual) else 1 / other)

    def __pow__(self, power: Any) -> Dual:
        if isinstance(power, Dual):
            return exp(power * log(self))
        slope = power * self.data ** (power - 1.0) if self.slopes else 0.0
        # At the cusp of a root, as in |∇w| where w is flat, 0 is a slope that Newton can use.
        slope = np.where(self.data == 0, np.equal(power, 1), slope) if self.slopes else slope
        scale = None if self.log is None else power * self.log
        return Dual(self.data ** (1.0 * power), times(self.slopes, slope), scale)

    def __neg__(self) -> Dual:
        return Dual(-self.data, minus({}, self.slopes), self.log)

    def __pos__(self) -> Dual:
        return self

    def __abs__(self) -> Dual:
        return self * np.sign(self.data)

    def __rsub__(self, other: Any) -> Dual:
        return as_dual(other) - self

    def __rtruediv__(self, other: Any) -> Dual:
        return self**-1 * other

    def __rpow__(self, base: Any) -> Dual:
        return exp(self * np.log(base))

    __radd__ = __add__
    __rmul__ = __mul__

    def __lt__(self, other: Any) -> Array:
        return (self - other).data < 0

    def __le__(self, other: Any) -> Array:
        return (self - other).data <= 0

    def __gt__(self, other: Any) -> Array:
        return (self - other).data > 0

    def __ge__(self, other: Any) -> Array:
        return (self - other).data >= 0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(map(_takes_over, inputs)):
            return NotImplemented
        if method != "__call__" or options or not (ufunc in _RULES or ufunc in SLOPES):
            raise _unsupported(ufunc.__name__)
        if ufunc in _RULES:
            return _RULES[ufunc](as_dual(inputs[0]), *inputs[1:])
        x = self.value
        y = ufunc(x)
        return self.chain(y, SLOPES[ufunc](x, y) if self.slopes else 0.0)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in _RULES or options:
            raise _unsupported(function.__name__)
        return _RULES[function](*args)


def as_dual(x: Any) -> Dual:
    """Return a `Dual` as it is, and anything else as a constant."""
    return x if isinstance(x, Dual) else Dual(x, {})


def exp(x: Dual) -> Dual:
    """Return the exponential of a pointwise quantity."""
    x = as_dual(x).rescaled(None)
    if np.min(x.data) < -RANGE / 2:  # or a product of two would underflow
        return Dual(np.ones_like(x.data), x.slopes, x.data)
    value = exponential(x.data)
    return Dual(value, times(x.slopes, value))


def log(x: Dual) -> Dual:
    """Return the logarithm of a pointwise quantity."""
    return Dual(np.log(x.data) + _or_zero(x.log), times(x.slopes, 1 / x.data))


def maximum(x: Any, y: Any) -> Dual:
    """Return the larger of two pointwise quantities."""
    x, y = _aligned(as_dual(x), y)
    if x.slopes or y.slopes:
        return where(x.data >= y.data, x, y)
    return Dual(np.maximum(x.data, y.data), {}, x.log)


def minimum(x: Any, y: Any) -> Dual:
    """Return the smaller of two pointwise quantities."""
    return -maximum(-x, -y)


def where(condition: Array, x: Any, y: Any) -> Dual:
    """Return x where the condition holds, and y elsewhere."""
    x, y = _aligned(as_dual(x), y)
    slopes = {
        key: np.where(condition, x.slopes.get(key, 0.0), y.slopes.get(key, 0.0))
        for key in x.slopes | y.slopes
    }
    return Dual(np.where(condition, x.data, y.data), slopes, x.log)


def _clip(x: Dual, low: Any, high: Any) -> Dual:
    x = x if low is None else maximum(x, low)
    return x if high is None else minimum(x, high)


def _aligned(a: Dual, other: Any) -> tuple[Dual, Dual]:
    """Return two quantities at one scale: the larger, unless that belongs to a zero."""
    b = as_dual(other)
    if a.log is b.log:
        return a, b
    first, second = _or_zero(a.log), _or_zero(b.log)
    scale = np.where(b.data == 0, first, np.where(a.data == 0, second, np.maximum(first, second)))
    return a.rescaled(scale), b.rescaled(scale)


def _or_zero(log: Array | None) -> Array | float:
    return 0.0 if log is None else log


def _takes_over(operand: Any) -> bool:
    """Tell whether the operand is a test function, a vector or a pair, which do the work."""
    return getattr(operand, "takes_over", False)


def _unsupported(name: str) -> InputError:
    return InputError(
        f"An integrand applies {name} to the unknown, and its derivative is not known. Write "
        "x.chain(f(x.value), slope(x.value)), and use forms.dot for vectors."
    )


_RULES: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.float_power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.absolute: abs,
    np.fabs: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.sign: lambda x: np.sign(x.data),
    np.heaviside: lambda x, at_zero: np.heaviside(x.data, at_zero),
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x**0.5,
    np.cbrt: lambda x: np.sign(x.data) * abs(x) ** (1 / 3),
    np.reciprocal: lambda x: x**-1,
    np.hypot: lambda x, y: (x * x + y * y) ** 0.5,
    np.exp: exp,
    np.log: log,
    np.log2: lambda x: log(x) / np.log(2),
    np.log10: lambda x: log(x) / np.log(10),
    np.maximum: maximum,
    np.minimum: minimum,
    np.where: where,
    np.clip: _clip,
}
