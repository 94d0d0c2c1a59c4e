"""The voxels in which the density is above a threshold, and how far a run's are from them.

An outline is cut into pieces, and every voxel belongs to the piece that is nearest. The volume that
a run has too much there, over the piece's area, is the mean distance between the two outlines. It
is nearly linear in the front's position, and smooth once voxels count by the share that is inside.
"""

from __future__ import annotations

from math import gamma, pi
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import logit

from ...base.arrays import Array, Indices
from ...base.errors import InputError
from ...mesh.image import Image, require_image, to_world
from ...model.points import centres
from ...model.problem import Problem, model_of
from ...results.field import Field
from ...run.settings import checked_number
from ...space.raster import voxels_in
from .observations import Gauge, Observation, Residuals

if TYPE_CHECKING:
    from ...plots.fits import Contours

#: How often an outline is halved into pieces, by dimension. Neighbouring voxels err together, so
#: the pieces count as the independent data, and a finer scan does not narrow the intervals.
HALVINGS = 1, 4, 5
#: The walls between voxels are so many times larger than a round outline, by dimension.
STAIRCASE = 1, 4 / pi, 3 / 2
#: The logit of a density is cut off so far from that of the level, where it marks no distance.
STEEPEST = 6
#: Shares of K that are closer than this to 0 or 1 are not told apart.
TINY = 1e-15


class Outline(Observation):
    """The voxels in which u ≥ `level` · K, at one time: an observation for `fit`.

    Parameters
    ----------
    t : float
    image : Image
        A mask on any grid: true or 1 inside, 0 outside, and NaN where it is not known. Only voxels
        with their centre in the mesh count. An empty mask says that u stays below the level.
    level : float
        Between 0 and 1. Scans of gliomas are often taken to show 0.16 (T2) and 0.8 (T1 with
        contrast).
    """

    def __init__(self, t: float, image: Image, level: float) -> None:
        super().__init__(t)
        self.level = checked_number("level", level, 0, 1)
        values = require_image(image, "An outline").values
        marks = np.unique(values[(values != 0) & ~np.isnan(values)])
        if values.shape != image.shape or len(marks) > 1:
            raise InputError(
                f"The outline at t = {self.t:g} is no mask: it has {len(marks)} values besides 0, "
                f"in the shape {values.shape}. Say which voxels are inside, as in "
                "image.with_values(image.values >= 0.5)."
            )
        self.image = image.with_values(values)

    def _gauge(self, problem: Problem) -> Gauge:
        return _InPieces(self, problem)

    def __repr__(self) -> str:
        count = np.count_nonzero(np.nan_to_num(self.image.values))
        return f"<Outline of u ≥ {self.level:g} K at t = {self.t:.6g}: {count} voxels>"


