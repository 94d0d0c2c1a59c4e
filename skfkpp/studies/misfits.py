"""What a mesh misses of data that jump inside its cells.

A scheme that reads a jump at a few points moves it. Halving the cell often leaves it where it was,
so that no difference between two runs shows this error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.special import boxcox

from ..base.arrays import Array, Indices
from ..forms.lumped import LumpedScheme
from ..forms.scheme import Scheme
from ..model.coefficients import Coefficient
from ..model.model import Model
from ..model.points import Points, centres
from ..space.batches import take
from ..space.element import barycentric
from ..space.projection import SAMPLE_BUDGET
from ..space.quadrature import gauss_rule, simplex_rule
from ..space.space import quadrature_order
from .medium import medium_at
from .needs import Needs, neediest
from .textures import of_images

#: The samples that a check of one function may take in all. A lumped scheme reads a coefficient at
#: one point of a cell, so the second number will do for that.
SAMPLES, LUMPED_SAMPLES = 200_000, 70_000
#: By dimension, the most samples along an edge: for the check of a coefficient, and that any
#: scheme takes of the initial data.
FINEST, OF_A_SEED = (64, 8, 5), (256, 16, 8)
#: A cell that is read wholly wrong counts so many times its weight.
WORST = 2
#: Cells that even so would together make only this share of the misfit allowed are not checked.
UNCHECKED = 0.1
#: The times at which a coefficient that changes is checked.
MOST_TIMES = 6
#: What stands for D = 0, as a share of the cell's largest D.
CLOSED = 1e-12
#: A seed that is less than so many times denser than its mean over a cell fills that cell.
FILLS = 2

Rule = tuple[Array, Array]
Function = Callable[[Array], Array]


def misfits(model: Model, scheme: Scheme, needs: Needs, allowed: float) -> tuple[float, Array]:
    """Return the share of the final mass that may be wrong, and each cell's part in that.

    Along a curved jump, the cells' errors differ in sign and add up like random ones. Along a
    straight one they may all agree.
    """
    total, parts = 0.0, np.zeros(model.mesh.nelements)
    weighty = np.sort(neediest(needs.weights, UNCHECKED * allowed / WORST))
    sampled = *_of_coefficients(model, scheme, needs, weighty), *_of_seeds(model, needs)
    for cells, errors in *sampled, *of_images(model, needs, model.timeline.t_end):
        if size := max(abs(errors.sum()), float(np.linalg.norm(errors))):
            total += size
            parts[cells] += np.abs(errors) * (size / np.abs(errors).sum())
    return total, parts


def _of_coefficients(
    model: Model, scheme: Scheme, needs: Needs, cells: Indices
) -> Iterator[tuple[Indices, Array]]:
    """Yield these cells and their errors, for each coefficient that may have any."""
    dim = model.mesh.dim()
    own, samples = gauss_rule(dim, 1), LUMPED_SAMPLES
    if not isinstance(scheme, LumpedScheme):
        own, samples = simplex_rule(dim, quadrature_order(dim, scheme.degree)), SAMPLES
    count = _count(samples, len(cells), FINEST[dim - 1], dim)
    fine = gauss_rule(dim, count) if count > 1 else simplex_rule(dim, 2)
    if len(fine[1]) <= len(own[1]):
        return
    rate, weights = partial(_rate, model.timeline.t_end), needs.weights[cells]

    def sampled(read: Coefficient | None, *functions: Function) -> Iterable[Array]:
        if read is None or read.is_cellwise:
            return ()
        return _means(model, read, _times(model, read), cells, (fine, own), functions)

    capacity = list(sampled(model.capacity, _room, _beside_the_dead))
    for true, seen in (
        *sampled(model.diffusion, _resistance),
        *sampled(model.growth, rate),
        *sampled(model.loss, rate),
        *sampled(model.velocity, *(partial(_component, axis) for axis in range(dim))),
        *capacity[:1],
    ):
        yield cells, weights * np.clip(true - seen, -WORST, WORST)
    for lost, _ in capacity[1:]:
        yield cells, weights * lost
    for means in sampled(model.source, np.asarray):
        yield cells, _shares_missed(means * needs.volumes[cells])


def _of_seeds(model: Model, needs: Needs) -> Iterator[tuple[Indices, Array]]:
    """Yield the cells of small seeds and the errors of their masses, if there are any."""
    dim, cells = model.mesh.dim(), np.flatnonzero(needs.seeds)
    own = max(_count(SAMPLE_BUDGET, model.mesh.nelements, OF_A_SEED[dim - 1], dim), 2)
    fine, sizes = _count(SAMPLES, len(cells), 4 * own, dim), needs.volumes[cells]
    added = {e.data: e.t for e in model.events if e.adds and isinstance(e.data, Coefficient)}
    for read, t in {model.initial: 0.0, **added}.items():
        if read.has_function and fine > own:
            rules = gauss_rule(dim, fine), gauss_rule(dim, own)
            means, squares = _means(model, read, [t], cells, rules, (np.asarray, np.square))
            yield cells, _shares_missed(means * sizes) * min(needs.seeds.sum(), 1)
            yield cells, _crowding_missed(model, t, cells, means[0], squares[0], sizes)


def _crowding_missed(
    model: Model, t: float, cells: Indices, mean: Array, square: Array, size: Array
) -> Array:
    """Return the shares of a seed that crowding takes before diffusion has spread it over its cell.

    Until then its density falls like t^(-dim/2). Each halving shows only a little more of that.
    A seed far above K also changes faster than any later time shows.
    """
    dim, points = model.mesh.dim(), centres(model.mesh).within(cells)
    medium, capacity = medium_at(model, points, t), model.capacity(points, t)[0]
    filling = 1 / (8 * np.pi * medium.diffusion / size ** (2 / dim) + 1 / model.timeline.t_end)
    denser = np.maximum(_over(square, mean**2) / FILLS, 1)
    crowding = _over(mean, capacity)
    missed = crowding * (2 / dim) * boxcox(denser, 1 - 2 / dim) + np.maximum(crowding - 1, 0)
    taken = medium.rate * filling * missed
    return _over(mean * size, mean @ size) * np.minimum(taken, 1)


def _shares_missed(masses: Array) -> Array:
    """Return each cell's error as a share of the whole, given its true mass and that seen."""
    return (masses[0] - masses[1]) / (np.abs(masses).sum(axis=1).max() or 1)


