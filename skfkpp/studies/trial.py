"""One of the runs on the way to an accuracy, and how far two of them are apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.lazy import lazy
from ..mesh.refinement import Refinement
from ..model.model import Model
from ..results.field import whole
from ..results.piecewise import Piecewise
from ..results.solution import Solution
from ..space.batches import take

#: The points at which two runs are compared: so many for each cell, within these bounds.
SAMPLES, FEWEST_SAMPLES, MOST_SAMPLES = 0.1, 2000, 60_000
#: A difference on the way counts with this weight, even if none is left at the end. Two runs that
#: both leak through a barrier, at different times, can end alike.
ON_THE_WAY = 0.2


@dataclass(eq=False)
class Trial:
    """A run, with its mesh and its problem. Each process has all of it."""

    mesh: Refinement
    model: Model
    solution: Solution

    @lazy
    def fields(self) -> list[Piecewise]:
        """The density at the saved times, of which the first is 0."""
        return [whole(field) for field in self.solution]

    @lazy
    def at_vertices(self) -> list[Array]:
        """The same at the vertices."""
        return [field.at_vertices() for field in self.fields]

    @lazy
    def scales(self) -> Array:
        """The mass that an error at each saved time is measured by: then or at the end."""
        history = self.solution.history
        masses = np.abs(np.interp(self.solution.times, history.t, history.mass))
        return np.maximum(masses, masses[-1]) + np.finfo(float).tiny ** 0.5

    @lazy
    def peaks(self) -> Array:
        """For each cell, about the largest share of the mass in a unit of its volume."""
        peaks = np.zeros(self.mesh.p.shape[1])
        for u, scale in zip(self.at_vertices[1:], self.scales[1:], strict=True):
            np.maximum(peaks, np.abs(u) / scale, out=peaks)
        return peaks[self.mesh.t].max(axis=0)


class Difference(NamedTuple):
    """How far two runs are apart, and whether that was on the way rather than at the end."""

    size: float
    has_faded: bool


def difference(coarse: Trial, fine: Trial) -> Difference:
    """Return the relative L¹ distance, from points where either run has density."""
    mesh, rng = fine.mesh, np.random.default_rng(0)
    density = fine.peaks + coarse.peaks[coarse.mesh.around(mesh)]
    totals = np.cumsum(density * mesh.volumes)
    if totals[-1] == 0:
        return Difference(0.0, False)
    count = min(max(int(SAMPLES * len(mesh)), FEWEST_SAMPLES), MOST_SAMPLES)
    cells = np.searchsorted(totals, (np.arange(count) + rng.random(count)) * (totals[-1] / count))
    weights = rng.dirichlet(np.ones(mesh.dim + 1), count).T.copy()
    x = (take(mesh.p, np.sort(take(mesh.t, cells), axis=0)) * weights).sum(axis=1)
    new, old = _values(fine, cells, weights), _values(coarse, *coarse.mesh.holding(mesh, cells, x))
    distances, sizes = (np.abs(v) @ (1 / density[cells]) for v in (new - old, new))
    if not distances.any():
        return Difference(0.0, False)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.nan_to_num(distances / np.maximum(sizes, sizes[-1]), posinf=np.inf)
    last, on_the_way = float(relative[-1]), float(ON_THE_WAY * relative.max())
    return Difference(max(last, on_the_way), last < on_the_way)


def _values(trial: Trial, cells: Indices, weights: Array) -> Array:
    """Return the density at a point in each of some cells, for each saved time but 0."""
    fields = trial.fields[1:]
    spaces = {field.space.continuous: field.space for field in fields}
    table = fields[0].space.element.tabulate(weights[1:])[0].T.copy()
    corners = np.sort(take(trial.mesh.t, cells), axis=0).astype(np.intp)
    # A large run of degree 1 has never had to number its cells' unknowns.
    dofs = {c: corners if c and s.degree == 1 else take(s.dofs, cells) for c, s in spaces.items()}
    return np.array(
        [f.of(np.einsum("in,in->n", table, f.w.take(dofs[f.space.continuous]))) for f in fields]
    )
