"""Local vectors and matrices that are not computed yet, so that a kernel can add them at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.deferred import Deferred, Tape, evaluated, given

#: The direction of a piece that has no gradient.
UNDIRECTED = 1.0


class Layer(NamedTuple):
    """Some rows of a stack: a sum of coefficients times directions, ``(components, q, n)``."""

    rows: slice
    components: int
    factors: Sequence[tuple[Any, Any]]


class Product(NamedTuple):
    """A table ``(entries, rows)`` times a stack ``(rows, n)``, in a shape that ends in n."""

    table: Array
    layers: Sequence[Layer]
    shape: tuple[int, ...]

    @property
    def factors(self) -> Iterator[Any]:
        """All coefficients and directions."""
        return (factor for layer in self.layers for pair in layer.factors for factor in pair)


class Mix(NamedTuple):
    """What is `left` of `some` local matrices, and the matrices that they get instead."""

    some: Indices
    left: Array
    instead: Array


def deferred(vectors: Product, tape: Tape) -> Any:
    """Return local vectors as an array that is computed with the rest of a tape."""

    def of(layer: Layer) -> Deferred:
        terms = (c if d is UNDIRECTED else c * given(tape, d) for c, d in layer.factors)
        table = vectors.table[:, layer.rows]
        rows = layer.components, table.shape[1] // layer.components
        return tape.product(table, reduce(add, terms), rows)

    return reduce(add, map(of, vectors.layers))


def computed(local: Product | Array, mix: Mix | None = None) -> Array:
    """Return local vectors or matrices as an array. One that is given as such is overwritten."""
    if isinstance(local, Product):
        local = (local.table @ _stack(local)).reshape(local.shape)
    if mix is not None:
        mixed = local.take(mix.some, axis=-1)
        if not mix.left.all():  # what goes may have overflowed
            mixed = np.where(mix.left > 0, mixed, 0)
        mixed *= mix.left
        mixed += mix.instead
        local[..., mix.some] = mixed
    return local


def _stack(product: Product) -> Array:
    count, pairs = product.shape[-1], iter(evaluated(*product.factors))
    shape, (only, direction) = (product.table.shape[1], count), product.layers[0].factors[0]
    if direction is UNDIRECTED and np.shape(only) == shape and len(product.layers[0].factors) == 1:
        return next(pairs)
    stack = np.empty(shape)
    for place, components, (_, *rest) in product.layers:
        rows = stack[place].reshape(components, -1, count)
        np.multiply(next(pairs), next(pairs), out=rows)
        for _ in rest:
            rows += next(pairs) * next(pairs)
    return stack
