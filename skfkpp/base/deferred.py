"""Arrays whose arithmetic is only noted, until their values are needed.

NumPy passes each result through memory, which takes several times as long as computing it. A
`Deferred` array stands in for NumPy's in the same code, and leaves to NumPy what it cannot note.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from math import prod
from typing import Any

import numpy as np

from . import strips
from .arrays import Array
from .exponential import WORTH_COMPILING

#: A value's number, its first row, and the rows from one component and one point to the next.
Place = tuple[int, int, int, int]

_NOWHERE: Place = 0, 0, 0, 0
_KINDS = {
    np.add: strips.ADD,
    np.subtract: strips.SUBTRACT,
    np.multiply: strips.MULTIPLY,
    np.divide: strips.DIVIDE,
    np.maximum: strips.MAXIMUM,
    np.minimum: strips.MINIMUM,
}


class Tape:
    """The operations on arrays of up to three axes, of which the last has `count` members.

    They are at least a strip's. An array that is an operand is copied, unless it is `given`.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._code: list[int] = []
        self._addresses: list[int] = []
        self._numbers: list[float] = []
        self._arrays: dict[int, Array] = {}
        self._soon: list[int] = []

    def operand(self, x: Any, may_change: bool = True) -> Deferred | None:
        """Return a number or an array as an operand, and None for anything else."""
        if type(x) is Deferred:
            return x if x.tape is self else None
        if isinstance(x, float | int | np.floating | np.integer):
            return self._constant(x, ())
        if type(x) is not np.ndarray or x.dtype.kind not in "fiub" or x.ndim > 3:
            return None
        if x.size == 1:
            return self._constant(x.item(), x.shape[:-1])
        if x.size == 0 or x.shape[-1] not in (1, self.count):
            return None
        if may_change or x.shape[-1] == 1:
            x, original = np.empty((*x.shape[:-1], self.count)), x
            x[:] = original
        return self._given(x)

    def pointwise(self, kind: int, first: Any, second: Any) -> Deferred | None:
        """Note an operation, or return None if it does not apply to these operands."""
        if (a := self.operand(first)) is None or (b := self.operand(second)) is None:
            return None
        rows = a.rows
        if rows != b.rows and b.rows:
            (k, q), (m, r) = (1, 1, *rows)[-2:], (1, 1, *b.rows)[-2:]
            if 1 != k != m != 1 or 1 != q != r != 1:
                return None
            rows = (max(k, m), max(q, r))[-max(len(rows), len(b.rows)) :]
        return self._noted(kind, rows, a.place, b.place)

    def product(self, table: Array, x: Any, rows: tuple[int, ...]) -> Deferred:
        """Note a table times all rows of x, once that is broadcast to have these `rows`."""
        x = x if type(x) is Deferred and x.tape is self else np.asarray(x)
        if type(x) is not Deferred or x.rows != rows:
            x = self.pointwise(strips.MULTIPLY, x, self._constant(1.0, rows))
            if x is None or x.rows != rows:
                raise ValueError("operands could not be broadcast together")
        weights = self._given(table.copy()).place[0], 0, table.shape[-1], 0
        number, first, *_ = x.place
        return self._noted(strips.PRODUCT, table.shape[:-1], weights, (number, first, 0, 1))

    def soon(self, *arrays: Any) -> None:
        """Compute some deferred arrays along with the next that are needed."""
        self._soon += [x.place[0] for x in arrays]

    def evaluate(self, numbers: Iterable[int]) -> None:
        """Compute some values in one pass."""
        if wanted := [v for v in numbers if v not in self._arrays]:
            wanted, self._soon = list({*wanted, *self._soon} - self._arrays.keys()), []
            code = np.array(self._code).reshape(-1, strips.FIELDS)
            sizes = (code[wanted, 1] * code[wanted, 2]).tolist()
            rows, first = np.empty((sum(sizes), self.count)), 0
            address = rows.ctypes.data
            for v, size in zip(wanted, sizes, strict=True):
                self._arrays[v] = rows[first : first + size]
                self._addresses[v], first = address + first * rows.strides[0], first + size
            strips.run(code, *map(np.array, (self._addresses, self._numbers, wanted)), self.count)

    def array(self, x: Deferred) -> Array:
        """Return the values of an array."""
        number, first, *_ = x.place
        if number not in self._arrays:
            self.evaluate([number])
        rows = self._arrays[number].reshape(-1, self.count)
        return rows[first : first + prod(x.rows)].reshape(x.shape)

    def _given(self, array: Array) -> Deferred:
        found = self._noted(strips.GIVEN, array.shape[:-1], _NOWHERE, _NOWHERE)
        array = self._arrays[found.place[0]] = np.ascontiguousarray(array, dtype=float)
        self._addresses[-1] = array.ctypes.data
        return found

    def _constant(self, number: Any, rows: tuple[int, ...]) -> Deferred:
        self._numbers.append(float(number))
        found = self._noted(strips.CONSTANT, (), (len(self._numbers) - 1, 0, 0, 0), _NOWHERE)
        found.rows = rows
        return found

    def _noted(self, kind: int, rows: tuple[int, ...], a: Place, b: Place) -> Deferred:
        k, q = (1, 1, *rows)[-2:]
        self._code += (kind, k, q, *a, *b)
        self._addresses.append(0)
        return Deferred(self, (len(self._addresses) - 1, 0, q if k > 1 else 0, int(q > 1)), rows)


