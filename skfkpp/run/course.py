"""Where a finished run took its density, and how fast: all that its error is estimated from.

It is read from the last field, the arrival times and the history. So it costs nothing while the run
goes on, and is the same for a run that was resumed or shared among processes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Indices
from ..model.coefficients import Coefficient
from ..model.demands import as_tensor
from ..model.points import Points
from ..results.field import piecewise
from ..results.solution import Solution
from ..results.thresholds import Threshold, level_of
from ..space.discretisation import Discretisation
from ..space.space import Space
from ..space.vertices import VertexSpace

#: A cell is reached if the density at a vertex is above this share of the peak.
REACHED = 1e-3
#: So many cells stand for all that were reached. Their means are good to a few per cent.
SAMPLE = 1000
#: So many times stand for the run, where a coefficient changes.
TIMES = 21
#: 2³² over the golden ratio. Its multiples spread evenly, whatever the mesh's own period.
GOLDEN = np.uint32(2_654_435_769)


@dataclass(frozen=True)
class Course:
    """A run's masses over time, and a sample of the cells that its density reached.

    Attributes
    ----------
    t, mass : ndarray
        From the history, scaled so that the mass does not jump at events.
    shares : ndarray
        Each cell's share of the final mass.
    gains : ndarray
        The same, without the cells that were invaded from the start, if there are others.
    growth, sizes : ndarray
        Each cell's r, less its loss, and its longest edge.
    widths : ndarray
        Its √(D/r), the width of a front, for the largest D. Infinite without either.
    peclet, travel : ndarray
        Its |b| h/D, and how far that drift carries within the run and the domain.
    diffusion_times : ndarray
        h²/D, along the direction in which the front crossed the cell.
    steepness : ndarray
        By how much log u fell across the cell, in the tail of that front.
    contrast : ndarray
        The range of the final density on the cell, over its largest value there.
    crowding : float
        The largest final u/K.
    last_arrival : float
        When the last cell was invaded; infinite if some never were.
    """

    t: Array
    mass: Array
    shares: Array
    gains: Array
    growth: Array
    sizes: Array
    widths: Array
    peclet: Array
    travel: Array
    diffusion_times: Array
    steepness: Array
    contrast: Array
    crowding: float
    last_arrival: float

    @property
    def rate(self) -> float:
        """The mean r where the density went."""
        return float(self.gains @ self.growth)

    @property
    def coarseness(self) -> tuple[float, float]:
        """How many widths of a front a cell spans, and that width: the median by the gains."""
        ratios = self.sizes / self.widths
        order = np.argsort(ratios)
        middle = order[np.searchsorted(np.cumsum(self.gains[order]), 0.5)]
        return float(ratios[middle]), float(self.widths[middle])

    def mass_at(self, t: float) -> float:
        """Return the mass at any time, exactly so if it grows exponentially."""
        return float(np.exp(np.interp(t, self.t, np.log(np.maximum(self.mass, 1e-300)))))


def course_of(
    solution: Solution, discretisation: Discretisation, reacts: bool, threshold: Threshold
) -> Course | None:
    """Return the course on every process, or None if the run ends without any density."""
    final, model, history = piecewise(solution.final), discretisation.model, solution.history
    density = final.of(final.w)
    cells, vertices, dofs = _sample(discretisation.space, density)
    own = cells, vertices, density[dofs], piecewise(solution.arrival_time).w[dofs]
    pieces = zip(*final.space.team.gather(own), strict=True)
    cells, vertices, u, arrival = (np.concatenate(piece, axis=-1) for piece in pieces)
    if not len(cells):
        return None

    centres = Points(model.mesh.p, cells, vertices, np.full((len(u), 1), 1 / len(u)))
    t, law = history.t[-1], model.diffusion_law
    growth = _mean(model.growth, centres, t)[0] * reacts + np.zeros(len(cells))
    if model.growth_law is not None:
        growth *= model.growth_law.usual
    if model.loss is not None:
        growth -= _mean(model.loss, centres, t)[0]
    growth = np.minimum(growth, discretisation.top_growth)  # a scheme may average r's peak away
    u = np.maximum(u, REACHED**2 * u.max())
    capacity = model.capacity(centres, t)[0]
    filled, level = u / np.where(capacity, capacity, np.inf), level_of(threshold, capacity)
    short = u / np.where(level < np.inf, level, u.max())
    # A pulled front's tail grows like e^(2rt), which turns times of arrival into logarithms.
    rate = 2 * np.abs(growth)
    phase = np.where(np.isnan(arrival), np.log(short), rate * (t - arrival))
    x = model.mesh.p[:, vertices]
    edges = np.moveaxis(x[:, 1:] - x[:, :1], -1, 0)
    masses = np.abs(np.linalg.det(edges)) * u.mean(axis=0)
    gains = masses * ~(arrival == 0).all(axis=0)
    tensor = as_tensor(_mean(model.diffusion, centres, t), len(x))[:, :, 0]
    tensor = tensor * (1 if law is None else law.most)
    sizes = np.sqrt(((x[:, :, None] - x[:, None]) ** 2).sum(axis=0).max(axis=(0, 1)))
    drift = (
        np.zeros((len(x), 1)) if model.velocity is None else _mean(model.velocity, centres, t)[:, 0]
    )
    speed, spread = np.linalg.norm(drift, axis=0), np.einsum("in,ijn,jn->n", drift, tensor, drift)
    largest = np.linalg.eigvalsh(np.moveaxis(tensor, -1, 0))[:, -1]
    return Course(
        history.t,
        _without_jumps(history.t, history.mass),
        masses / masses.sum(),
        gains / gains.sum() if gains.any() else masses / masses.sum(),
        growth,
        sizes,
        np.where((growth > 0) & (largest > 0), np.sqrt(largest / growth), np.inf),
        speed**3 * sizes / np.maximum(spread, 1e-300),
        np.minimum(speed * t, np.ptp(model.mesh.p, axis=1).max() if speed.any() else 0),
        _diffusion_times(edges, tensor, phase),
        np.ptp(phase, axis=0),
        np.ptp(u, axis=0) / u.max(axis=0),
        float(filled.max()),
        float(np.nan_to_num(arrival, nan=np.inf).max()),
    )


def _without_jumps(t: Array, mass: Array) -> Array:
    is_jump = (np.diff(t) == 0) & (mass[1:] > 0) & (mass[:-1] > 0)
    return mass / np.cumprod(np.append(1, np.where(is_jump, mass[1:] / mass[:-1], 1)))


def _mean(read: Coefficient, points: Points, t: float) -> Array:
    """Return a coefficient's mean over the time up to t."""
    if not read.changes:
        return read(points)
    shares = np.arange(1, TIMES + 1) * (float(GOLDEN) / 2**32) % 1
    values = [read(points, t * share) for share in shares]
    if any(value.ndim == 4 for value in values):
        values = [as_tensor(value, len(points.x)) for value in values]
    return sum(values[1:], values[0]) / TIMES


