"""The distance between two functions on a mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, unknown_name
from ..space.element import barycentric
from ..space.quadrature import gauss_rule
from ..space.slices import slices
from .piecewise import Piecewise

#: The norms, with the way they are printed in a plot.
NORMS = {"L2": "L²", "H1": "H¹", "L1": "L¹", "max": "maximum"}
#: The step of a central difference, as a share of the cell: the cube root of rounding.
DIFFERENCE = 5e-6

Function = Callable[[Array], Any] | float


def checked_norm(norm: Any) -> str:
    """Return the name of a norm, which may be given in either case."""
    for name in NORMS:
        if isinstance(norm, str) and norm.lower() == name.lower():
            return name
    raise unknown_name("norm", norm, NORMS)


def distance(
    own: Piecewise, other: Piecewise | Function, norm: str, overhang: bool = False
) -> float:
    """Return the norm of the difference of whole functions, cell by cell over the mesh of `own`.

    With `overhang`, points outside the mesh of the `other` count as no difference.
    """
    space, part = own.space, own.space.part
    if isinstance(other, Piecewise) and other.space.dim != space.dim:
        raise InputError(
            f"One field is {space.dim}D, and the other {other.space.dim}D. Compare fields on the "
            "same domain."
        )
    # A difference changes its sign inside the cells, where its size has a kink.
    count = space.order // 2 + 2
    reference, weights = gauss_rule(space.dim, count + (32, 8, 2)[space.dim - 1] * (norm == "L1"))
    if norm == "max":
        lattice = space.sibling(4 * space.degree if space.dim < 3 else 4, False).nodes
        reference = np.hstack([reference, lattice.weights[1:]])
    total = 0.0
    for chosen in slices(part.mesh.nelements, reference.shape[1]):
        cells = np.arange(part.mesh.nelements)[chosen]
        values, slopes = _differences(own, other, cells, reference, norm == "H1", overhang)
        if norm == "max":
            total = np.maximum(total, np.abs(values).max())
        else:
            pointwise = np.abs(values) if norm == "L1" else values**2 + (slopes**2).sum(axis=0)
            total += weights @ pointwise @ part.volumes[chosen]
    return float(total if norm in ("L1", "max") else np.sqrt(total))


def _differences(
    own: Piecewise,
    other: Piecewise | Function,
    cells: Array,
    reference: Array,
    with_gradient: bool,
    overhang: bool,
) -> tuple[Array, Array]:
    """Return the difference ``(q, n)`` at reference points of cells, and its gradient or zeros."""
    part, values = own.space.part, own.in_cells(reference, cells)

    def places(reference: Array) -> Array:
        return part.points(barycentric(reference)).within(cells).x.reshape(part.dim, -1)

    x, slopes = places(reference), np.zeros((1, *values.shape))
    if with_gradient:
        everywhere = np.tile(cells, reference.shape[1]), np.repeat(reference, len(cells), axis=1)
        slopes = own.gradient(*everywhere).reshape(-1, *values.shape)
    if isinstance(other, Piecewise):
        found = other.space.part.locate(x)
        covered = (found[0] >= 0).reshape(values.shape)
        if not (overhang or covered.all()):
            raise outside_error(x[:, covered.argmin()], "Compare fields on the same domain.")
        if with_gradient:
            slopes -= other.gradient(*found).reshape(slopes.shape)
        differences = values - other.at(*found).reshape(values.shape)
        return np.where(covered, differences, 0), slopes * covered
    for axis, step in enumerate(DIFFERENCE * np.eye(part.dim)[:, :, None] if with_gradient else ()):
        ahead, behind = (_values(other, places(reference + s)) for s in (step, -step))
        along = (ahead - behind).reshape(values.shape) / (2 * DIFFERENCE)
        slopes -= part.slopes[1 + axis][:, None, cells] * along
    return values - _values(other, x).reshape(values.shape), slopes


def _values(function: Function, x: Array) -> Array:
    try:
        values = np.asarray(function(x) if callable(function) else function, dtype=float)
    except TypeError as error:
        raise InputError(
            f"Cannot evaluate exact ({error}). Give a number, a function of x alone, or a Field "
            "such as solution.final."
        ) from error
    if values.size not in (1, x.shape[1]):
        raise InputError(
            f"exact returned shape {values.shape} for points of shape {x.shape}. "
            "Return one value for each point."
        )
    return np.broadcast_to(values.ravel(), x.shape[1])


def outside_error(point: Array, remedy: str) -> InputError:
    """Return the error for a point that no cell holds."""
    where = ", ".join(f"{c:.9g}" for c in point)
    return InputError(f"The point ({where}) is outside the mesh. {remedy}")
