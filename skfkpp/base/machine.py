"""Innermost loops in the processor's vector instructions, for kernels to call.

Numba does not vectorise a loop over the few entries of a block, nor keep their sums in registers.
A function marked `MachineCode` runs once, while Numba compiles, and its arithmetic on `Number`
objects writes the instructions. So its Python loops are unrolled, and only `Code.range` is not.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir

from .compiled import Kernel

#: The doubles in a vector register, and in the widest, which other processors take as two.
LANES, WIDE = 4, 8
_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)


def parts(count: int, lanes: int = LANES) -> list[range]:
    """Cut so many entries into those of each register."""
    return [range(k, min(k + lanes, count)) for k in range(0, count, lanes)]


class Number:
    """An index, a double or a vector of doubles. Beside a vector, a double stands for each lane."""

    def __init__(self, code: Code, value: Any) -> None:
        self.code, self.value = code, value

    def __add__(self, other: Operand) -> Number:
        return self._with(other, "add")

    def __sub__(self, other: Operand) -> Number:
        return self._with(other, "sub")

    def __mul__(self, other: Operand) -> Number:
        return self._with(other, "mul")

    def __truediv__(self, other: Operand) -> Number:
        return self._with(other, "div")

    def __floordiv__(self, other: int) -> Number:
        return self._with(other, "udiv")

    def __neg__(self) -> Number:
        return Number(self.code, self.code.builder.fneg(self.value))

    def __array_ufunc__(self, function: Any, _: str, first: Operand, second: Operand) -> Number:
        """Write `numpy.minimum` or `numpy.maximum` of doubles."""
        builder, (a, b) = self.code.builder, self.code.alike(first, second)
        is_first = builder.fcmp_ordered({np.minimum: "<", np.maximum: ">"}[function], a, b)
        return Number(self.code, builder.select(is_first, a, b))

    def if_nan_else(self, other: Number) -> Number:
        """Return the other vector, with NaN wherever this one has it."""
        builder = self.code.builder
        is_nan = builder.fcmp_unordered("uno", self.value, self.value)
        return Number(self.code, builder.select(is_nan, self.value, other.value))

    def as_exponent(self) -> Number:
        """Return the powers of two whose biased exponents are the low bits of a vector."""
        builder, kind = self.code.builder, ir.VectorType(_INDEX, self.value.type.count)
        bits = builder.shl(builder.bitcast(self.value, kind), kind([52] * kind.count))
        return Number(self.code, builder.bitcast(bits, self.value.type))

    def lanes(self) -> list[Number]:
        """Return the doubles of a vector."""
        extract, count = self.code.builder.extract_element, self.value.type.count
        return [Number(self.code, extract(self.value, _LANE(k))) for k in range(count)]

    def _with(self, other: Operand, name: str) -> Number:
        code, (a, b) = self.code, self.code.alike(self, other)
        if a.type == _INDEX:
            return Number(code, getattr(code.builder, name)(a, b))
        return Number(code, getattr(code.builder, "f" + name)(a, b, flags=["contract"]))


Operand = Number | float


class Memory:
    """The entries of a contiguous array, as doubles or indices whatever their own width."""

    def __init__(self, code: Code, pointer: Any) -> None:
        self._code, self._pointer, self._kind = code, pointer, pointer.type.pointee

    def __getitem__(self, place: Number | int) -> Number:
        builder = self._code.builder
        value = builder.load(builder.gep(self._pointer, [_value(place)]))
        if isinstance(self._kind, ir.IntType):
            return Number(self._code, builder.zext(value, _INDEX))
        return Number(self._code, builder.fpext(value, _DOUBLE))

    def __setitem__(self, place: Number | int, number: Number) -> None:
        self._code.builder.store(number.value, self._at(place, number.value.type), align=8)

    def vector(self, first: Number | int, part: range) -> Number:
        """Return the entries that lie so far after a first one."""
        builder, count = self._code.builder, len(part)
        value = builder.load(
            self._at(first + part.start, ir.VectorType(self._kind, count)), align=4
        )
        return Number(self._code, builder.fpext(value, ir.VectorType(_DOUBLE, count)))

    def incremented(self, place: Number | int) -> Number:
        """Add 1 to an index, with no other thread in between, and return what it was."""
        address = self._at(place, _INDEX)
        return Number(
            self._code, self._code.builder.atomic_rmw("add", address, _INDEX(1), "monotonic")
        )

    def prefetch(self, place: Number) -> None:
        """Ask for an entry's line, to be read as data from any cache. It need not exist."""
        builder, address = self._code.builder, self._at(place, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [address, _LANE(0), _LANE(3), _LANE(1)])

    @property
    def itemsize(self) -> int:
        """The bytes of an entry."""
        return 4 if self._kind == ir.FloatType() else 8

    def _at(self, place: Number | int, kind: Any) -> Any:
        builder = self._code.builder
        return builder.bitcast(builder.gep(self._pointer, [_value(place)]), kind.as_pointer())


