"""Adding the local matrices of a batch, with a factor on each row, to the entries of a matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.prefetch import AHEAD, prefetch
from .batches import pick
from .local import Mix, Product, computed

if TYPE_CHECKING:
    from .fused import Fusion

#: Changes the entries that it is given.
Addition = Callable[[Array], None]


class ByEntry(NamedTuple):
    """Knows the place of each entry, ``(nodes, nodes, n)``."""

    places: Indices
    is_compiled: bool

    def additions(self, local: Product | Array, factors: Array, mix: Mix | None) -> list[Addition]:
        """Return what adds ``local[i, j, n] * factors[i, n]``."""
        add = _add_entries if self.is_compiled else _add_at
        return [partial(add, self.places, computed(local, mix), factors)]


class ByBlock(NamedTuple):
    """Knows each member's block, and the two rows of `nodes` that order its rows and columns."""

    blocks: Indices
    orders: Indices
    nodes: Indices
    fusion: Fusion | None

    def additions(self, local: Product | Array, factors: Array, mix: Mix | None) -> list[Addition]:
        """Return what adds ``local[i, j, n] * factors[i, n]``."""
        if self.fusion is None or not isinstance(local, Product):
            return [self._of(slice(None), computed(local, mix), factors)]
        left, others = np.ones(len(self.blocks)), []
        if mix is not None:
            left[mix.some], others = mix.left, [self._of(mix.some, mix.instead, factors)]
        return [self.fusion.addition(self.blocks, self.orders, local, left, factors), *others]

    def _of(self, some: Indices | slice, local: Array, factors: Array) -> Addition:
        places = self.blocks[some], self.orders[some], self.nodes, (0,) * len(local)
        return partial(_add_blocks, *places, local, pick(factors, some))


def _add_at(places: Indices, local: Array, factors: Array, entries: Array) -> None:
    np.add.at(entries, places.ravel(), (local * factors[:, None]).ravel())


@Kernel
def _add_entries(places: Indices, local: Array, factors: Array, entries: Array) -> None:
    for i in range(len(local)):
        row = factors[min(i, len(factors) - 1)]
        for n in range(len(row)):
            for j in range(local.shape[1]):
                entries[np.uint64(places[i, j, n])] += local[i, j, n] * row[n]


@Kernel
def _add_blocks(
    blocks: Indices,
    orders: Indices,
    nodes: Indices,
    block: tuple[int, ...],
    local: Array,
    factors: Array,
    entries: Array,
) -> None:
    size, count = np.uint64(len(block)), np.uint64(len(blocks))  # the first is known to Numba
    for n in range(count):
        if n + AHEAD < count:
            prefetch(entries, blocks[n + AHEAD], block)
        rows, columns = orders[n, 0], orders[n, 1]
        for i in range(len(block)):
            factor = factors[min(i, len(factors) - 1), n]
            first = (blocks[n] * size + nodes[rows, i]) * size
            for j in range(len(block)):
                entries[first + nodes[columns, j]] += local[i, j, n] * factor
