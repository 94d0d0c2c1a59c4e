"""Measured values of the density."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...algebra.team import Team
from ...base.arrays import Array
from ...base.errors import InputError, point_text
from ...model.problem import Problem
from ...results.field import Field, whole
from ...space.part import Part
from .observations import Gauge, Observation, Residuals

if TYPE_CHECKING:
    from ...plots.fits import Dots


class Densities(Observation):
    """Values of u at points, at one time: an observation for `fit`.

    Parameters
    ----------
    t : float
    points : array_like of shape (dim, ...)
        In 1D, a plain list of coordinates will do. A point may occur several times.
    values : array_like of shape (...)
        In the units of u. NaN, or a masked entry, is a missing value.
    sigma : array_like, optional
        The standard deviation of each value, or one for all. Only their ratios count: the level of
        the noise is estimated from the residuals.
    """

    def __init__(
        self, t: float, points: ArrayLike, values: ArrayLike, sigma: ArrayLike | None = None
    ) -> None:
        super().__init__(t)
        self.points, self.values = _numbers("points", points), _numbers("values", values)
        if self.points.shape == self.values.shape:
            self.points = self.points[None]
        if self.points.shape[1:] != self.values.shape or len(self.points) > 3:
            raise InputError(
                f"The points have shape {self.points.shape}, and the values {self.values.shape}. "
                "Give a row of points for each coordinate, and a value for each point. Transpose "
                "a list of points."
            )
        known = ~np.isnan(self.values)
        if not (known.any() and np.isfinite([*self.points, self.values])[:, known].all()):
            raise InputError(
                f"The densities at t = {self.t:g} need finite points and values, and at least one. "
                "Mark a missing value with NaN."
            )
        self.sigma = None if sigma is None else _checked_sigma(sigma, known)

    def _gauge(self, problem: Problem) -> Gauge:
        gauge, mesh = _AtPoints(self), problem.mesh
        if len(gauge.x) != mesh.dim():
            raise InputError(
                f"The points at t = {self.t:g} are {len(gauge.x)}D, but the mesh is {mesh.dim()}D. "
                f"Give points of shape ({mesh.dim()}, n)."
            )
        if (missed := Part(mesh, Team(), reorder=False).locate(gauge.x)[0] < 0).any():
            where = point_text(gauge.x[:, missed.argmax()])
            raise InputError(
                f"{missed.sum()} of the {len(missed)} points at t = {self.t:g} are outside the "
                f"mesh, such as {where}. Leave them out, or check their units."
            )
        return gauge

    def __repr__(self) -> str:
        return f"<Densities at t = {self.t:.6g}: {np.isfinite(self.values).sum()} values>"


class _AtPoints(Gauge):
    def __init__(self, data: Densities) -> None:
        known = ~np.isnan(data.values)
        self.t, self.x, self.values = data.t, data.points[:, known], data.values[known]
        self.kind = "densities" if data.sigma is None else "densities over sigma"
        self.sigma = 1.0 if data.sigma is None else data.sigma[known]
        self.sizes = Residuals(*[np.abs(self.values) / self.sigma] * 3)

    def residuals(self, problem: Problem, field: Field) -> Residuals:
        return Residuals(*[(field(self.x) - self.values) / self.sigma] * 3)

    def picture(self, problem: Problem, field: Field) -> Dots:
        from ...plots.fits import Dots

        return Dots(self.t, self.x, self.values, field(self.x), whole(field))


def _numbers(name: str, given: Any) -> Array:
    try:
        return np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}. Give an array of numbers.") from None


def _checked_sigma(given: Any, known: Array) -> Array:
    sigma = _numbers("sigma", given)
    if sigma.shape in ((), known.shape):
        sigma = np.broadcast_to(sigma, known.shape)
        if ((sigma > 0) & (sigma < np.inf))[known].all():
            return sigma
    raise InputError(
        f"sigma is {given!r:.60}. Give a positive number, or one for each value. A deviation of 0 "
        "would give its value all the weight: add the least error that a measurement can have."
    )