def _operator(function: Any, kind: int | None = None, reflected: bool = False) -> Any:
    def method(self: Deferred, other: Any) -> Any:
        a, b = (other, self) if reflected else (self, other)
        found = None if kind is None else self.tape.pointwise(kind, a, b)
        return function(*evaluated(a, b)) if found is None else found

    return method


def _both_ways(function: Callable[[Any, Any], Any], kind: int | None = None) -> tuple[Any, Any]:
    return _operator(function, kind), _operator(function, kind, reflected=True)


class Deferred:
    """An array of doubles that is not computed yet. Its shape is its `rows`, then the members."""

    __slots__ = ("place", "rows", "tape")

    def __init__(self, tape: Tape, place: Place, rows: tuple[int, ...]) -> None:
        self.tape, self.place, self.rows = tape, place, rows

    @property
    def shape(self) -> tuple[int, ...]:
        """As an array's."""
        return *self.rows, self.tape.count

    @property
    def ndim(self) -> int:
        """As an array's."""
        return len(self.rows) + 1

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        array = np.asarray(self.tape.array(self), dtype)
        return array.copy() if copy else array

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.tape.array(self), name)

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not int or len(self.rows) < 2 or not 0 <= index < self.rows[0]:
            return self.tape.array(self)[index]
        number, first, by_k, by_q = self.place
        return Deferred(self.tape, (number, first + index * by_k, 0, by_q), self.rows[1:])

    def __iter__(self) -> Any:
        return (self[k] for k in range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        found, first = None, inputs[0]
        if method == "__call__" and not options:
            if ufunc is np.exp:
                found = self.tape.pointwise(strips.EXPONENTIAL, self, self)
            elif ufunc in _KINDS:
                found = self.tape.pointwise(_KINDS[ufunc], *inputs)
            elif ufunc is np.matmul and type(first) is np.ndarray and first.ndim in (2, 3):
                fits = first.shape[-1:] == self.rows
                found = self.tape.product(first, self, self.rows) if fits else None
        return getattr(ufunc, method)(*evaluated(*inputs), **options) if found is None else found

    def __neg__(self) -> Any:
        return self * -1.0

    __add__, __radd__ = _both_ways(operator.add, strips.ADD)
    __sub__, __rsub__ = _both_ways(operator.sub, strips.SUBTRACT)
    __mul__, __rmul__ = _both_ways(operator.mul, strips.MULTIPLY)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv, strips.DIVIDE)
    __pow__, __rpow__ = _both_ways(operator.pow)
    __lt__, __gt__ = _both_ways(operator.lt)
    __le__, __ge__ = _both_ways(operator.le)
    __eq__, __ne__ = _operator(operator.eq), _operator(operator.ne)


def tape_for(rows: int, count: int) -> Tape | None:
    """Return a tape for arrays of about this shape, or None if they are too small to gain by it."""
    return Tape(count) if count >= strips.STRIP and rows * count >= WORTH_COMPILING else None


def given(tape: Tape | None, array: Any) -> Any:
    """Return an array that will not change, with its arithmetic deferred if there is a tape."""
    if tape is None or np.shape(array)[-1:] != (tape.count,):
        return array
    found = tape.operand(array, may_change=False)
    return array if found is None else found


def evaluated(*things: Any) -> list[Any]:
    """Return the things with each deferred one as an array. They share their common work."""
    deferred = [x for x in things if type(x) is Deferred]
    for tape in {x.tape for x in deferred}:
        tape.evaluate(x.place[0] for x in deferred if x.tape is tape)
    return [x.tape.array(x) if type(x) is Deferred else x for x in things]
