"""What a mesh misses of data that jump inside its cells.

A scheme that reads a jump at a few points moves it. Halving the cell often leaves it where it was,
so that no difference between two runs shows this error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, Indices
from ..forms.lumped import LumpedScheme
from ..forms.scheme import Scheme
from ..model.coefficients import Coefficient
from ..model.model import Model
from ..model.points import Points
from ..space.element import barycentric
from ..space.projection import SAMPLE_BUDGET
from ..space.quadrature import gauss_rule, simplex_rule
from ..space.space import quadrature_order
from .needs import Needs
from .textures import of_images

#: The samples that a check of one coefficient may take in all.
SAMPLES = 200_000
#: By dimension, the most samples along an edge: for the check of a coefficient, and that any
#: scheme takes of the initial data.
FINEST, OF_A_SEED = (64, 8, 5), (256, 16, 8)
#: A cell that is read wholly wrong counts so many times its weight.
WORST = 2

Rule = tuple[Array, Array]


def misfits(model: Model, scheme: Scheme, needs: Needs, t_end: float) -> tuple[float, Array]:
    """Return the share of the final mass that may be wrong, and each cell's part in that.

    Along a curved jump, the cells' errors differ in sign and add up like random ones. Along a
    straight one they may all agree.
    """
    total, parts = 0.0, np.zeros(model.mesh.nelements)
    sampled = *_of_coefficients(model, scheme, needs, t_end), *_of_seeds(model, needs)
    for cells, errors in *sampled, *of_images(model, needs, t_end):
        if size := max(abs(errors.sum()), float(np.linalg.norm(errors))):
            total += size
            parts[cells] += np.abs(errors) * (size / np.abs(errors).sum())
    return total, parts


def _of_coefficients(
    model: Model, scheme: Scheme, needs: Needs, t_end: float
) -> Iterator[tuple[Indices, Array]]:
    """Yield the cells that matter and their errors, for each coefficient that may have any."""
    dim, cells = model.mesh.dim(), np.flatnonzero(needs.weights)
    fine = gauss_rule(dim, max(_count(SAMPLES, len(cells), FINEST[dim - 1], dim), 2))
    own = gauss_rule(dim, 1)
    if not isinstance(scheme, LumpedScheme):
        own = simplex_rule(dim, quadrature_order(dim, scheme.degree))
    for read, relative in [
        (model.diffusion, _resistance),
        (model.growth, lambda r: r / (np.abs(r).max(axis=0) + 1 / t_end)),
        (model.capacity, lambda capacity: capacity / capacity.max(axis=0)),
    ]:
        if not read.is_cellwise and len(fine[1]) > len(own[1]):
            true, seen = _means(model, read, cells, (fine, own), relative)
            yield cells, needs.weights[cells] * np.clip(true - seen, -WORST, WORST)


def _of_seeds(model: Model, needs: Needs) -> Iterator[tuple[Indices, Array]]:
    """Yield the cells of small seeds and the errors of their masses, if there are any."""
    dim, cells = model.mesh.dim(), np.flatnonzero(needs.seeds)
    own = max(_count(SAMPLE_BUDGET, model.mesh.nelements, OF_A_SEED[dim - 1], dim), 2)
    fine = _count(SAMPLES, len(cells), 4 * own, dim)
    if model.initial.has_function and fine > own:
        rules = gauss_rule(dim, fine), gauss_rule(dim, own)
        true, seen = _means(model, model.initial, cells, rules, np.asarray) * needs.volumes[cells]
        if mass := max(true.sum(), seen.sum()):
            yield cells, (true - seen) * (min(needs.seeds.sum(), 1) / mass)


def _count(samples: int, cells: int, most: int, dim: int) -> int:
    """Return the samples along an edge, given those of all cells."""
    return min(int((samples / max(cells, 1)) ** (1 / dim)), most)


def _means(
    model: Model,
    read: Coefficient,
    cells: Indices,
    rules: tuple[Rule, Rule],
    relative: Callable[[Array], Array],
) -> Array:
    """Return the cells' means by two rules, of a function of all their values in each cell."""
    (first, weights), (second, others) = rules
    mesh, means = model.mesh, np.empty((2, len(cells)))
    points = Points(mesh, cells, mesh.t[:, cells], barycentric(np.hstack([first, second])))
    for chosen in points.chunks():
        values = relative(read(points.within(chosen)))
        if len(values) == 1:
            means[:, chosen] = values
        else:
            means[:, chosen] = weights @ values[: len(weights)], others @ values[len(weights) :]
    return means


def _resistance(diffusion: Array) -> Array:
    """Return 1/D in units between its extremes, so that a thin barrier counts too."""
    mean = diffusion if diffusion.ndim == 2 else np.trace(diffusion)
    return np.sqrt(mean.min(axis=0) * mean.max(axis=0)) / mean
