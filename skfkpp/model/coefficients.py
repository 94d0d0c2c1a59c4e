"""The forms in which a user may give a coefficient, turned into values at points."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import skfem

from ..base.arrays import Array
from ..base.errors import InputError, unknown_name
from ..mesh.data import PointData
from ..mesh.simplices import Simplices
from .demands import Demands, Kind, as_tensor
from .functions import Function, Time, warn_if_misnamed
from .points import CHUNK, Points
from .schedule import Schedule

Reader = Callable[[Points, float], Array]


@singledispatch
def reader_of(given: Any, mesh: skfem.Mesh) -> tuple[Reader, Array | None] | None:
    """Return the reader on a mesh of data that have a grid of their own, and else None.

    With it come the values at the vertices, if the data are linear between them. A reader may say
    that it `is_cellwise`. The modules that define such data register them here.
    """
    return None


class Derived(NamedTuple):
    """A function of the values of other data."""

    given: Any
    function: Callable[[Array], Array]


class Coefficient:
    """A number, function, array by cell or vertex, dict by region or `Schedule`, checked as read.

    Parameters
    ----------
    name : str
        What error messages call it.
    given : object
        What the user gave.
    simplices : Simplices
        The mesh, and how it came from the user's.
    kind : {"number", "not negative", "capacity", "tensor", "vector"}
    time : {"optional", "never", "always"}
        Whether a function takes the time after the points.

    Attributes
    ----------
    is_cellwise : bool
        Whether it is constant on each cell.
    at_vertices : ndarray or None
        Its values at the vertices, if it is linear between them and constant in time.
    has_function, varies : bool
        Whether it has a function, and one that depends on the time.
    switches : list of float
        The times after 0 at which a `Schedule` in it switches, ascending.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        simplices: Simplices,
        kind: Kind = "number",
        time: Time = "optional",
    ) -> None:
        self.name, self._time, self._simplices = name, time, simplices
        self._demands = Demands(name, kind, simplices.mesh.dim())
        self.has_function, self.varies, self.is_cellwise = False, False, True
        self.at_vertices: Array | None = None
        self.switches: list[float] = []
        self._is_checked = False
        self._given = self._own(given)
        #: Returns the values without checking them.
        self.unchecked = self._reader(self._given)
        if isinstance(given, Mapping | Schedule | Derived):
            self.at_vertices = None

    def __call__(self, points: Points, t: float = 0.0) -> Array:
        """Return the values, broadcastable to ``(q, n)`` after the axes of a vector or tensor."""
        if self.is_cellwise and self._is_checked:
            return self.unchecked(points, t)
        is_large = len(points.cells) > 1 and len(points.cells) * points.weights.shape[1] > 2 * CHUNK
        if is_large and not self.is_cellwise:
            return self._in_chunks(points, t)
        values, when = self.unchecked(points, t), t if self.changes else None
        for chosen in points.chunks()[: 1 if values.shape[-1] == 1 else None]:
            self._demands.check(values[..., chosen], points.within(chosen), when)
        self._is_checked = points.everywhere and not self.switches
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficient, self._arguments(self._given, self._simplices)

    def __copy__(self) -> Coefficient:
        twin = object.__new__(Coefficient)
        vars(twin).update(vars(self))
        return twin

    @property
    def changes(self) -> bool:
        """Whether it depends on the time in any way."""
        return self.varies or bool(self.switches)

    @property
    def parts(self) -> list[Any]:
        """What was given, with dicts by region and schedules taken apart."""
        return list(_parts(self._given))

    def phase(self, t: float) -> float:
        """Return a number that is the same at two times only if the values are."""
        return t if self.varies else bisect_right(self.switches, t)

    def at(self, t: float) -> Coefficient:
        """Return the data as they are at one time."""
        frozen, read = copy(self), self.unchecked
        frozen.unchecked = lambda points, _: read(points, t)
        return frozen

    def on(self, step: Simplices) -> Coefficient:
        """Return the same data on a mesh that was made of this one."""
        if self.at_vertices is None:
            return Coefficient(*self._arguments(self._given, self._simplices.then(step)))
        # That spares a field the search for each point.
        return Coefficient(*self._arguments(PointData(self.at_vertices), step))

    def warn_if_misnamed(self) -> None:
        """Warn of functions whose arguments are named for something that they do not get."""
        for part in self.parts:
            if callable(part) and not _has_grid(part):
                warn_if_misnamed(self.name, part, self._time)

    def _arguments(self, given: Any, simplices: Simplices) -> tuple[Any, ...]:
        return self.name, given, simplices, self._demands.kind, self._time

    def _own(self, given: Any) -> Any:
        """Return the data with their arrays copied, since the user may write to those later."""
        if isinstance(given, Mapping):
            return {key: self._own(value) for key, value in given.items()}
        if isinstance(given, Schedule):
            return Schedule(dict(zip(given.times, map(self._own, given.values), strict=True)))
        if isinstance(given, Derived):
            return given._replace(given=self._own(given.given))
        if _has_grid(given):
            return copy(given)
        if callable(given):
            return given
        values = self._demands.numbers(given)
        return PointData(values) if isinstance(given, PointData) else values

    def _in_chunks(self, points: Points, t: float) -> Array:
        chunks = (points.located() if points.recur else points).chunks()
        parts = [self(points.within(chosen), t) for chosen in chunks]
        if all(part.shape[-2:] == (1, 1) and np.array_equal(part, parts[0]) for part in parts):
            return parts[0]
        return _joined(self._demands.dim, list(zip(chunks, parts, strict=True)), len(points.cells))

    def _reader(self, given: Any) -> Reader:
        if isinstance(given, Mapping):
            return self._by_region(given)
        if isinstance(given, Schedule):
            return self._by_time(given)
        if isinstance(given, Derived):
            inner = self._reader(given.given)
            return lambda points, t: given.function(inner(points, t))
        read: Reader
        if (found := reader_of(given, self._simplices.mesh)) is not None:
            read, self.at_vertices = found
            self.is_cellwise &= getattr(read, "is_cellwise", False)
        elif callable(given):
            read = function = Function(given, self._demands, self._time)
            self.has_function, self.is_cellwise = True, False
            self.varies |= function.varies
        else:
            read = self._of_array(given)
        shaped = self._demands.shaped  # a reader that held `self` would delay freeing its arrays
        return lambda points, t: shaped(read(points, t))

    def _of_array(self, given: Array) -> Reader:
        values, shapes = np.asarray(given), self._demands.shapes
        if values.shape in shapes:
            return lambda points, t: values[..., None, None]
        if values.ndim > 1 and values.shape[1:] in shapes and values.shape[:-1] not in shapes:
            values = np.moveaxis(values, 0, -1)
        parent, interpolation = self._simplices.parent, self._simplices.interpolation
        cells, vertices = int(parent[-1]) + 1, interpolation.shape[1]
        if values.shape[:-1] in shapes:
            if values.shape[-1] == cells and not isinstance(given, PointData):
                own = values if len(parent) == cells else values[..., parent]
                own = np.ascontiguousarray(own)[..., None, :]
                own.flags.writeable = False
                return lambda points, t: own if points.everywhere else own[..., points.cells]
            if values.shape[-1] == vertices:
                rows = self._simplices.at_vertices(values)
                self.is_cellwise, self.at_vertices = False, rows
                return lambda points, t: points.interpolate(rows)
        forms = f", or {shapes[0]} {self._demands.kind}s in either form" if shapes[0] else ""
        raise InputError(
            f"{self.name} is an array of shape {np.shape(given)}, but the mesh has {cells} cells "
            f"and {vertices} vertices. Give one value for each cell or each vertex{forms}."
        )

    def _by_time(self, given: Schedule) -> Reader:
        if self._time == "never":
            raise InputError(
                f"{self.name} is a Schedule, but holds at one time only. For later changes of the "
                "density, use events=[Scale(t, factor), Add(t, density)]."
            )
        readers = list(map(self._reader, given.values))
        self.switches = sorted({*self.switches, *given.times[1:]})
        return lambda points, t: readers[bisect_right(given.times, t, lo=1) - 1](points, t)

    def _by_region(self, given: Mapping[Any, Any]) -> Reader:
        mesh = self._simplices.mesh
        regions = mesh.subdomains or {}
        choice = np.full(mesh.nelements, -1)
        for index, key in enumerate(given):
            if key not in regions and str(key) not in regions:
                raise unknown_name(f"region in {self.name}", key, regions)
            choice[regions[key if key in regions else str(key)]] = index
        if (choice < 0).any():
            missing = [name for name, cells in regions.items() if (choice[cells] < 0).any()]
            remedy = f"Add {missing}" if missing else "Name them with mesh.with_subdomains"
            raise InputError(f"{self.name} has no value on {(choice < 0).sum()} cells. {remedy}.")
        readers, dim = [self._reader(value) for value in given.values()], self._demands.dim

        def read(points: Points, t: float) -> Array:
            groups = [np.flatnonzero(choice[points.cells] == i) for i in range(len(readers))]
            parts = [
                (chosen, reader(points.within(chosen), t))
                for chosen, reader in zip(groups, readers, strict=True)
                if len(chosen)
            ]
            return _joined(dim, parts, len(points.cells))

        return read


def _joined(dim: int, parts: list[tuple[Any, Array]], count: int) -> Array:
    """Return the values on so many cells, given those on groups of them."""
    if any(part.ndim == 4 for _, part in parts):
        parts = [(chosen, as_tensor(part, dim)) for chosen, part in parts]
    values = np.empty((*np.broadcast_shapes((1,), *(p.shape[:-1] for _, p in parts)), count))
    for chosen, part in parts:
        values[..., chosen] = part
    return values


def _has_grid(given: Any) -> bool:
    return reader_of.dispatch(type(given)) is not reader_of.dispatch(object)


def _parts(given: Any) -> Iterator[Any]:
    if isinstance(given, Mapping | Schedule):
        for value in given.values if isinstance(given, Schedule) else given.values():
            yield from _parts(value)
    elif isinstance(given, Derived):
        yield from _parts(given.given)
    else:
        yield given
