"""The fluxes of the steepest cells: between Bernstein coefficients, and linear in u.

Galerkin's fluxes may draw on a coefficient that holds nothing. These run from high to low, so they
lower the entropy too, and Newton's update, which is linear in u, solves for them at once. They take
over gradually, which keeps the equations smooth.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import log
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.exponential import exponential
from ..model.laws import Law
from ..space.batches import Cells, Faces, pick, take
from ..space.bernstein import Bernstein
from .dual import Dual
from .lifting import Floor, Lifted, Lifting, diagonal_of, soft_maximum
from .sides import Traces
from .variables import Variable

#: Inside a cell, they take over while its lowest coefficients sink this far under the floor.
TAKEOVER = 4.0
#: On its faces, they take over this far before it is lifted, at degree 1 and above. So the penalty,
#: which grows exponentially, never meets a steep cell. Newton's method cycles on a shorter ramp.
AHEAD_ON_FACES = 1.3, 2.6
#: A jump counts as a fall of so many times its size.
FALL_OF_JUMP = 4.0
#: A face conducts so many times better than a cell, at degree 1 and above. That is about the
#: penalty that it takes over from, which keeps the blend mild. Its inverse is the relative error.
TIES = 200.0, 1e4
#: Above degree 1, every pair of coefficients has at least this share of the mean weight. One that
#: is fed only through others would lie too deep for the digits of the nodal basis.
LEAST_WEIGHT = 0.1
#: For the same reason, this share of a drift runs against it. Upwinding smears 500 times as much.
BACKFLOW = 1e-3
#: And a law conducts at least this share of its most.
LEAST_LAW = 1e-6
#: A drift outruns diffusion from this |b| h / (D p) on, and wholly at twice that.
PECLET = 2.0


class Blend(NamedTuple):
    """The share of monotone fluxes on each cell of a batch, and its slope by the nodal values."""

    share: Array
    slopes: Array


class Outflow(NamedTuple):
    """The Bernstein moments of the fluxes, and their derivatives by each side's coefficients."""

    moments: Array
    slopes: Sequence[Array]


def blend_in_cells(lifted: Lifted) -> Blend | None:
    """Return the blend inside cells, or None if there is none."""
    (kept, slopes), *others = map(_left_by, lifted.floors)
    for other, its_slopes in others:
        kept, slopes = kept * other, slopes * other + kept * its_slopes
    if kept.min() == 1:
        return None
    return _spread(lifted.basis, lifted.nodal.shape, lifted.steep, 1 - kept, -slopes)


def blend_on_faces(lifting: Lifting, traces: Traces, is_wall: bool) -> Blend | None:
    """Return the blend that cells ask of their faces, or None if there is none.

    At a wall only a fall from the face counts. Galerkin's terms do well where the wall drains.
    """
    nodal, onset, bounds = traces.nodal, _onset(lifting), lifting.variable.bounds
    if len(some := np.flatnonzero(traces.falls(lifting) > onset)) == 0:
        return None
    c, n = lifting.basis.coefficients(take(nodal, some)), np.arange(len(some))
    falls, slopes = np.zeros(len(some)), np.zeros(c.shape)
    for sign in (1 - 2 * bound for bound in bounds):
        y = sign * c
        highest = (np.where(lifting.basis.on_face[:, None], y, -np.inf) if is_wall else y).argmax(0)
        lowest, slope = y.argmin(axis=0), np.zeros(c.shape)
        is_capped = (1 in bounds) & (y[highest, n] > 0)
        slope[highest, n] = ~is_capped
        slope[lowest, n] -= 1
        fall = (slope * y).sum(axis=0)
        falls, slopes = np.maximum(fall, falls), np.where(fall > falls, sign * slope, slopes)
    share, slope = _ramp(falls - onset, lifting.borne - onset)
    return _spread(lifting.basis, nodal.shape, some, share, slope * slopes) if share.any() else None


def blend_of_drift(lifting: Lifting, traces: Traces, cells: Cells) -> Blend | None:
    """Return the blend inside cells in which a drift outruns diffusion, or None.

    Galerkin's drift would empty a node behind a front in a finite time. So it gives way as early as
    the faces do.
    """
    if cells.flow is None or (blend := blend_on_faces(lifting, traces, is_wall=False)) is None:
        return None
    flow, metric, law = cells.flow.mean(axis=1), cells.metric.mean(axis=2), traces.laws[1]
    along = np.einsum("an,abn,bn->n", flow, metric, flow) * (1 if law is None else law.least)
    peclet = np.linalg.norm(flow, axis=0) ** 3 / np.maximum(along * lifting.basis.degree, 1e-300)
    weight, _ = _ramp(peclet - PECLET, PECLET)
    return Blend(weight * blend.share, weight * blend.slopes) if weight.any() else None