class _InPieces(Gauge):
    kind, is_local = "outlines", True

    def __init__(self, data: Outline, problem: Problem) -> None:
        self.t, self.level, self.image = data.t, data.level, data.image
        image, self.mesh = data.image, problem.mesh
        self.voxels, self.cells = self._located(problem)
        self.inside = image.values.ravel()[self.voxels] != 0
        if np.nan_to_num(image.values).any() and not self.inside.any():
            raise InputError(
                f"No voxel inside the outline at t = {self.t:g} has its centre in the mesh. Check "
                "that both have the same coordinates and units."
            )
        self.x = to_world(image, np.array(np.unravel_index(self.voxels, image.shape)) + 0.5)
        self.voxel = abs(np.linalg.det(image.affine))
        one, other, axes = _neighbours(self.voxels, image.shape)
        links = sparse.csr_array((np.ones(len(one)), (one, other)), (len(self.voxels),) * 2)
        self.around = links + links.T + sparse.eye_array(len(self.voxels))
        self.radius = max(self._radius(self.inside.sum()), self._radius(1))
        self.centre = self.x[:, self.inside].mean(axis=1) if self.inside.any() else None

        walls = self.inside[one] != self.inside[other]
        middles = (self.x[:, one[walls]] + self.x[:, other[walls]]) / 2
        self.pieces: Indices | None = None
        if walls.any():
            labels = _halved(middles, HALVINGS[image.dim - 1])
            self.pieces = labels[KDTree(middles.T).query(self.x.T)[1]]
            sizes = self.voxel / image.spacing[axes[walls]] / STAIRCASE[image.dim - 1]
            self.areas = np.bincount(labels, sizes)
        self.least_noise = float(np.sqrt(np.mean(image.spacing**2) / 12))  # of rounding to voxels
        fine = np.full(1 if self.pieces is None else len(self.areas), self.radius)
        self.sizes = Residuals(fine, self.radius * np.eye(1 + image.dim)[0], fine[:1])

    def residuals(self, problem: Problem, field: Field) -> Residuals:
        height = self._height(problem, field)
        cut = np.clip(height, -STEEPEST, STEEPEST)
        above, below = self.around @ np.maximum(cut, 0), self.around @ np.maximum(-cut, 0)
        shares = np.divide(above, above + below, out=np.ones(len(cut)), where=below > 0)
        radius = self._radius(shares.sum()) - self._radius(self.inside.sum())
        if self.pieces is None:
            fine = np.array([radius])
        else:
            fine = np.bincount(self.pieces, shares - self.inside, len(self.areas))
            fine *= self.voxel / self.areas
            # A run without any outline is the further off, the further it is from having one.
            radius += self.radius / 2 * (min(height.max(), 0) + max(height.min(), 0))
        shift = np.zeros(len(self.x))
        if self.centre is not None:
            peak = np.exp(2 * (height - height.max()))  # stands in for an outline that is missing
            shares += peak / peak.sum()
            shift = self.x @ shares / shares.sum() - self.centre
        return Residuals(fine, np.array([radius, *shift]), np.array([radius]))

    def picture(self, problem: Problem, field: Field) -> Contours:
        from ...plots.fits import Contours

        seen, model = np.full((2, *self.image.shape), np.nan)
        seen.flat[self.voxels], model.flat[self.voxels] = self.inside, self._height(problem, field)
        return Contours(self.t, self.level, self.image.with_values(seen), model)

    def _located(self, problem: Problem) -> tuple[Indices, Indices]:
        """Return the known voxels that have their centre in the mesh, and the cells there."""
        voxels, cells, _ = voxels_in(problem.mesh, self.image)
        known = ~np.isnan(self.image.values.ravel()[voxels])
        if not known.any():
            raise InputError(
                f"The outline at t = {self.t:g} is NaN all over the mesh. Leave it out."
            )
        return voxels[known], cells[known]

    def _height(self, problem: Problem, field: Field) -> Array:
        """Return logit(u/K) less that of the level, which is nearly linear across a front."""
        u = field.to_image(self.image).values.ravel()[self.voxels]
        capacity = self._capacity(problem)
        if np.isinf(capacity).any():
            raise InputError("An outline's level is a share of K, so K must be finite.")
        share = np.divide(u, capacity, out=np.zeros(len(u)), where=capacity > 0)
        return logit(np.clip(share, TINY, 1 - TINY)) - logit(self.level)

    def _capacity(self, problem: Problem) -> Array:
        """Return K at the centre of each voxel's cell."""
        mesh, cells = problem.mesh, self.cells
        if mesh is not self.mesh:  # a voxel that this mesh misses has u = 0, so any cell will do
            found, everywhere = voxels_in(mesh, self.image), np.zeros(self.image.values.size, int)
            everywhere[found[0]] = found[1]
            cells = everywhere[self.voxels]
        return model_of(problem).capacity(centres(mesh).within(cells), self.t)[0]

    def _radius(self, count: float) -> float:
        """Return the radius of a ball as large as so many voxels."""
        dim = self.image.dim
        return float(count * self.voxel * gamma(dim / 2 + 1) / pi ** (dim / 2)) ** (1 / dim)


def _neighbours(voxels: Indices, shape: tuple[int, ...]) -> tuple[Indices, Indices, Indices]:
    """Return the pairs among some voxels that share a wall, and the axis of each."""
    numbers, pairs = np.full(shape, -1), []
    numbers.flat[voxels] = np.arange(len(voxels))
    for axis in range(len(shape)):
        rows = np.moveaxis(numbers, axis, 0)
        both = (rows[:-1] >= 0) & (rows[1:] >= 0)
        pairs.append([rows[:-1][both], rows[1:][both], np.full(both.sum(), axis)])
    one, other, axes = np.concatenate(pairs, axis=1)
    return one, other, axes


def _halved(x: Array, times: int) -> Indices:
    """Return a label for each point, by halving them so often along their widest axis."""
    groups = [np.arange(x.shape[1])]
    for _ in range(times):
        ordered = (g[np.argsort(x[x[:, g].var(axis=1).argmax(), g], kind="stable")] for g in groups)
        groups = [half for group in ordered for half in np.array_split(group, 2) if len(half)]
    labels = np.empty(x.shape[1], dtype=np.intp)
    for label, group in enumerate(groups):
        labels[group] = label
    return labels
