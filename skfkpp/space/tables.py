"""Reference tables that turn integration over affine simplices into one matrix product."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array

#: One term of an integral: the orders of the test trace and of the trial trace, if there is one;
#: a coefficient; and the reference directions of those that are gradients.
Piece = tuple[tuple[int, ...], Any, Array | None]


class Tables:
    """The basis functions at the quadrature points of the reference cell or face.

    A trace has order 0, the value, or order 1, the reference gradient.

    Attributes
    ----------
    traces : tuple of two ndarrays of shape (components, q, nodes)
    """

    def __init__(self, values: Array, gradients: Array, weights: Array) -> None:
        self.traces = values[None], gradients
        self.weights = weights
        # Gradients of degree 1 are the same at every point, so one will do.
        self._at_points = (
            values[None],
            gradients if np.ptp(gradients, axis=1).any() else gradients[:, :1],
        )
        self._tables: dict[tuple[tuple[int, ...], ...], Array] = {}

    def evaluate(self, order: int, coefficients: Array) -> Array:
        """Return a trace ``(components, q, n)`` of functions with coefficients ``(nodes, n)``."""
        table = self._at_points[order]
        return (table.reshape(-1, table.shape[2]) @ coefficients).reshape(*table.shape[:2], -1)

    def integrate(self, pieces: Sequence[Piece], shape: tuple[int, ...]) -> Array:
        """Return the local vectors ``(nodes, n)`` or matrices ``(n, nodes, nodes)`` of a sum."""
        if not pieces:
            return np.zeros(shape)
        count = shape[-1] if len(shape) == 2 else shape[0]
        dim, points = len(self.traces[1]), len(self.weights)
        orders = tuple(dict.fromkeys(kind for kind, _, _ in pieces))
        table = self._table(orders)
        stack, row = np.empty((table.shape[1] // points, points, count)), 0
        for kind in orders:
            rows = stack[row : (row := row + dim ** sum(kind))]
            first, *others = ((c, _flat(d)) for other, c, d in pieces if other == kind)
            np.multiply(*first, out=rows)
            for coefficient, direction in others:
                rows += coefficient * direction
        stack = stack.reshape(-1, count)
        return table @ stack if len(shape) == 2 else (stack.T @ table.T).reshape(shape)

    def _table(self, orders: tuple[tuple[int, ...], ...]) -> Array:
        """Return the matrix from stacked coefficients to local vectors or matrices."""
        if orders not in self._tables:
            products = []
            for test, *trial in orders:
                product = self.traces[test]
                if trial:
                    product = np.einsum("aqi,bqj->abqij", product, self.traces[trial[0]])
                    product = product.reshape(-1, product.shape[2], product.shape[3] ** 2)
                products.append(product)
            weighted = np.concatenate(products) * self.weights[:, None]
            self._tables[orders] = np.ascontiguousarray(weighted.reshape(-1, weighted.shape[2]).T)
        return self._tables[orders]


def _flat(direction: Array | None) -> Array | float:
    return 1.0 if direction is None else direction.reshape(-1, *direction.shape[-2:])
