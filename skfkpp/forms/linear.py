"""Expressions that are linear in the test function."""

from __future__ import annotations

from typing import Any

from ..base.errors import InputError
from .sums import minus, plus, times


class Linear:
    """An integrand: a sum of traces of the test function, each with its coefficient."""

    __slots__ = ("coefficients",)
    __array_ufunc__ = None  # so that `array * linear` comes here
    takes_over = True

    def __init__(self, coefficients: dict[Any, Any]) -> None:
        self.coefficients = coefficients

    def __add__(self, other: Any) -> Linear:
        return Linear(plus(self.coefficients, as_linear(other).coefficients))

    def __sub__(self, other: Any) -> Linear:
        return Linear(minus(self.coefficients, as_linear(other).coefficients))

    def __mul__(self, factor: Any) -> Linear:
        if isinstance(factor, Linear):
            raise InputError("A term of an integrand holds the test function twice. Drop one.")
        if getattr(factor, "takes_over", False):  # a vector or a pair
            return NotImplemented
        return Linear(times(self.coefficients, factor))

    def __truediv__(self, divisor: Any) -> Linear:
        return self * (1 / divisor)

    def __neg__(self) -> Linear:
        return Linear(minus({}, self.coefficients))

    def __rsub__(self, other: Any) -> Linear:
        return as_linear(other) - self

    __radd__ = __add__
    __rmul__ = __mul__


def as_linear(term: Any) -> Linear:
    """Return a term of an integrand, or refuse one without the test function."""
    if isinstance(term, Linear):
        return term
    if isinstance(term, int | float) and term == 0:  # as `sum` starts
        return Linear({})
    if hasattr(term, "minus"):
        raise InputError(
            "A term of an integrand has a value on each side of the faces. Join them by jump or "
            "mean, as in jump(w.value) * jump(v.value)."
        )
    raise InputError(
        f"A term of an integrand is of type {type(term).__name__}, and is no number times the "
        "test function. Multiply it by v.value, or take its dot product with v.grad."
    )
