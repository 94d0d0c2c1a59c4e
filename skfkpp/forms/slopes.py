"""The derivatives of the NumPy functions that an integrand may apply to the unknown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..base.arrays import Array

#: For each function f, its derivative at x, given x and y = f(x).
SLOPES: dict[np.ufunc, Callable[[Array, Array], Array | float]] = {
    np.exp2: lambda x, y: np.log(2) * y,
    np.expm1: lambda x, y: y + 1,
    np.log1p: lambda x, y: 1 / (1 + x),
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: -np.sin(x),
    np.tan: lambda x, y: 1 + y * y,
    np.arcsin: lambda x, y: (1 - x * x) ** -0.5,
    np.arccos: lambda x, y: -((1 - x * x) ** -0.5),
    np.arctan: lambda x, y: 1 / (1 + x * x),
    np.sinh: lambda x, y: np.cosh(x),
    np.cosh: lambda x, y: np.sinh(x),
    np.tanh: lambda x, y: 1 - y * y,
    np.arcsinh: lambda x, y: (1 + x * x) ** -0.5,
    np.arccosh: lambda x, y: (x * x - 1) ** -0.5,
    np.arctanh: lambda x, y: 1 / (1 - x * x),
    np.floor: lambda x, y: 0.0,
    np.ceil: lambda x, y: 0.0,
    special.expit: lambda x, y: y * special.expit(-x),
    special.erf: lambda x, y: 2 / np.sqrt(np.pi) * np.exp(-x * x),
    special.erfc: lambda x, y: -2 / np.sqrt(np.pi) * np.exp(-x * x),
}
