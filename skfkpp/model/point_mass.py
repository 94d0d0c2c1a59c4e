"""Seeds that are known by their place and their mass."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import factorial, inf
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize

from ..base.arrays import Array, Indices
from ..base.errors import InputError, point_text
from ..mesh.seams import Seam, first_vertices, offsets_across
from .points import Points, centres

#: How far outside a cell, relative to its size, a point may lie and still count as inside.
TOLERANCE = 1e-9
#: The steepest tilt of a ball, along an axis, that may bring its centre of mass to its place.
TILT = 0.5
#: A share of a mass that is left over by rounding, and fills no ball.
ROUNDING = 1e-14

#: Gives at points the highest density that a seed may have, and whether it spreads from there.
Ground = Callable[[Points], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class PointMass:
    """Initial or added data with exactly this mass, on any mesh.

    The mass goes to the corners of the cell that holds `x`. What would be denser than K there
    fills a ball around `x` instead, unless there is no growth to crowd. Away from walls, the centre
    of mass is `x` in both cases. Several seeds go in a list.

    Parameters
    ----------
    x : array_like of shape (dim,)
    amount : float
        The integral of the density.
    """

    x: ArrayLike
    amount: float

    def __post_init__(self) -> None:
        if not (isinstance(self.amount, Real) and 0 <= float(self.amount) < inf):
            raise InputError(f"amount is {self.amount!r:.40}. Give zero or a positive number.")


class Seeds(NamedTuple):
    """Point masses, checked, and what error messages call them."""

    name: str
    places: list[Array]
    amounts: list[float]

    def at_vertices(self, mesh: skfem.Mesh, seams: Sequence[Seam], ground: Ground) -> Array:
        """Return the density that is linear on each cell and holds them."""
        u, first = np.zeros(mesh.p.shape[1]), first_vertices(seams, mesh.p.shape[1])
        for x, amount in zip(self.places, self.amounts, strict=True):
            offsets = offsets_across(seams, mesh.p, x)
            distances = np.sqrt(np.einsum("in,in->n", offsets, offsets))[first]
            self._sow(u, _Site(mesh, first, x, offsets, distances), ground, amount)
        return u[first]

    def _sow(self, u: Array, site: _Site, ground: Ground, amount: float) -> None:
        """Add one seed, looking at ever more of the mesh around it."""
        mesh, _, x, _, distances = site
        where = f"The PointMass of {self.name} at x = {point_text(x)}"
        nearest = min(len(u) - 1, 2 * len(mesh.t))
        radius = np.partition(distances, nearest)[nearest] or distances.max()
        while True:
            around, is_all = _Around(site, radius), radius >= distances.max()
            if (home := around.home(x)) is not None:
                added = around.filled(*home, amount, u[around.vertices], ground, is_all)
                if added is not None:
                    u[around.vertices] += added
                    return
            if is_all:
                ranges = " × ".join(f"[{along.min():.6g}, {along.max():.6g}]" for along in mesh.p)
                raise InputError(
                    f"{where} is outside the mesh, which lies in {ranges}. Move it inside."
                    if home is None
                    else f"{where} has the mass {amount:.6g}, more than the capacity K that it can "
                    "reach holds. Lower it, move it or raise K."
                )
            radius *= 2


def seeds_of(name: str, given: Any, mesh: skfem.Mesh) -> Seeds | None:
    """Return the seeds, if a `PointMass` or a list of them was given."""
    masses = list(given) if isinstance(given, list | tuple) else [given]
    if not (masses and all(isinstance(mass, PointMass) for mass in masses)):
        return None
    places = [np.array(mass.x, ndmin=1).ravel() for mass in masses]
    for x in places:
        if x.dtype.kind not in "iuf" or len(x) != mesh.dim() or not np.isfinite(x).all():
            raise InputError(
                f"The PointMass of {name} is at {x.tolist()!r:.60}. Give {mesh.dim()} finite "
                "coordinates."
            )
    return Seeds(name, [x.astype(float) for x in places], [float(m.amount) for m in masses])


class _Site(NamedTuple):
    """A seed's place, and for each vertex the first that a seam joins it to, and the way there."""

    mesh: skfem.Mesh
    first: Indices
    x: Array
    offsets: Array
    distances: Array