def _times(model: Model, read: Coefficient) -> list[float]:
    """Return a few times at which a coefficient differs, the middles of the run's spans first."""
    times = model.timeline.samples()[1:]
    return list({read.phase(t): t for t in times}.values())[:MOST_TIMES]


def _count(samples: int, cells: int, most: int, dim: int) -> int:
    """Return the samples along an edge, given those of all cells."""
    return min(int((samples / max(cells, 1)) ** (1 / dim)), most)


def _means(
    model: Model,
    read: Coefficient,
    times: list[float],
    cells: Indices,
    rules: tuple[Rule, Rule],
    functions: Sequence[Function],
) -> Array:
    """Return the cells' means of each function of their values, by two rules, over some times."""
    (first, weights), (second, others) = rules
    both = np.array([np.append(weights, 0 * others), np.append(0 * weights, others)])
    mesh, means = model.mesh, np.zeros((len(functions), 2, len(cells)))
    points = Points(mesh.p, cells, take(mesh.t, cells), barycentric(np.hstack([first, second])))
    for chosen in points.chunks():
        some = points.within(chosen)
        for given in (read(some, t) for t in times):
            for sums, function in zip(means, functions, strict=True):
                values = function(given)
                sums[:, chosen] += both @ values if len(values) > 1 else values
    return means / len(times)


def _resistance(diffusion: Array) -> Array:
    """Return 1/D in units between its extremes, so that a thin barrier counts too."""
    mean = diffusion if diffusion.ndim == 2 else np.trace(diffusion)
    mean = np.maximum(_over(mean, mean.max(axis=0)), CLOSED)
    return np.sqrt(mean.min(axis=0) * mean.max(axis=0)) / mean


def _rate(t_end: float, rate: Array) -> Array:
    return rate / (np.abs(rate).max(axis=0) + 1 / t_end)


def _room(capacity: Array) -> Array:
    """Return K over its largest finite value in the cell. An infinite one counts as twice that."""
    finite = np.where(capacity < np.inf, capacity, 0)
    return np.where(capacity < np.inf, _over(finite, finite.max(axis=0)), 2)


def _beside_the_dead(capacity: Array) -> Array:
    """Tell where K > 0 in a cell in which it is also 0. A scheme may hold all of that at zero."""
    return 1.0 * ((capacity > 0) & ~capacity.all(axis=0))


def _component(axis: int, velocity: Array) -> Array:
    return _over(velocity[axis], np.linalg.norm(velocity, axis=0).max(axis=0))


def _over(values: Array, top: Array) -> Array:
    return values / np.where(top, top, 1)
