"""Reference tables that turn integration over affine simplices into one matrix product."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np

from ..base.arrays import Array
from .local import UNDIRECTED, Layer, Product, computed

#: One term of an integral: the orders of the test trace and of the trial trace, if there is one;
#: a coefficient; and the reference directions of those that are gradients.
Piece = tuple[tuple[int, ...], Any, Array | None]
#: The orders of a piece, and whether it is summed over the points before it meets its direction.
Kind = tuple[tuple[int, ...], bool]
#: The order of a trace whose components are the nodal values.
NODES = 2
#: A smaller share of the largest singular value is rounding.
RANK = 1e-12


class Tables:
    """The basis functions at the quadrature points of the reference cell or face.

    A trace has order 0, the value, or order 1, the reference gradient. `NODES` stands for a trace
    that is any linear function of the nodal values.

    Attributes
    ----------
    traces : tuple of ndarrays of shape (components, q, nodes)
    """

    def __init__(self, values: Array, gradients: Array, weights: Array) -> None:
        nodes = np.eye(values.shape[1])[:, None].repeat(len(weights), axis=1)
        self.traces = values[None], gradients, nodes
        self.weights = weights
        # Gradients of degree 1 are the same at every point, so one will do.
        is_linear = not np.ptp(gradients, axis=1).any()
        self._at_points = values[None], gradients[:, :1] if is_linear else gradients
        self._bases: dict[tuple[int, ...], Array] = {}
        self._tables: dict[tuple[Kind, ...], tuple[Array, list[tuple[slice, int]]]] = {}

    def evaluate(self, order: int, coefficients: Array) -> Array:
        """Return a trace ``(components, q, n)`` of functions with coefficients ``(nodes, n)``."""
        return self._at_points[order] @ coefficients

    def integrate(self, pieces: Sequence[Piece], shape: tuple[int, ...]) -> Array:
        """Return the local vectors ``(nodes, n)`` or matrices ``(nodes, nodes, n)`` of a sum."""
        return computed(self.product(pieces, shape))

    def product(self, pieces: Sequence[Piece], shape: tuple[int, ...]) -> Product | Array:
        """Return the same, but leave it to be computed."""
        if not pieces:
            return np.zeros(shape)
        factors: dict[Kind, list[tuple[Any, Any]]] = {}
        for orders, coefficient, direction in pieces:
            # On a line, the product is too small for a sum beforehand to gain anything.
            is_summed = direction is not None and direction.shape[-2] == 1 < len(direction)
            if is_summed:
                coefficient = self._summed(orders, coefficient)
            factors.setdefault((orders, is_summed), []).append((coefficient, _flat(direction)))
        table, places = self._table(tuple(factors))
        layers = [Layer(*at, some) for at, some in zip(places, factors.values(), strict=True)]
        return Product(table, layers, shape)

    def _summed(self, orders: tuple[int, ...], coefficient: Any) -> Array:
        """Return the moments of a coefficient that the products of some traces can see."""
        weights = self._basis(orders) * self.weights
        if np.ndim(coefficient) < 2 or len(coefficient) == 1:
            return weights.sum(axis=1, keepdims=True) * coefficient
        return weights @ coefficient

    def _basis(self, orders: tuple[int, ...]) -> Array:
        """Return rows that span those products. A gradient has a low degree, so they are few."""
        if orders not in self._bases:
            at_points = self._products(orders).swapaxes(0, 1).reshape(len(self.weights), -1)
            _, sizes, basis = np.linalg.svd(np.linalg.qr(at_points.T, "r"), full_matrices=False)
            self._bases[orders] = basis[sizes > RANK * sizes[0]]
        return self._bases[orders]

    def _table(self, kinds: tuple[Kind, ...]) -> tuple[Array, list[tuple[slice, int]]]:
        """Return the matrix from stacked coefficients to local vectors or matrices.

        With it come the rows of each kind in the stack, and the components of its direction.
        """
        if kinds not in self._tables:
            blocks = list(map(self._rows, kinds))
            ends = pairwise(accumulate(map(len, blocks), initial=0))
            components = [prod(len(self.traces[order]) for order in kind[0]) for kind in kinds]
            places = [(slice(*e), count) for e, count in zip(ends, components, strict=True)]
            self._tables[kinds] = np.ascontiguousarray(np.vstack(blocks).T), places
        return self._tables[kinds]

    def _rows(self, kind: Kind) -> Array:
        orders, is_summed = kind
        products = self._products(orders)
        rows = self._basis(orders) @ products if is_summed else self.weights[:, None] * products
        return rows.reshape(-1, rows.shape[2])

    def _products(self, orders: tuple[int, ...]) -> Array:
        """Return a trace, or the products of two, as ``(components, q, entries)``."""
        test, *trial = (self.traces[order] for order in orders)
        if not trial:
            return test
        products = np.einsum("aqi,bqj->abqij", test, trial[0])
        return products.reshape(-1, len(self.weights), test.shape[2] ** 2)


def _flat(direction: Array | None) -> Array | float:
    if direction is None:
        return UNDIRECTED
    return direction if direction.ndim == 3 else direction.reshape(-1, *direction.shape[-2:])
