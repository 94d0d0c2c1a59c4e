"""Vectors in an integrand: gradients, drifts and fluxes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..base.deferred import Deferred
from ..base.errors import InputError
from .dual import Dual


class Vector:
    """A pointwise quantity for each coordinate. A tensor times a vector is their matrix product."""

    __array_ufunc__ = None  # so that `array * vector` comes here
    takes_over = True

    def __init__(self, components: Iterable[Any]) -> None:
        self.components = tuple(components)

    def __getitem__(self, axis: int) -> Any:
        return self.components[axis]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.components)

    def __len__(self) -> int:
        return len(self.components)

    def __add__(self, other: Any) -> Vector:
        return Vector(a + b for a, b in _pairs(self, other))

    def __sub__(self, other: Any) -> Vector:
        return Vector(a - b for a, b in _pairs(self, other))

    def __rsub__(self, other: Any) -> Vector:
        return -self + other

    def __neg__(self) -> Vector:
        return Vector(-a for a in self)

    def __mul__(self, factor: Any) -> Vector:
        axes = 3 if isinstance(factor, Vector) else _axes(factor)
        if axes == 3:
            raise InputError("An integrand multiplies two vectors. Use forms.dot.")
        return factor @ self if axes == 4 else Vector(a * factor for a in self)

    def __truediv__(self, divisor: Any) -> Vector:
        return self * (1 / divisor)

    def __rmatmul__(self, tensor: Any) -> Vector:
        return Vector(dot(row, self) for row in _components(tensor))

    __radd__ = __add__
    __rmul__ = __mul__


def dot(a: Any, b: Any) -> Any:
    """Return the scalar product of two vectors.

    Parameters
    ----------
    a, b
        Gradients such as ``w.grad``, or anything whose first axis runs over the coordinates:
        ``cells.x``, ``faces.normal`` or a list.
    """
    if _axes(a) == 4:
        return a @ Vector(_components(b))
    first, *others = (x * y for x, y in _pairs(a, b))
    return sum(others, first)


def _axes(x: Any) -> int:
    """Return 2 for values at points, 3 for a vector of them and 4 for a tensor."""
    data = x.data if isinstance(x, Dual) else x
    return data.ndim if isinstance(data, np.ndarray | Deferred) else 0


def _pairs(a: Any, b: Any) -> Iterator[tuple[Any, Any]]:
    first, second = _components(a), _components(b)
    if len(first) != len(second):
        raise InputError(
            f"An integrand joins vectors of {len(first)} and of {len(second)} components. Give "
            "each as many as the mesh has dimensions."
        )
    return zip(first, second, strict=True)


def _components(x: Any) -> list[Any]:
    if not isinstance(x, Dual):
        return list(x) if np.iterable(x) else [x]
    if _axes(x) < 3:
        raise InputError(
            "An integrand uses a scalar as a vector. Take scalar factors out of the product, as "
            "in w.density * dot(b, v.grad)."
        )

    def part(values: Any, k: int) -> Any:
        return values[k] if np.ndim(values) == x.data.ndim else values

    return [
        Dual(x.data[k], {key: part(s, k) for key, s in x.slopes.items()}, part(x.log, k))
        for k in range(len(x.data))
    ]
