"""Adding local matrices to a matrix's blocks while they are computed.

Storing a batch's stack and its matrices, to read them back, takes longer than their arithmetic.
Here the stack is made a strip at a time, and a block is summed in the processor's registers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.machine import WIDE, Code, MachineCode, Memory, Number, Sum, parts
from ..base.prefetch import AHEAD, aligned_zeros, prefetch
from .local import Product

#: The members of a strip, and its width in memory: rows a power of two apart evict each other.
STRIP, WIDTH = np.uint64(128), 136


class Fusion:
    """Adds products to blocks, in which a side has its nodes in one of some `orders`."""

    def __init__(self, orders: Indices) -> None:
        self._back, self._block = np.argsort(orders).astype(np.uint8), (0,) * orders.shape[1]
        self._tables: dict[int, tuple[Array, Array]] = {}

    def addition(
        self, blocks: Indices, orders: Indices, product: Product, left: Array, factors: Array
    ) -> Callable[[Array], None]:
        """Return the function that adds what is `left` of a product to given entries.

        `orders` has those of each member's rows and columns, and `factors` multiply its rows.
        """
        count, plan, arrays = len(blocks), [], list[Array]()
        for rows, components, pairs in product.layers:
            shape = components, (rows.stop - rows.start) // components, count
            for number, pair in enumerate(pairs):
                a, b = (_places(factor, shape, arrays) for factor in pair)
                plan.append((rows.start, *shape[:2], number, *a, *b))
        where = blocks, orders, self._back, self._block
        what = self._renumbered(product.table), np.array(plan), left, factors
        return partial(_keeping, arrays, *where, *what)

    def _renumbered(self, table: Array) -> Array:
        """Return a table for each two orders, ``(orders, orders, rows, entries)``."""
        if id(table) not in self._tables:
            size, back = len(self._block), self._back
            tables = table.T.reshape(-1, size, size)[:, back[:, None, :, None], back[:, None]]
            self._tables[id(table)] = table, _aligned(np.moveaxis(tables, 0, 2), size**2)
        return self._tables[id(table)][1]


def _keeping(arrays: list[Array], *arguments: Any) -> None:
    """Run the kernel while the arrays live, of which it has only the addresses."""
    _add(*arguments)


def _places(factor: Any, shape: tuple[int, int, int], kept: list[Array]) -> tuple[int, int, int]:
    """Return the address of a factor as rows of doubles, and its strides when broadcast."""
    rows = np.array(factor, dtype=float, copy=None, ndmin=3)
    if rows.shape[2] != shape[2] or rows.strides[2] != 8:
        rows, narrow = np.empty((*rows.shape[:2], shape[2])), rows
        rows[:] = narrow
    (k, q, _), (by_k, by_q, _) = rows.shape, rows.strides
    if k not in (1, shape[0]) or q not in (1, shape[1]):
        raise ValueError(f"operands could not be broadcast together: {rows.shape}, {shape}")
    kept.append(rows)
    return rows.ctypes.data, by_k * (k > 1), by_q * (q > 1)


def _aligned(blocks: Array, entries: int) -> Array:
    """Return the blocks as rows that each start with a line of the cache."""
    rows = aligned_zeros(blocks.size // entries, len(parts(entries, WIDE)) * WIDE)
    rows[:, :entries] = blocks.reshape(-1, entries)
    return rows.reshape(*blocks.shape[:-2], -1)


@Kernel
def _add(
    blocks: Indices,
    orders: Indices,
    back: Indices,
    block: tuple[int, ...],
    tables: Array,
    plan: Indices,
    left: Array,
    factors: Array,
    entries: Array,
) -> None:
    size, count, height = np.uint64(len(block)), np.uint64(len(blocks)), tables.shape[2]
    strip, by_row = aligned_zeros(height + 1, WIDTH), np.empty(size)
    is_by_row = np.uint8(len(factors) > 1)
    for first in range(np.uint64(0), count, STRIP):
        members = min(STRIP, count - first)
        _fill(strip, plan, first, members)
        for m in range(members):
            n = first + m
            if n + AHEAD < count:
                prefetch(entries, blocks[n + AHEAD], block)
            if left[n] == 0:  # what goes may have overflowed
                continue
            rows, columns = orders[n, 0], orders[n, 1]
            for i in range(size):
                by_row[i] = factors[back[rows, i] * is_by_row, n] * left[n]
            table = (rows * tables.shape[1] + columns) * height
            _add_block(block, tables, table, height, strip, m, by_row, entries, blocks[n])


@Kernel
def _fill(strip: Array, plan: Indices, first: int, members: int) -> None:
    """Set a strip of the stack. The plan has each product's rows, addresses and strides."""
    for row, components, points, number, a, a_by_k, a_by_q, b, b_by_k, b_by_q in plan:
        for k in range(components):
            for q in range(points):
                x, y = a + k * a_by_k + q * a_by_q, b + k * b_by_k + q * b_by_q
                own = row + k * points + q
                before = own if number else len(strip) - 1  # the last row stays zero
                _add_row(x, y, first, members, strip, before * WIDTH, own * WIDTH)


@MachineCode
def _add_row(
    code: Code,
    a: Number,
    b: Number,
    first: Number,
    count: Number,
    strip: Memory,
    before: Number,
    own: Number,
) -> None:
    x, y, lanes, most = code.doubles_at(a), code.doubles_at(b), range(WIDE), count // WIDE * WIDE
    for m in code.range(0, most, WIDE):
        product = x.vector(first + m, lanes) * y.vector(first + m, lanes)
        strip[own + m] = strip.vector(before + m, lanes) + product
    for m in code.range(most, count):
        strip[own + m] = strip[before + m] + x[first + m] * y[first + m]


@MachineCode
def _add_block(
    code: Code,
    n: int,
    tables: Memory,
    first: Number,
    height: Number,
    strip: Memory,
    member: Number,
    by_row: Memory,
    entries: Memory,
    block: Number,
) -> None:
    """Add some rows of the tables times a column of the strip, with a factor on each row."""
    sums = {part: Sum(code, part) for part in parts(n * n, WIDE)}
    for k in code.range(0, height):
        x = strip[k * WIDTH + member]
        for part, total in sums.items():
            total.add(x * tables.vector((first + k) * (len(sums) * WIDE), part))
    factors, start = [by_row[i] for i in range(n)], block * n**2
    for part, total in sums.items():
        scales = code.vector([factors[k // n] for k in part])
        entries[start + part.start] = entries.vector(start, part) + scales * total.total
