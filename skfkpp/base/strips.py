"""A kernel that runs a list of array operations on a strip of members at a time.

The arrays between the operations then never leave the processor's first cache. Interpreting the
list costs little beside the arithmetic, and a new list needs no compilation.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, Indices
from .compiled import Kernel
from .exponential import exponential_of
from .machine import WIDE, Code, MachineCode, Number, Sum, parts
from .prefetch import aligned_zeros

#: The members of a strip. In a narrower one, reading the list counts; a wider one leaves the cache.
STRIP = 128
#: The members whose sums in a product fit the registers.
IN_REGISTERS = 32
#: An instruction makes the value of its own number, which has rows ``(components, points)``. It
#: lists its kind, those two counts, and two operands: each as a value's number, its first row, and
#: the rows from one component and from one point to the next.
FIELDS, FIRST, SECOND = 11, 3, 7
#: A given value has no operands, and a constant has its place among the numbers as its first.
GIVEN, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, EXPONENTIAL, PRODUCT = range(10)


@Kernel
def run(tape: Indices, addresses: Indices, numbers: Array, wanted: Indices, count: int) -> None:
    """Compute the wanted values at their addresses. Others that have an address are known."""
    order, places, rows = _planned(tape, addresses, wanted)
    memory = aligned_zeros(rows + 1, STRIP)
    starts, steps, moves = addresses.copy(), np.full(len(tape), 8 * count), np.full(len(tape), 8)
    for v in np.flatnonzero(places >= 0):
        starts[v], steps[v], moves[v] = memory[places[v]].ctypes.data, 8 * STRIP, 0
        if tape[v, 0] == CONSTANT:
            memory[places[v]] = numbers[tape[v, FIRST]]
    # Each line has an instruction's kind and counts, then its result and its two operands: each as
    # an address, the bytes by which it moves with a member, and its strides.
    plan = np.empty((len(order), 14), np.int64)
    for i, v in enumerate(order):
        plan[i, :3], plan[i, 3], plan[i, 4], plan[i, 5] = tape[v, :3], starts[v], moves[v], steps[v]
        for field, to in (FIRST, 6), (SECOND, 10):
            x, first, by_k, by_q = tape[v, field : field + 4]
            plan[i, to], plan[i, to + 1] = starts[x] + first * steps[x], moves[x]
            plan[i, to + 2], plan[i, to + 3] = by_k * steps[x], by_q * steps[x]
        if tape[v, 0] == PRODUCT:
            plan[i, 7], plan[i, 8] = 0, tape[v, FIRST + 2]
    for member in range(0, count, STRIP):
        _strip(plan, min(member, count - STRIP))  # the last one overlaps
    memory[0] = 0  # keeps it alive, since the plan has only its address


@Kernel
def _planned(tape: Indices, addresses: Indices, wanted: Indices) -> tuple[Indices, Indices, int]:
    """Return the instructions to run, the row of each temporary value, and the rows of all."""
    is_run, last_use = np.zeros(len(tape), np.bool_), np.full(len(tape), -1)
    is_run[wanted] = True
    for v in range(len(tape) - 1, -1, -1):
        is_run[v] |= last_use[v] >= 0 and addresses[v] == 0 and tape[v, 0] != CONSTANT
        for x in (tape[v, FIRST], tape[v, SECOND]):
            if is_run[v]:
                last_use[x] = max(last_use[x], v)
    places, sizes, rows = np.full(len(tape), -1), tape[:, 1] * tape[:, 2], 0
    is_tenant = np.zeros(len(tape), np.bool_)
    for v in range(len(tape)):
        if last_use[v] < 0 or addresses[v] != 0:
            continue
        is_tenant[v] = is_run[v]  # a constant is written once, and so keeps its rows
        for x in range(v if is_run[v] else 0):
            if is_tenant[x] and last_use[x] < v and sizes[x] == sizes[v]:
                places[v], is_tenant[x] = places[x], False
                break
        if places[v] < 0:
            places[v], rows = rows, rows + sizes[v]
    return np.flatnonzero(is_run), places, rows


@Kernel
def _strip(plan: Indices, first: int) -> None:
    for i in range(len(plan)):
        kind, out = plan[i, 0], (plan[i, 3] + plan[i, 4] * first, plan[i, 5])
        a = plan[i, 6] + plan[i, 7] * first, plan[i, 8], plan[i, 9]
        b = plan[i, 10] + plan[i, 11] * first, plan[i, 12], plan[i, 13]
        arguments = (plan[i, 1], plan[i, 2], *out, *a, *b)
        if kind == MULTIPLY:
            _multiply(*arguments)
        elif kind == ADD:
            _add(*arguments)
        elif kind == SUBTRACT:
            _subtract(*arguments)
        elif kind == DIVIDE:
            _divide(*arguments)
        elif kind == MAXIMUM:
            _maximum(*arguments)
        elif kind == MINIMUM:
            _minimum(*arguments)
        elif kind == EXPONENTIAL:
            _exponential(*arguments)
        else:
            _product(*arguments)


def _pointwise(function: Callable[[Any, Any], Number]) -> MachineCode:
    def write(code: Code, components: Number, points: Number, *places: Number) -> None:
        out, step, a, a_by_k, a_by_q, b, b_by_k, b_by_q = places
        for k in code.range(0, components):
            for q in code.range(0, points):
                x = code.doubles_at(a + k * a_by_k + q * a_by_q)
                y = code.doubles_at(b + k * b_by_k + q * b_by_q)
                z = code.doubles_at(out + (k * points + q) * step)
                for part in parts(STRIP, WIDE):
                    z[part.start] = function(x.vector(0, part), y.vector(0, part))

    return MachineCode(write)


_add, _subtract = _pointwise(operator.add), _pointwise(operator.sub)
_multiply, _divide = _pointwise(operator.mul), _pointwise(operator.truediv)
_maximum = _pointwise(lambda x, y: x.if_nan_else(np.maximum(x, y)))
_minimum = _pointwise(lambda x, y: x.if_nan_else(np.minimum(x, y)))
_exponential = _pointwise(lambda x, _: exponential_of(x))


@MachineCode
def _product(code: Code, components: Number, points: Number, *places: Number) -> None:
    """Multiply by a table, which is the first operand and has its width in place of its strides."""
    out, step, table, width, _, b, _, b_by_row = places
    weights = code.doubles_at(table)
    for some in parts(STRIP, IN_REGISTERS):
        for row in code.range(0, components * points):
            sums = {part: Sum(code, part) for part in parts(len(some), WIDE)}
            for k in code.range(0, width):
                weight, x = weights[row * width + k], code.doubles_at(b + k * b_by_row)
                for part, total in sums.items():
                    total.add(weight * x.vector(some.start, part))
            for part, total in sums.items():
                code.doubles_at(out + row * step)[some.start + part.start] = total.total
