"""What a mesh misses of coefficients that jump inside its cells.

A scheme that reads a jump at a few points moves it. Halving the cell often leaves it where it was,
so that no difference between two runs shows this error.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Indices
from ..forms.lumped import LumpedScheme
from ..forms.scheme import Scheme
from ..model.coefficients import Coefficient
from ..model.points import Points
from ..model.problem import Model
from ..space.element import barycentric
from ..space.quadrature import gauss_rule, simplex_rule
from ..space.space import quadrature_order

#: The samples that a coefficient may take in all, and the most along an edge, by dimension.
SAMPLE_BUDGET, FINEST = 500_000, (64, 16, 8)
#: A cell that is read wholly wrong counts so many times its weight.
WORST = 2


def misfits(model: Model, scheme: Scheme, weights: Array, t_end: float) -> tuple[float, Array]:
    """Return the share of the final mass that may be wrong, and each cell's part in that.

    `weights` are the shares that depend on each cell. Along a curved jump, the cells' errors
    differ in sign and add up like random ones. Along a straight one they may all agree.
    """
    dim, cells = model.mesh.dim(), np.flatnonzero(weights)
    total, parts = 0.0, np.zeros(len(weights))
    if len(cells) == 0:
        return total, parts
    count = min(max(int((SAMPLE_BUDGET / len(cells)) ** (1 / dim)), 2), FINEST[dim - 1])
    own = gauss_rule(dim, 1)
    if not isinstance(scheme, LumpedScheme):
        own = simplex_rule(dim, quadrature_order(dim, scheme.degree))
    if len(own[1]) >= count**dim:
        return total, parts
    for read, relative in [
        (model.diffusion, _resistance),
        (model.growth, lambda r: r / (np.abs(r).max(axis=0) + 1 / t_end)),
        (model.capacity, lambda capacity: capacity / capacity.max(axis=0)),
    ]:
        if not read.is_cellwise:
            errors = weights[cells] * _missed(model, read, relative, cells, own, count)
            size = max(abs(errors.sum()), float(np.linalg.norm(errors)))
            total += size
            parts[cells] += np.abs(errors) * (size / (np.abs(errors).sum() or 1))
    return total, parts


def _missed(
    model: Model,
    read: Coefficient,
    relative: Callable[[Array], Array],
    cells: Indices,
    own: tuple[Array, Array],
    count: int,
) -> Array:
    """Return each cell's mean from `count` samples along an edge, less that by its `own` rule."""
    mesh, found = model.mesh, np.zeros(len(cells))
    fine = gauss_rule(mesh.dim(), count)
    points = Points(mesh, cells, mesh.t[:, cells], barycentric(np.hstack([fine[0], own[0]])))
    for chosen in points.chunks():
        if (values := read(points.within(chosen))).shape[-2] > 1:
            found[chosen] = np.append(fine[1], -own[1]) @ relative(values)
    return np.clip(found, -WORST, WORST)


def _resistance(diffusion: Array) -> Array:
    """Return 1/D in units between its extremes, so that a thin barrier counts too."""
    mean = diffusion if diffusion.ndim == 2 else np.trace(diffusion)
    return np.sqrt(mean.min(axis=0) * mean.max(axis=0)) / mean