def joined(first: Blend | None, second: Blend | None) -> Blend | None:
    """Return the blend that leaves of the scheme's fluxes what both do."""
    if first is None or second is None:
        return first or second
    left = 1 - first.share, 1 - second.share
    return Blend(1 - left[0] * left[1], first.slopes * left[1] + second.slopes * left[0])


def blend_at_jumps(lifting: Lifting, minus: Array, plus: Array) -> Blend | None:
    """Return the blend that jumps ask of faces, with the slope by the first side; or None."""
    basis, onset = lifting.basis, _onset(lifting)
    jumps = basis.on_the_face(minus) - basis.on_the_face(plus)
    falls = FALL_OF_JUMP * np.abs(jumps).max(axis=0)
    if len(some := np.flatnonzero(falls > onset)) == 0:
        return None
    share, slope = _ramp(falls[some] - onset, lifting.borne - onset)
    jumps, slopes = take(jumps, some), np.zeros((len(minus), len(some)))
    largest, n = np.abs(jumps).argmax(axis=0), np.arange(len(some))
    slopes[np.flatnonzero(basis.on_face)[largest], n] = (
        FALL_OF_JUMP * slope * np.sign(jumps[largest, n])
    )
    return _spread(lifting.basis, minus.shape, some, share, slopes)


def within_cells(
    cells: Cells, some: Indices, lifting: Lifting, c: Array, shift: Array, law: Law | None
) -> Outflow:
    """Return the fluxes of degree 1 without its negative weights, shared among coefficients.

    The drift's are Galerkin's, with the least diffusion that leaves no rate negative.
    """
    metric, shares = pick(cells.metric, some), lifting.basis.shares
    metric = metric[:, :, 0] if metric.shape[2] == 1 else cells.tables.weights @ metric
    weights = np.maximum(_weights(len(metric)) @ metric.reshape(-1, len(some)), 0)
    if len(c) > len(metric) + 1:
        weights = _shared(shares) @ (weights + LEAST_WEIGHT * weights.mean(axis=0))
    weights = weights.reshape(len(c), len(c), -1)
    u, mobility = _from_nearer_bound(lifting.variable, c, shift, c.sum(axis=0) > 0)
    by_law = None
    if law is not None:
        capacity = pick(cells.capacity, some).min(axis=0)
        share, unscaled = _from_nearer_bound(lifting.variable, c, np.zeros(1), np.zeros(1, bool))
        phi, slope = law(share / capacity), law.slope(share / capacity) * unscaled / capacity
        flows = weights * (u[:, None] - u) / 2
        by_law = flows * slope
        diagonal_of(by_law)[:] += flows.sum(axis=1) * slope
        least = LEAST_LAW * law.most * (lifting.basis.degree > 1)
        weights = weights * ((phi[:, None] + phi) / 2 + least)
    if cells.flow is not None:
        piece = (1, 0), 1.0, pick(cells.flow, some)
        rates = lifting.basis.matrices(cells.tables.integrate([piece], (len(c), *c.shape)))
        lacking = -np.minimum(rates, rates.swapaxes(0, 1)) - (weights if law is None else 0)
        weights = (
            weights + rates + np.maximum(lacking, 0) + BACKFLOW * np.abs(rates).max(axis=(0, 1))
        )
    graph = -weights
    diagonal_of(graph)[:] = 0
    diagonal_of(graph)[:] -= graph.sum(axis=0)
    slopes = graph * mobility
    return Outflow(np.einsum("ijn,jn->in", graph, u), [slopes if law is None else slopes + by_law])


@cache
def _weights(dim: int) -> Array:
    """Return the map of a cell's metric to the weights of degree 1 between its vertices."""
    slopes = np.vstack([-np.ones(dim), np.eye(dim)])
    return -np.kron(slopes, slopes)


