"""The forms in which a user may give a coefficient, turned into values at points."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from functools import singledispatch
from typing import Any, Literal

import numpy as np
import skfem

from ..base.arrays import Array
from ..base.errors import InputError, unknown_name
from ..mesh.data import PointData
from ..mesh.simplices import Simplices
from .points import CHUNK, Points

Sign = Literal["any", "not negative", "positive"]


Reader = Callable[[Points, float], Array]


@singledispatch
def reader_of(given: Any, mesh: skfem.Mesh) -> tuple[Reader, Array | None] | None:
    """Return the reader on a mesh of data that have a grid of their own, and else None.

    With it come the values at the vertices, if the data are linear between them.
    The modules that define such data register them here.
    """
    return None


class Coefficient:
    """A number, function, array by cell or vertex, or dict by region, checked as it is read.

    Parameters
    ----------
    name : str
        What error messages call it.
    given : object
        What the user gave.
    simplices : Simplices
        The mesh, and how it came from the user's.
    sign : {"any", "not negative", "positive"}
    tensor : bool
        Whether values may be symmetric positive definite tensors.
    timed : bool
        Whether a function takes the time after the points.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        simplices: Simplices,
        sign: Sign = "any",
        *,
        tensor: bool = False,
        timed: bool = False,
    ) -> None:
        self.name, self.sign, self.tensor, self.timed = name, sign, tensor, timed
        self._simplices = simplices
        self._dim = simplices.mesh.dim()
        self.has_function = False
        #: Whether it is constant on each cell.
        self.is_cellwise = True
        #: Its values at the vertices, if it is linear between them.
        self.at_vertices: Array | None = None
        self._is_checked = False
        self._constants: list[Callable[..., Any]] = []
        self._given = self._own(given)
        self._read = self._reader(self._given)
        if isinstance(given, Mapping):
            self.at_vertices = None

    def __call__(self, points: Points, t: float = 0.0) -> Array:
        """Return the values, broadcastable to ``(q, n)``, or ``(dim, dim, q, n)`` for tensors."""
        if self.is_cellwise and self._is_checked:
            return self._read(points, t)
        if len(points.cells) * points.weights.shape[1] > 2 * CHUNK and not self.is_cellwise:
            return self._in_chunks(points, t)
        values = self._read(points, t)
        for chosen in points.chunks()[: 1 if values.shape[-1] == 1 else None]:
            self._check(values[..., chosen], points.within(chosen))
        self._is_checked = points.everywhere
        return values

    def on(self, step: Simplices) -> Coefficient:
        """Return the same data on a mesh that was made of this one."""
        if self.at_vertices is None:
            given, simplices = self._given, self._simplices.then(step)
        else:  # spares a field the search for each point
            given, simplices = PointData(self.at_vertices), step
        return Coefficient(
            self.name, given, simplices, self.sign, tensor=self.tensor, timed=self.timed
        )

    def _own(self, given: Any) -> Any:
        """Return the data with their arrays copied, since the user may write to those later."""
        if isinstance(given, Mapping):
            return {key: self._own(value) for key, value in given.items()}
        if callable(given) or reader_of.dispatch(type(given)) is not reader_of.dispatch(object):
            return given
        values = self._numbers(given)
        return PointData(values) if isinstance(given, PointData) else values

    def _in_chunks(self, points: Points, t: float) -> Array:
        chunks = points.chunks()
        parts = [self(points.within(chosen), t) for chosen in chunks]
        if all(part.shape[-2:] == (1, 1) and np.array_equal(part, parts[0]) for part in parts):
            return parts[0]
        return self._joined(list(zip(chunks, parts, strict=True)), len(points.cells))

    def _joined(self, parts: list[tuple[Any, Array]], count: int) -> Array:
        """Return the values on so many cells, given those on groups of them."""
        if any(part.ndim == 4 for _, part in parts):
            parts = [(chosen, as_tensor(part, self._dim)) for chosen, part in parts]
        values = np.empty((*np.broadcast_shapes((1,), *(p.shape[:-1] for _, p in parts)), count))
        for chosen, part in parts:
            values[..., chosen] = part
        return values

    def _reader(self, given: Any) -> Reader:
        if isinstance(given, Mapping):
            return self._by_region(given)
        if not self.timed and (found := reader_of(given, self._simplices.mesh)) is not None:
            self.is_cellwise, (read, self.at_vertices) = False, found
            return read
        if callable(given):
            self._check_signature(given)
            self.has_function, self.is_cellwise = True, False
            return lambda points, t: self._call(given, points, t)
        values = np.asarray(given)
        square = (self._dim, self._dim)
        if values.ndim == 0 or (self.tensor and values.shape == square):
            return lambda points, t: values[..., None, None]
        if self.tensor and values.ndim == 3 and values.shape[:2] != square:
            values = np.moveaxis(values, 0, -1)
        parent, interpolation = self._simplices.parent, self._simplices.interpolation
        cells, vertices = int(parent[-1]) + 1, interpolation.shape[1]
        if values.shape[:-1] == () or (self.tensor and values.shape[:-1] == square):
            if values.shape[-1] == cells and not isinstance(given, PointData):
                own = values if len(parent) == cells else values[..., parent]
                own = np.ascontiguousarray(own)[..., None, :]
                own.flags.writeable = False
                return lambda points, t: own if points.everywhere else own[..., points.cells]
            if values.shape[-1] == vertices:
                rows = self._simplices.at_vertices(values)
                self.is_cellwise, self.at_vertices = False, rows
                return lambda points, t: points.interpolate(rows)
        forms = f", or {square} tensors in either form" if self.tensor else ""
        raise InputError(
            f"{self.name} is an array of shape {np.shape(given)}, but the mesh has {cells} cells "
            f"and {vertices} vertices. Give one value for each cell or each vertex{forms}."
        )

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
        readers = [self._reader(value) for value in given.values()]

        def read(points: Points, t: float) -> Array:
            groups = [np.flatnonzero(choice[points.cells] == i) for i in range(len(readers))]
            parts = [
                (chosen, reader(points.within(chosen), t))
                for chosen, reader in zip(groups, readers, strict=True)
                if len(chosen)
            ]
            return self._joined(parts, len(points.cells))

        return read

    def _call(self, function: Callable[..., Any], points: Points, t: float) -> Array:
        x = points.x.copy().reshape(self._dim, -1)  # the function may write to it
        values = self._evaluate(function, x, t)
        count, square = x.shape[1], (self._dim, self._dim)
        if self.tensor and values.shape == (count, *square) != (*square, count):
            values = np.moveaxis(values, 0, -1)
        if values.size == 1:
            self._check_constant(function, points.x.reshape(self._dim, -1), t, values)
            return values.reshape(1, 1)
        if values.size == count and values.shape[-1] == count:
            return values.reshape(points.x.shape[1:])
        if self.tensor and values.shape == square:
            return values[..., None, None]
        if self.tensor and values.shape == (*square, count):
            return values.reshape(*square, *points.x.shape[1:])
        raise InputError(
            f"{self.name} returned shape {values.shape} for points of shape {x.shape}. Return one "
            "value for each point; the coordinates are x[0], x[1] and x[2]."
        )

    def _evaluate(self, function: Callable[..., Any], x: Array, t: float) -> Array:
        try:
            return self._numbers(function(x, t) if self.timed else function(x), False)
        except (ValueError, TypeError) as error:
            if not re.search("truth value of an array|to Python scalars", str(error)):
                raise
            raise InputError(
                f"{self.name} gets many points at once ({error}). Use numpy.where in place of "
                "'if', and NumPy's functions in place of math's."
            ) from error

    def _check_constant(
        self, function: Callable[..., Any], x: Array, t: float, value: Array
    ) -> None:
        """Catch, once, a function that gave one value because it summed over the points."""
        if function in self._constants:
            return
        self._constants.append(function)
        for point in x.T[:: 1 + x.shape[1] // 500]:
            if not np.array_equal(
                self._evaluate(function, point[:, None].copy(), t).ravel(),
                value.ravel(),
                equal_nan=True,
            ):
                raise InputError(
                    f"{self.name} returned one value for {x.shape[1]} points, but is not constant. "
                    "Sums and norms over the coordinates need axis=0."
                )

    def _check_signature(self, function: Callable[..., Any]) -> None:
        arguments = ("x", "t") if self.timed else ("x",)
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            raise InputError(
                f"{self.name} must be a function of ({', '.join(arguments)}), where x holds "
                "points and has shape (dim, n)."
            ) from None
        except ValueError:  # compiled functions have no signature to look at
            pass

    def _numbers(self, given: Any, copy: bool = True) -> Array:
        try:
            values = stacked(given)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            raise InputError(
                f"{self.name} must give real numbers, not {given!r:.60}. Use a number, a function, "
                "an array with a value for each cell, or a dict by region name."
            )
        return values.astype(float, copy=copy)

    def _check(self, values: Array, points: Points) -> None:
        demands = [("finite", np.isfinite(values))]
        if values.ndim == 4 and demands[0][1].all():
            size = np.abs(values).max(axis=(0, 1))
            demands.append(("symmetric", np.abs(values - values.swapaxes(0, 1)) <= 1e-6 * size))
            demands.append(("positive definite", _is_definite(values / np.maximum(size, 1e-300))))
        elif self.sign != "any":
            demands.append((self.sign, values > 0 if self.sign == "positive" else values >= 0))
        for demand, met in demands:
            if not met.all():
                q, n = np.argwhere(~met)[0][-2:]
                where = ", ".join(f"{x:.6g}" for x in points.x[:, q, n])
                demand = "zero or positive" if demand == "not negative" else demand
                raise InputError(
                    f"{self.name} is {values[..., q, n].tolist()} at x = ({where}). "
                    f"Make it {demand} everywhere."
                )


def _is_definite(tensor: Array) -> Array:
    """Tell by Gaussian elimination where symmetric tensors are positive definite."""
    pivot = tensor[0, 0]
    if len(tensor) == 1:
        return pivot > 0
    rest = pivot * tensor[1:, 1:] - tensor[1:, :1] * tensor[:1, 1:]
    return (pivot > 0) & _is_definite(rest)


def as_tensor(values: Array, dim: int) -> Array:
    """Return values of shape ``(q, n)`` as multiples of the identity; tensors pass through."""
    return values if values.ndim == 4 else np.eye(dim)[:, :, None, None] * values


def stacked(given: Any) -> Array:
    """Return nested lists as an array, even where they mix numbers and arrays."""
    if isinstance(given, list | tuple) and not all(map(np.isscalar, given)):
        rows = [stacked(row) for row in given]
        depth = max(row.ndim for row in rows)
        padded = (row.reshape(row.shape + (1,) * (depth - row.ndim)) for row in rows)
        return np.array(np.broadcast_arrays(*padded))
    return np.asarray(given)