class _Around:
    """The cells with a vertex within a radius, and their vertices numbered anew."""

    def __init__(self, site: _Site, radius: float) -> None:
        mesh, first, _, offsets, distances = site
        inside = distances <= radius
        self._centres = centres(mesh).within(np.flatnonzero(inside[mesh.t].any(axis=0)))
        self.vertices, t = np.unique(first[self._centres.vertices], return_inverse=True)
        self._t, self._radius = t.reshape(len(mesh.t), -1), radius
        self._offsets = offsets[:, self.vertices]
        self._distances, self._corners = distances[self.vertices], mesh.p[:, self._centres.vertices]
        self._edges = np.moveaxis(self._corners[:, 1:] - self._corners[:, :1], -1, 0)
        self._volumes = np.abs(np.linalg.det(self._edges)) / factorial(mesh.dim())

    def home(self, x: Array) -> tuple[int, Array] | None:
        """Return the cell that holds x and its barycentric coordinates, if it is here."""
        reference = np.linalg.solve(self._edges, (x - self._corners[:, 0].T)[..., None])[..., 0].T
        weights = np.vstack([1 - reference.sum(axis=0), reference])
        cell = int(weights.min(axis=0).argmax())
        if weights[:, cell].min() < -TOLERANCE:
            return None
        shares = np.where(weights[:, cell] > TOLERANCE, weights[:, cell], 0)
        return cell, shares / shares.sum()

    def filled(
        self, cell: int, shares: Array, amount: float, u: Array, ground: Ground, is_all: bool
    ) -> Array | None:
        """Return what to add to u, or None if the seed does not fit within the radius."""
        t, corners = self._t, self._t[:, cell]
        if not is_all and self._distances[corners].max() > self._radius:
            return None
        masses = np.bincount(t.ravel(), np.tile(self._volumes, len(t))) / len(t)
        limits, spreads = (np.broadcast_to(a, (1, t.shape[1]))[0] for a in ground(self._centres))
        room = np.full(len(u), np.inf)
        np.minimum.at(room, t.ravel(), np.tile(limits, len(t)))
        room = np.clip(room - u, 0, amount / masses)
        point = np.minimum(amount * np.bincount(corners, shares, len(u)) / masses, room)
        if masses @ point >= (1 - ROUNDING) * amount:
            return point
        # The ball's edge is as wide as the cells, so that the data are continuous in the place.
        sizes = (factorial(len(t) - 1) * self._volumes) ** (1 / (len(t) - 1))
        width = (
            shares
            @ (np.bincount(t.ravel(), np.tile(sizes, len(t))) / np.bincount(t.ravel()))[corners]
        )
        levels = _flooded(t[:, (spreads & (limits > 0)) | ~spreads[cell]], self._distances, corners)
        ball = _Ball(masses / amount, point, room, levels / width, self._offsets / width)
        return ball.density(np.inf if is_all else float(self._radius / width))


class _Ball(NamedTuple):
    """Vertices that fill up from `least` to `most` as a radius passes their levels.

    Lengths are in widths of the edge, and the masses are over the seed's.
    """

    masses: Array
    least: Array
    most: Array
    levels: Array
    offsets: Array

    def density(self, known: float) -> Array | None:
        """Return the seed, or None if it does not fit or needs vertices above the known level."""
        if (radius := self._radius(self.levels, known)) is None:
            return None
        tilt = self._tilt(radius)
        levels = self.levels + tilt @ self.offsets
        radius = self._radius(levels, known * (1 - float(np.linalg.norm(tilt))))
        return None if radius is None else self._filled(radius - levels)

    def _filled(self, depths: Array) -> Array:
        return np.maximum(self.least, self.most * np.clip(depths, 0, 1))

    def _radius(self, levels: Array, widest: float) -> Any:
        def excess(radius: float) -> float:
            return float(self.masses @ self._filled(radius - levels)) - 1

        widest = min(widest, levels[levels < np.inf].max() + 2)
        return None if excess(widest) < 0 else brentq(excess, 0, widest, xtol=1e-15)

    def _tilt(self, radius: float) -> Array:
        """Return the slope of the levels at which the offsets have the mean 0.

        A ball of a few vertices would else be up to a quarter of a cell from its place. What a
        wall cuts off is not to be made up for, so the limit falls as the square of the cells' size.
        """
        is_open = (self.levels < np.inf) & (self.most > 0)
        masses, least, most, levels, offsets = (values[..., is_open] for values in self)
        slopes = np.vstack([np.ones(len(masses)), -offsets])

        def convex(z: Array) -> tuple[float, Array]:
            """Return a function of the radius and the tilt, with the moments' errors as slope."""
            depths = z @ slopes - levels
            u = np.clip(most * depths, least, most)
            value = masses @ (u * (depths - u / (2 * most))) - z[0]
            return value, slopes @ (masses * u) - np.eye(len(z))[0]

        limit, dim = min(TILT, 1 / radius**2), len(offsets)
        bounds = [(-np.inf, np.inf), *[(-limit, limit)] * dim]
        start, exactly = np.append(radius, np.zeros(dim)), {"ftol": 0, "gtol": 1e-10}
        return minimize(convex, start, jac=True, bounds=bounds, options=exactly).x[1:]


def _flooded(t: Indices, heights: Array, start: Indices) -> Array:
    """Return the level at which a flood from some vertices reaches each, through the cells t."""
    levels, before = np.full(len(heights), np.inf), None
    levels[start] = heights[start]
    while before is None or (levels < before).any():
        before = levels.copy()
        np.minimum.at(levels, t.ravel(), np.maximum(heights[t], levels[t].min(axis=0)).ravel())
    return levels