def _shared(shares: Array) -> Array:
    """Return the map of the vertices' weights to the coefficients', which conduct as well."""
    corners = shares.shape[1]
    edges = 1 - np.eye(corners)
    given = shares @ (edges + LEAST_WEIGHT * edges.mean()) @ shares.T
    linear = shares[:, 0] / shares.max()
    return np.kron(shares, shares) * (
        2 * (corners - 1) / (given * np.subtract.outer(linear, linear) ** 2).sum()
    )


def across_faces(
    faces: Faces, some: Indices, lifting: Lifting, c: Sequence[Array], shift: Array
) -> list[Outflow]:
    """Return the fluxes out of each side, between the two copies of each coefficient."""
    on_face, is_full = lifting.basis.on_face, (c[0] + c[1]).sum(axis=0) > 0
    tie = TIES[lifting.basis.degree > 1] * faces.diffusivity / faces.h
    weights = (on_face / on_face.sum())[:, None] * pick(tie, some).mean(axis=0)
    (u, m), (other_u, other_m) = (
        _from_nearer_bound(lifting.variable, x, shift, is_full) for x in c
    )
    flux, out, back = weights * (u - other_u), weights, weights
    if faces.drift is not None:
        ahead, behind = (
            _on_face(faces, lifting, np.maximum(sign * pick(faces.drift, some), 0), u.shape)
            for sign in (1, -1)
        )
        ahead, behind = ahead + BACKFLOW * behind, behind + BACKFLOW * ahead
        flux, out, back = flux + ahead * u - behind * other_u, out + ahead, back + behind
    slopes = [_diagonal(out * m), _diagonal(-back * other_m)]
    return [Outflow(flux, slopes), Outflow(-flux, [-slope for slope in slopes])]


def through_walls(
    faces: Faces, some: Indices, lifting: Lifting, c: Array, shift: Array, exchange: Sequence[Array]
) -> Outflow:
    """Return the flux a (u - g), with each coefficient's own u."""
    a, g = (pick(x, some) for x in exchange)
    is_full = (c.sum(axis=0) > 0) & (1 in lifting.variable.bounds)
    weights, inflow = (
        _on_face(faces, lifting, x, c.shape)
        for x in (a, (a * (Dual(g - is_full, {}).rescaled(shift).data)))
    )
    u, mobility = _from_nearer_bound(lifting.variable, c, shift, is_full)
    return Outflow(weights * u - inflow, [_diagonal(weights * mobility)])


def _on_face(faces: Faces, lifting: Lifting, values: Array, shape: tuple[int, ...]) -> Array:
    """Return the Bernstein moments of values on faces."""
    basis = lifting.basis
    return basis.on_face[:, None] * basis.moments(
        faces.tables.integrate([((0,), values, None)], shape)
    )


def _onset(lifting: Lifting) -> float:
    return lifting.borne - AHEAD_ON_FACES[lifting.basis.degree > 1]


def _left_by(floor: Floor) -> tuple[Array, Array]:
    """Return the share that a floor leaves of a scheme's own fluxes, and its derivative."""
    depth, shares = soft_maximum(floor.depth)
    share, slope = _ramp(depth - log(len(shares)), TAKEOVER)
    return 1 - share, floor.sign * slope * (shares - floor.shares * floor.cap)


def _ramp(x: Array, width: float) -> tuple[Array, Array]:
    """Return a rise from 0 to 1 over a width, with two continuous derivatives, and its slope."""
    x = np.clip(x / width, 0, 1)
    return x * x * x * (10 + x * (6 * x - 15)), 30 / width * np.square(x * (1 - x))


def _spread(
    basis: Bernstein, shape: tuple[int, ...], some: Indices | slice, share: Array, slopes: Array
) -> Blend:
    if isinstance(some, slice):
        return Blend(share, basis.nodal_moments(slopes))
    blend = Blend(np.zeros(shape[1]), np.zeros(shape))
    blend.share[some], blend.slopes[:, some] = share, basis.nodal_moments(slopes)
    return blend


def _from_nearer_bound(
    variable: Variable, c: Array, shift: Array, is_full: Array
) -> tuple[Array, Array]:
    """Return u, or u - 1 where that has more digits, and its derivative; both over e^shift."""
    logs = variable.log_distances(c)
    u = exponential(logs[0] - shift)
    if len(logs) == 1:
        return u, u
    mobility = exponential(logs[0] + logs[1] - shift)
    return np.where(is_full, -exponential(logs[1] - shift), u), mobility


def _diagonal(entries: Array) -> Array:
    return entries * np.eye(len(entries))[:, :, None]
