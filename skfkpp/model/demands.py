"""What the values of a coefficient must be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, point_text
from .points import Points

#: Beside numbers, D may be a tensor and K infinite.
Kind = Literal["number", "not negative", "capacity", "tensor", "vector"]
#: Rounding may leave a tensor's zero eigenvalue so far below zero, relative to its size.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Demands:
    """The kind of a coefficient, and what error messages call it."""

    name: str
    kind: Kind
    dim: int

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """The shapes that one value may have."""
        more: dict[str, list[tuple[int, ...]]] = {
            "tensor": [(self.dim, self.dim)],
            "vector": [(self.dim,)],
        }
        return [*more.get(self.kind, []), ()]

    def numbers(self, given: Any, copy: bool = True) -> Array:
        """Return what was given as an array of floats."""
        try:
            values = stacked(given)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            parts = given if isinstance(given, list | tuple) else [given]
            if any(hasattr(part, "affine") for part in parts):
                raise InputError(
                    f"{self.name} has an Image inside a function or a list. Give one Image as it "
                    "is, with any components along its last axis, or a Schedule of Images by time."
                )
            raise InputError(
                f"{self.name} must give real numbers, not {given!r:.60}. Use a number, a function, "
                "an array with a value for each cell, an Image, or a dict by region name."
            )
        return values.astype(float, copy=copy)

    def shaped(self, values: Array) -> Array:
        """Return values at points, of which a velocity has a component for each axis."""
        if self.kind == "vector" and values.ndim == 2:
            if self.dim > 1 and values.any():
                raise InputError(
                    f"{self.name} has one number where it needs {self.dim}. Give a vector, such as "
                    f"{[1, 0, 0][: self.dim]}."
                )
            return np.broadcast_to(values, (self.dim, *values.shape))
        if values.shape[:-2] not in self.shapes:
            raise InputError(
                f"{self.name} has values of shape {values.shape[:-2]}. Give a "
                f"{'vector' if self.kind == 'vector' else 'number'} at each point."
            )
        return values

    def check(self, values: Array, points: Points, t: float | None = None) -> None:
        """Raise `InputError` at the first point whose value cannot be used."""
        demands = [("finite", np.isfinite(values))] if self.kind != "capacity" else []
        if values.ndim == 4 and demands[0][1].all():
            size = np.abs(values).max(axis=(0, 1))
            shifted = values / np.maximum(size, 1e-300) + as_tensor(
                np.full((1, 1), ROUNDING), self.dim
            )
            demands.append(("symmetric", np.abs(values - values.swapaxes(0, 1)) <= 1e-6 * size))
            demands.append(("positive definite or semi-definite", _is_definite(shifted)))
        elif self.kind not in ("number", "vector"):
            demands.append(("zero or positive", values >= 0))
        for demand, met in demands:
            if not met.all():
                q, n = np.argwhere(~met)[0][-2:]
                where = point_text(points.x[:, q, n])
                when = "" if t is None else f" and t = {t:.6g}"
                raise InputError(
                    f"{self.name} is {values[..., q, n].tolist()} at x = {where}{when}. "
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
