"""Where a run's error comes from, roughly: which cells need refining, and which can stay."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..mesh.refinement import Refinement
from ..model.points import Points
from .extrapolation import GAIN
from .trial import Trial

#: A front on cells of diameter h errs by about this times (h/ℓ)², where ℓ is its width.
FRONT_ERROR = 0.02
#: From about this (h/ℓ)² on, the error no longer grows with the cells.
UNRESOLVED = 10
#: A vertex that counts this much less than the one that counts most is left out.
NEGLIGIBLE = 1e-9
#: A cell with this share of the initial mass may be too large for the seed.
SEED = 3e-3


class Needs(NamedTuple):
    """What a run shows of each cell.

    Attributes
    ----------
    errors : ndarray
        The share of the final mass that it may get wrong, at degree 1.
    weights : ndarray
        The share that depends on it.
    seeds : ndarray
        Its share of the initial mass, if that is large.
    volumes : ndarray
    """

    errors: Array
    weights: Array
    seeds: Array
    volumes: Array

    def on(self, mesh: Refinement, finer: Refinement) -> Needs:
        """Return what is to be expected of a `finer` mesh than this one."""
        around = mesh.around(finer)
        shares, gains = finer.volumes / self.volumes[around], np.where(mesh.halved(finer), GAIN, 1)
        return Needs(*(values[around] * shares for values in (self.errors / gains, *self[1:])))


def needs(trial: Trial) -> Needs:
    """Return what a run shows of its cells.

    A front keeps the lag or the lead that it has picked up anywhere on its way. So each span of
    time adds the mean of (h/ℓ)² over where the density changed, with ℓ² = D / (|r| + 1/t). The
    final density adds what a linear function misses of it.
    """
    mesh, model, t_end = trial.mesh, trial.model, trial.solution.final.time
    changes, hurried = _changes(trial)
    initial, final = trial.fields[0].at_vertices(), trial.fields[-1].at_vertices()
    counts = (changes > NEGLIGIBLE * changes.max()) | (np.abs(final) > NEGLIGIBLE * final.max())
    cells = np.flatnonzero(counts[mesh.t].any(axis=0))
    errors, weights, seeds = np.zeros((3, len(mesh)))
    if len(cells) == 0:
        return Needs(errors, weights, seeds, mesh.volumes)
    t, centres, volumes = mesh.t[:, cells], _centres(trial, cells), mesh.volumes[cells]
    changes, hurried, initial = (values[t].mean(axis=0) for values in (changes, hurried, initial))
    diffusion, growth = _least(model.diffusion(centres)), np.abs(model.growth(centres)[0])

    def coarseness(rate: Array) -> Array:
        squared = mesh.diameters(cells) ** 2 * rate
        return _ratio(squared, diffusion + squared / UNRESOLVED)

    on_the_way = changes * coarseness(growth + _ratio(hurried, changes))
    corners = final[t] / trial.scales[-1]
    spread, top = np.ptp(corners, axis=0), np.abs(corners).max(axis=0)
    bend = np.maximum(_ratio(spread, top), np.sqrt(coarseness(growth + 1 / t_end)))
    errors[cells] = FRONT_ERROR * volumes * (on_the_way + spread * bend)
    weights[cells] = volumes * np.maximum(changes, top)
    seeds[cells] = volumes * initial / (volumes @ initial or 1)
    return Needs(errors, weights, seeds * (seeds > SEED), mesh.volumes)


def neediest(need: Array, allowed: float) -> Indices:
    """Return the fewest cells that leave no more need than is allowed, the neediest first."""
    if not need.any():  # the run has seen no density, which a finer mesh may yet find
        return np.arange(len(need))
    cells = np.flatnonzero(need)
    cells = cells[np.argsort(need[cells])]
    return cells[np.searchsorted(np.cumsum(need[cells]), allowed) :][::-1]


def _changes(trial: Trial) -> tuple[Array, Array]:
    """Return a density over the vertices of where the run changed, and the same weighted by 1/t.

    A small density counts as what it can still grow to.
    """
    mesh, times = trial.mesh, trial.solution.times
    masses = np.mean([np.bincount(row, mesh.volumes, mesh.p.shape[1]) for row in mesh.t], axis=0)
    fastest = max(trial.model.growth(_centres(trial, np.arange(len(mesh)))).max(), 0)
    full = np.abs(trial.fields[-1].at_vertices()).max()
    changes, hurried = np.zeros((2, len(masses)))
    values = pairwise(field.at_vertices() for field in trial.fields)
    for (before, after), (start, end) in zip(values, pairwise(times), strict=True):
        size = np.maximum(np.abs(before), np.abs(after))
        enough = full * np.exp(-fastest * (times[-1] - start))
        change = _ratio(np.abs(after - before), size + enough)
        if (total := change @ masses) > 0:
            change *= (end - start) / times[-1] / total
            changes += change
            hurried += change * (2 / (start + end))
    return changes, hurried


def _centres(trial: Trial, cells: Indices) -> Points:
    mesh, corners = trial.model.mesh, trial.mesh.dim + 1
    return Points(mesh, cells, mesh.t[:, cells], np.full((corners, 1), 1 / corners))


def _least(diffusion: Array) -> Array:
    """Return D at one point of each cell, in the direction in which it is least."""
    if diffusion.ndim == 2:
        return diffusion[0]
    return np.linalg.eigvalsh(np.moveaxis(diffusion[:, :, 0], -1, 0))[:, 0]


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)
