"""Pointwise algebra with exact derivatives: one weak form gives residual and Jacobian."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..base.arrays import Array


class Dual:
    """Values at quadrature points, with their derivatives by the traces of the unknown.

    Attributes
    ----------
    value : ndarray
    partials : dict
        The derivative by each trace that the value depends on. It is empty when only the
        residual is wanted.
    """

    __slots__ = ("partials", "value")
    __array_ufunc__ = None  # so that `array * dual` comes here

    def __init__(self, value: Array, partials: dict[Any, Any]) -> None:
        self.value = value
        self.partials = partials

    def chain(self, value: Array, derivative: Array | float) -> Dual:
        """Return f(self), given the values of f and of its derivative."""
        return Dual(value, _times(self.partials, derivative))

    def __add__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            return Dual(self.value + other.value, _plus(self.partials, other.partials))
        return Dual(self.value + other, self.partials)

    def __sub__(self, other: Any) -> Dual:
        if isinstance(other, Dual):
            return Dual(self.value - other.value, _minus(self.partials, other.partials))
        return Dual(self.value - other, self.partials)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            partials = _plus(_times(self.partials, other.value), _times(other.partials, self.value))
            return Dual(self.value * other.value, partials)
        if isinstance(other, Linear):
            return NotImplemented
        return Dual(self.value * other, _times(self.partials, other))

    def __neg__(self) -> Dual:
        return Dual(-self.value, _minus({}, self.partials))

    def __rsub__(self, other: Any) -> Dual:
        return Dual(other - self.value, _minus({}, self.partials))

    def __truediv__(self, other: Array | float) -> Dual:
        return self * (1 / other)

    __radd__ = __add__
    __rmul__ = __mul__


class Linear:
    """An integrand: a sum of traces of the test function, each with its coefficient."""

    __slots__ = ("coefficients",)
    __array_ufunc__ = None

    def __init__(self, coefficients: dict[Any, Any]) -> None:
        self.coefficients = coefficients

    def __add__(self, other: Linear) -> Linear:
        return Linear(_plus(self.coefficients, other.coefficients))

    def __sub__(self, other: Linear) -> Linear:
        return Linear(_minus(self.coefficients, other.coefficients))

    def __mul__(self, factor: Any) -> Linear:
        return Linear(_times(self.coefficients, factor))

    def __neg__(self) -> Linear:
        return Linear(_minus({}, self.coefficients))

    __rmul__ = __mul__


def exp(x: Dual) -> Dual:
    """Return the exponential of a pointwise quantity."""
    value = np.exp(x.value)
    return x.chain(value, value)


def maximum(x: Dual, y: Dual) -> Dual:
    """Return the larger of two pointwise quantities."""
    value = np.maximum(x.value, y.value)
    if not (x.partials or y.partials):
        return Dual(value, {})
    first = (x.value >= y.value).astype(float)
    return Dual(value, _plus(_times(x.partials, first), _times(y.partials, 1 - first)))


# A trace enters with the integer coefficient 1, which these keep from costing a pass over arrays.
def _times(terms: dict[Hashable, Any], factor: Any) -> dict[Hashable, Any]:
    return {k: factor if type(c) is int and c == 1 else c * factor for k, c in terms.items()}


def _plus(left: dict[Hashable, Any], right: dict[Hashable, Any]) -> dict[Hashable, Any]:
    return left | {k: left[k] + c if k in left else c for k, c in right.items()}


def _minus(left: dict[Hashable, Any], right: dict[Hashable, Any]) -> dict[Hashable, Any]:
    return left | {k: left[k] - c if k in left else -c for k, c in right.items()}