class Sum:
    """A vector that a loop adds to, from zero."""

    def __init__(self, code: Code, part: range) -> None:
        from numba.core.cgutils import alloca_once_value

        zeros = ir.VectorType(_DOUBLE, len(part))(None)
        self._code, self._place = code, alloca_once_value(code.builder, zeros)

    @property
    def total(self) -> Number:
        """What has been added so far."""
        return Number(self._code, self._code.builder.load(self._place))

    def add(self, term: Number) -> None:
        """Add a vector."""
        self._code.builder.store((self.total + term).value, self._place)


class Code:
    """The instructions that are being written."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def range(self, start: Number | int, stop: Number, step: int = 1) -> Iterator[Number]:
        """Yield the index of a loop, once. What is written meanwhile is its body."""
        from numba.core.cgutils import for_range_slice

        with for_range_slice(self.builder, *map(_value, (start, stop, step))) as (index, _):
            yield Number(self, index)

    def doubles_at(self, address: Number) -> Memory:
        """Return the doubles from an address on."""
        return Memory(self, self.builder.inttoptr(address.value, _DOUBLE.as_pointer()))

    def vector(self, numbers: Sequence[Number]) -> Number:
        """Return a vector of doubles."""
        vector = ir.VectorType(_DOUBLE, len(numbers))(None)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number.value, _LANE(lane))
        return Number(self, vector)

    def alike(self, *operands: Operand) -> list[Any]:
        """Return the values of operands, all as vectors if one is."""
        values = list(map(_value, operands))
        lanes = max(getattr(value.type, "count", 0) for value in values)
        return [
            self.vector([Number(self, v)] * lanes).value if lanes and v.type == _DOUBLE else v
            for v in values
        ]


class MachineCode(Kernel):
    """A function of a `Code`, and of what a kernel passes.

    An array arrives as `Memory`, an integer or a double as a `Number`, a named tuple with its
    members in those forms, and another tuple as its length.
    """

    @cached_property
    def _compiled(self) -> Any:
        import numba

        def typed(_: Any, kinds: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
                def wrapped(kind: Any, value: Any) -> Any:
                    if isinstance(kind, numba.types.Array):
                        return Memory(code, context.make_array(kind)(context, builder, value).data)
                    if isinstance(kind, numba.types.Integer):
                        return Number(code, context.cast(builder, value, kind, numba.int64))
                    if isinstance(kind, numba.types.BaseNamedTuple):
                        return kind.instance_class(*members(kind, value))
                    return Number(code, value) if kind == numba.float64 else len(kind)

                def members(kinds: Any, values: Any) -> list[Any]:
                    return [
                        wrapped(x, builder.extract_value(values, k)) for k, x in enumerate(kinds)
                    ]

                code = Code(builder)
                self._function(code, *members(kinds, arguments[0]))

            return numba.none(kinds), generate

        write = numba.extending.intrinsic(typed)
        return numba.njit(lambda *arguments: write(arguments), forceinline=True)


def _value(number: Operand) -> Any:
    if isinstance(number, Number):
        return number.value
    return _DOUBLE(number) if isinstance(number, float) else _INDEX(int(number))
