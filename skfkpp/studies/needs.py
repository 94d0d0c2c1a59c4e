"""Where a run's error comes from, roughly: which cells need refining, and which can stay."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..mesh.refinement import Refinement
from ..model.model import Model
from ..model.points import centres
from ..space.batches import take
from .extrapolation import GAIN
from .medium import medium_at
from .trial import Trial

#: A front on cells of diameter h errs by about this times (h/ℓ)², where ℓ is its width.
FRONT_ERROR = 0.02
#: A vertex that counts this much less than the one that counts most is left out.
NEGLIGIBLE = 1e-9
#: A cell with this share of the initial mass, or of an added one, may be too large for the seed.
SEED = 3e-3
#: The equal parts of a run at whose ends it is looked at, and the most for a strong drift.
PARTS, MOST_PARTS = 20, 200


class Needs(NamedTuple):
    """What a run shows of each cell.

    Attributes
    ----------
    errors : ndarray
        The share of the final mass that it may get wrong, at degree 1.
    weights : ndarray
        The share that depends on it.
    seeds : ndarray
        Its share of the initial mass or of an added one, if that is large.
    volumes : ndarray
    """

    errors: Array
    weights: Array
    seeds: Array
    volumes: Array

    def on(self, mesh: Refinement, finer: Refinement) -> Needs:
        """Return what is to be expected of a `finer` mesh than this one."""
        around = mesh.around(finer)
        shares = finer.volumes / self.volumes[around]
        errors, *others = (values[around] * shares for values in self)
        gains = float(GAIN) ** np.arange(finer.levels.max() + 1)
        return Needs(errors / gains[finer.levels - mesh.levels[around]], *others)


def parts(model: Model) -> int:
    """Return so many parts of the run that in each, a drift moves a seed by about its width."""
    if model.velocity is None:
        return PARTS
    t_end, points = model.timeline.t_end, centres(model.mesh)
    media = (medium_at(model, points, t) for t in np.linspace(0, t_end, 4))
    with np.errstate(divide="ignore", invalid="ignore"):
        widths = max(np.nan_to_num(m.speed * np.sqrt(t_end / m.diffusion)).max() for m in media)
    return int(min(max(widths, PARTS), MOST_PARTS))


def needs(trial: Trial) -> Needs:
    """Return what a run shows of its cells.

    A front keeps the lag or the lead that it has picked up anywhere on its way. So each span of
    time adds the mean of (h/ℓ)² over where the density changed. The final density adds what a
    linear function misses of it.
    """
    mesh, model, times = trial.mesh, trial.model, trial.solution.times
    periods, final = list(_periods(trial)), trial.at_vertices[-1] / trial.scales[-1]
    changes = np.sum([period.changes for period in periods], axis=0)
    if may_die := not model.capacity.is_cellwise:  # a cell that is held at zero may be partly alive
        changes = np.where(changes, changes, _highest_beside(mesh, changes))
    counts = (changes > NEGLIGIBLE * changes.max()) | (np.abs(final) > NEGLIGIBLE * final.max())
    cells = np.flatnonzero(counts[mesh.t].any(axis=0))
    errors, weights, seeds = np.zeros((3, len(mesh)))
    if len(cells) == 0:
        return Needs(errors, weights, seeds, mesh.volumes)
    t, h, volumes = take(mesh.t, cells), mesh.diameters(cells), mesh.volumes[cells]
    points = centres(model.mesh).within(cells)
    for time, *values in periods:
        medium = medium_at(model, points, time)
        changed, hurried = (at_vertices[t].mean(axis=0) for at_vertices in values)
        youth = np.maximum(_ratio(hurried, changed), 1 / times[-1])
        errors[cells] += changed * medium.coarseness(h, youth)
    corners = final[t]
    spread, top = np.ptp(corners, axis=0), np.abs(corners).max(axis=0)
    bend = np.sqrt(medium.coarseness(h, 1 / times[-1]))
    errors[cells] += spread * np.maximum(_ratio(spread, top), bend)
    errors[cells] *= FRONT_ERROR * volumes
    if may_die and (dead := model.capacity(points, time)[0] == 0).any():
        # Moving a lethal border moves the whole slope that leads down to it.
        slope = _highest_beside(mesh, final)[t].max(axis=0) / bend
        is_border = np.isin(t, t[:, np.broadcast_to(dead, len(cells))]).any(axis=0)
        top = np.where(is_border, np.minimum(slope, final.max()), top)
    weights[cells] = volumes * np.maximum(changes[t].mean(axis=0), top)
    for sown in _sown(trial):
        masses = volumes * sown[t].mean(axis=0)
        seeds[cells] = np.maximum(seeds[cells], masses / (masses.sum() or 1))
    return Needs(errors, weights, seeds * (seeds > SEED), mesh.volumes)


def neediest(need: Array, allowed: float) -> Indices:
    """Return the fewest cells that leave no more need than is allowed, the neediest first."""
    if not need.any():  # the run has seen no density, which a finer mesh may yet find
        return np.arange(len(need))
    cells = np.flatnonzero(need)
    cells = cells[np.argsort(need[cells])]
    return cells[np.searchsorted(np.cumsum(need[cells]), allowed) :][::-1]


class _Period(NamedTuple):
    """A time with one set of coefficients.

    Attributes
    ----------
    changes, hurried : ndarray
        A density over the vertices of where the run changed, and the same over the age of its
        fronts. A small density counts as what it can still grow to.
    """

    t: float
    changes: Array
    hurried: Array


def _periods(trial: Trial) -> Iterator[_Period]:
    mesh, model, times, u = trial.mesh, trial.model, trial.solution.times, trial.at_vertices
    masses = np.mean([np.bincount(row, mesh.volumes, mesh.p.shape[1]) for row in mesh.t], axis=0)
    middles, full = (times[1:] + times[:-1]) / 2, np.abs(u[-1]).max()
    phases = {model.growth.phase(t): t for t in middles}
    fastest = max(0, *(model.growth(centres(model.mesh), t).max() for t in phases.values()))
    fastest *= 1 if model.growth_law is None else max(model.growth_law.most, 0)
    births, reads = np.array([0, *(event.t for event in model.events)]), model.coefficients.values()
    for _, spans in groupby(range(len(middles)), lambda k: [r.phase(middles[k]) for r in reads]):
        changes, hurried = np.zeros((2, len(masses)))
        for k in spans:
            start, end = times[k : k + 2]
            enough = full * np.exp(-fastest * (times[-1] - start))
            change = _ratio(np.abs(u[k + 1] - u[k]), np.maximum(abs(u[k]), abs(u[k + 1])) + enough)
            if (total := change @ masses) > 0:
                change *= (end - start) / times[-1] / total
                changes += change
                hurried += change / max(middles[k] - births[births <= end].max(), (end - start) / 2)
        yield _Period(middles[k], changes, hurried)


def _sown(trial: Trial) -> Iterator[Array]:
    """Yield the initial density at the vertices, and its rise around each event that adds to it."""
    times, u = trial.solution.times, trial.at_vertices
    yield u[0]
    for (start, before), (end, after) in pairwise(zip(times, u, strict=True)):
        if any(event.adds and start < event.t <= end for event in trial.model.events):
            yield np.maximum(after - before, 0)


def _highest_beside(mesh: Refinement, values: Array) -> Array:
    """Return for each vertex the highest value at it and its neighbours."""
    highest = values.copy()
    np.maximum.at(highest, mesh.t.ravel(), np.tile(values[mesh.t].max(axis=0), len(mesh.t)))
    return highest


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)
