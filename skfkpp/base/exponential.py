"""The exponential and the logarithm without branches, so that loops over them vectorise."""

from __future__ import annotations

from math import factorial, log, sqrt
from typing import Any

import numpy as np

from .arrays import Array
from .compiled import Kernel
from .machine import WIDE, Code, MachineCode, Memory, Number, parts

#: Runs without arrays of this size gain less than it takes to load Numba.
WORTH_COMPILING = 24_576
#: log 2 in two parts, of which the first times an exponent is exact.
_LOG_2, _REST_OF_LOG_2 = 0.693147180369123816490, 1.90821492927058770002e-10
_SERIES = tuple(1 / factorial(k) for k in range(13, -1, -1))
_ODD_SERIES = tuple(2 / k for k in range(21, 0, -2))
#: Adding this rounds a double to an integer, which then stands in its low bits.
_ROUNDER = 1.5 * 2**52
#: The numbers that are taken at once, so that one need not wait for another's long series.
_AT_ONCE = 32


def exponential(x: Array) -> Array:
    """Return e^x to the last digit or so. NumPy takes two or three times as long."""
    if not isinstance(x, np.ndarray) or x.size < WORTH_COMPILING:
        return np.exp(x)
    x = np.ascontiguousarray(x, dtype=float)
    result = np.empty(x.shape)
    _exponential(x.reshape(-1), result.reshape(-1))
    return result


@Kernel
def _exponential(x: Array, result: Array) -> None:
    for first in range(0, len(x), _AT_ONCE):
        _exponentials(x, result, min(first, len(x) - _AT_ONCE))  # the last ones overlap


@MachineCode
def _exponentials(code: Code, x: Memory, result: Memory, first: Number) -> None:
    for part in parts(_AT_ONCE, WIDE):
        result[first + part.start] = exponential_of(x.vector(first, part))


def exponential_of(x: Any) -> Number:
    """Write the exponential of a vector, as 2^k e^r with |r| ≤ log(2)/2."""
    within = np.minimum(710.0, np.maximum(-750.0, x))  # in this order, NaN stays
    rounded = within * (1 / log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = within - k * _LOG_2 - k * _REST_OF_LOG_2
    total = r * _SERIES[0] + _SERIES[1]
    for coefficient in _SERIES[2:]:
        total = total * r + coefficient
    # Two factors, since 2^k alone may lie outside the doubles.
    half = k * 0.5 + (_ROUNDER + 1023)
    return total * half.as_exponent() * (rounded - half + (_ROUNDER + 2046)).as_exponent()


@Kernel
def logarithm(x: float) -> float:
    """Return log x for a normal, positive x, as k log 2 + 2 artanh s with |s| < 0.18."""
    bits, one = np.float64(x).view(np.int64), np.float64(1).view(np.int64)
    biased = np.uint64(bits + one - np.float64(sqrt(0.5)).view(np.int64)) >> np.uint64(52)
    rounded = np.uint64(biased + np.float64(_ROUNDER).view(np.uint64)).view(np.float64)
    mantissa = np.int64(bits + one - np.int64(biased << np.uint64(52))).view(np.float64)
    s, total = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ODD_SERIES:
        total = total * (s * s) + coefficient
    return (rounded - (_ROUNDER + 1023)) * log(2) + s * total