def _corners(space: Space, cells: Indices) -> Indices:
    """Return the vertices of some cells in the order of their nodes, numbered as in the mesh."""
    part = space.part
    if isinstance(space, VertexSpace):
        return part.mesh_vertices[part.simplices[1][:, cells]]
    return part.vertices[:, cells]


def _sample(space: Space, density: Array) -> tuple[Indices, Indices, Indices]:
    """Return this process's share of the sample: cells, their vertices and the unknowns there."""
    part, team = space.part, space.team
    reached = density > REACHED * max(team.max(density.max()), 0)
    dofs: Indices
    if isinstance(space, VertexSpace):
        dofs, chosen = space.graph.t, space.graph.touched(reached)
    else:
        dofs = space.dofs[: space.dim + 1]
        chosen = np.asarray(reached[dofs].any(axis=0))
    if team.size > 1:
        chosen &= part.owners == team.rank
    if (count := team.sum(np.count_nonzero(chosen))) > SAMPLE:
        lots = part.kept.get_or_make("lots", lambda: part.cells.astype(np.uint32) * GOLDEN)
        chosen &= lots < int(2**32 * SAMPLE / count)
    cells = np.flatnonzero(chosen)
    return part.cells[cells], _corners(space, cells), dofs[:, cells]


def _diffusion_times(edges: Array, tensor: Array, phase: Array) -> Array:
    """Return the h²/D that a wave with this phase at the vertices sees.

    It is the wave's fourth moment over the weights of the edges, by the square of its second. So a
    cell may be long across the front's way, and D small there, at no cost.
    """
    inverse = np.linalg.inv(edges)
    slopes = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)
    weights = -slopes @ np.moveaxis(tensor, -1, 0) @ slopes.swapaxes(1, 2) / 2
    squares = (phase.T[:, :, None] - phase.T[:, None]) ** 2
    second = (weights * squares).sum(axis=(1, 2))
    fourth = np.abs((weights * squares**2).sum(axis=(1, 2)))
    return np.divide(fourth, second**2, out=np.zeros(len(second)), where=second**2 > 0)
