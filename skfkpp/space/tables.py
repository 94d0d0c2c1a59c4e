"""Reference tables that turn integration over affine simplices into one matrix product."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array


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
        self._linear: dict[tuple[int, ...], Array] = {}
        self._bilinear: dict[tuple[tuple[int, int], ...], Array] = {}

    def evaluate(self, order: int, coefficients: Array) -> Array:
        """Return a trace ``(components, q, n)`` of functions with coefficients ``(nodes, n)``."""
        table = self._at_points[order]
        return (table.reshape(-1, table.shape[2]) @ coefficients).reshape(*table.shape[:2], -1)

    def linear(self, orders: tuple[int, ...]) -> Array:
        """Return the matrix from the stacked coefficients of test traces to local vectors."""
        if orders not in self._linear:
            self._linear[orders] = self._stack([self.traces[order] for order in orders])
        return self._linear[orders]

    def bilinear(self, orders: tuple[tuple[int, int], ...]) -> Array:
        """Return the matrix from the coefficients of (test, trial) traces to local matrices."""
        if orders not in self._bilinear:
            products = [
                np.einsum("aqi,bqj->abqij", self.traces[test], self.traces[trial])
                for test, trial in orders
            ]
            self._bilinear[orders] = self._stack(
                [p.reshape(-1, p.shape[2], p.shape[3] ** 2) for p in products]
            )
        return self._bilinear[orders]

    def _stack(self, tables: list[Array]) -> Array:
        weighted = np.concatenate(tables) * self.weights[:, None]
        return np.ascontiguousarray(weighted.reshape(-1, weighted.shape[2]).T)
