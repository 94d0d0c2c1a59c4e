"""How far an implicit step carries a density, in logarithms, so that no tail underflows.

That gives Newton's method a first guess where there is no past to extrapolate, and tells which
cells a step will reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import combinations
from math import sinh

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Array
from ..base.exponential import exponential
from ..forms.loads import Loads
from ..forms.monotone import BACKFLOW, TIES
from ..forms.storage import highest_of, summed
from ..forms.variables import EMPTY, Variable, safe_log
from ..model.demands import ROUNDING
from ..space.bernstein import Bernstein
from ..space.discretisation import Discretisation
from ..space.space import Space

#: No cell's tail is taken to be steeper than this.
STEEPEST = 100.0
#: Growth flattens a tail as if it lengthened the step, by at most the inverse of this.
LEAST_DECAY = 0.01
#: Processes exchange their tails until none rises by more than this.
SETTLED = 1e-6
#: The term ε λ feeds an empty cell with about so many times ε.
FED_BY_EPSILON = 10
#: What stands for a rate of zero in a denominator. Nothing crosses at the root of this or less.
CLOSED = 1e-200
#: A tail spreads by φ(0), or this share of the largest φ: a porous one ends within a few cells.
FAINT_LAW = 1e-3


class Tails:
    """Estimates the result of a step from the mean distances to the bounds, around each unknown."""

    def __init__(self, loads: Loads, variable: Variable, borne: float, epsilon: float) -> None:
        self._loads, self._variable, self._epsilon = loads, variable, epsilon
        self._borne, self._now = min(borne, STEEPEST), loads.discretisation
        self._crossings: tuple[list[float], sparse.csr_array] | None = None

    @property
    def _space(self) -> Space:
        return self._loads.discretisation.space

    def guess(self, means: Sequence[Array], tau: float, t: float) -> Array:
        """Return w, given the logarithms of those means."""
        self._now = self._loads.discretisation.at(t)
        logs = [self._distance(bound, mean, tau, t) for bound, mean in enumerate(means)]
        c = self._variable.from_log_distances(logs)
        return self._space.from_cells(Bernstein(self._space).nodal(c))

    def fed(self, tau: float, t: float) -> Array | None:
        """Return about the log u that the loads bring to each unknown; None without loads."""
        gains = self._gains(0, tau, t)
        return None if gains is None else highest_of(self._space, safe_log(gains))

    def peak_fed(self, tau: float, t: float) -> float:
        """Return about the highest density that the loads bring anywhere."""
        gains = self._gains(0, tau, t)
        return 0.0 if gains is None else self._space.team.max(gains.max())

    def _gains(self, bound: int, tau: float, t: float) -> Array | None:
        """Return about how much the loads add to the distance from a bound, on each cell."""
        if not (self._loads.present or self._epsilon):
            return None
        volumes, f = self._space.part.volumes, self._loads.source(t)
        gains = np.full(len(volumes), FED_BY_EPSILON * float(self._epsilon))
        if f is not None:
            gains += tau * self._loads.discretisation.cell_mean(np.abs(f))
        for faces, a, g, _ in self._loads.exchanges(t):
            cells = np.asarray(faces.sides[0].cells)
            # What comes in is spread over the cell, or as far as diffusion takes it.
            depth = volumes[cells] / faces.measure + np.sqrt(tau * faces.diffusivity)
            gain = tau * g / depth if a is None else (g - bound) * tau * a / (depth + tau * a)
            np.maximum.at(gains, cells, np.abs(gain).max(axis=0))
        return gains

    def _distance(self, bound: int, mean: Array, tau: float, t: float) -> Array:
        """Return the logarithm of the distance to a bound, as coefficients on each cell."""
        space, linear, own = self._space, self._linear, mean[self._space.dofs]
        if (gains := self._gains(bound, tau, t)) is not None:
            own = np.logaddexp(own, safe_log(gains))
        now = self._now
        if bound:  # a loss, or a capacity below the largest, makes room
            freeing = np.abs(now.growth) * np.maximum(1 / now.live_capacity - 1, 0)
            freeing = sum((rate for rate in (now.loss, now.lethal) if rate is not None), freeing)
            own = np.logaddexp(own, safe_log(np.minimum(tau * now.cell_mean(freeing), 1)))
        barycentric, top = space.element.lattice / space.degree, own.max(axis=0)
        if space is linear and gains is None and not bound:
            heights = mean
        else:
            moments = barycentric.T @ exponential(own - top) * (space.part.volumes / len(own))
            scales, moments = summed(linear, linear.dofs, top, moments)
            heights = scales + safe_log(moments) - linear.log_volumes
        corners = self._reach(heights, tau, 1 - 2 * bound)[linear.dofs]
        steepness = self._space.team.threads.entrywise(
            partial(_across_cells, tau), now.crossing_rate, now.speed / space.part.diameters
        )
        tail = np.maximum(barycentric @ corners, top - self._fall(steepness))
        for corner, shares in zip(corners, barycentric.T, strict=True) if space.degree > 1 else ():
            tail = np.maximum(tail, corner - self._fall(steepness * (1 - shares)[:, None]))
        joined = highest_of(space.joined, np.maximum(own, tail))[space.joined.dofs]
        if space.continuous:
            return joined
        # How far copies keep to their own.
        loose = 1 / np.maximum(tau * now.crossing_rate * TIES[space.degree > 1], CLOSED)
        return np.logaddexp(joined, own + np.log(loose)) - np.log1p(loose)

    def _reach(self, heights: Array, tau: float, sign: int) -> Array:
        """Return the highest tail that reaches each vertex, from these log densities at them."""
        n, team, edges = len(heights), self._space.team, self._edges()
        growth = self._growth()
        growth = growth if len(growth) == 1 else growth[edges.indices]
        decay = np.maximum(1 / tau - sign * growth, LEAST_DECAY / tau)
        falls = team.threads.entrywise(
            lambda rates, decay: self._fall(_steepness(rates.real, rates.imag, decay)),
            edges.data,
            decay,
        )
        indices = np.concatenate([edges.indices, np.arange(n)]).astype(np.int32)
        indptr = np.append(edges.indptr, edges.nnz + n).astype(np.int32)
        heights = np.maximum(heights, EMPTY)
        while True:
            peak = heights.max() + 1
            graph = sparse.csr_array(
                (np.append(falls, peak - heights), indices, indptr), shape=(n + 1, n + 1)
            )
            reached = peak - dijkstra(graph, indices=n)[:n]
            heights = self._linear.layout.share(reached)
            if not team.any(team.size > 1 and (heights > reached + SETTLED).any()):
                return heights

    def _fall(self, steepness: Array) -> Array:
        """Return the fall over a distance of so many √(Dτ): that much, or less if it is lifted."""
        stretch = sinh(self._borne / 2) / self._borne if self._borne else 0.5
        falls, is_lifted = np.array(steepness), steepness > self._borne
        x = stretch * np.minimum(steepness[is_lifted], CLOSED**-0.25)
        falls[is_lifted] = 2 * np.log(x + np.sqrt(x * x + 1))  # arcsinh, which is slower
        return np.where(steepness < CLOSED**-0.25, falls, -EMPTY)

    @cached_property
    def _linear(self) -> Space:
        return self._space.sibling(1, continuous=True)

    def _growth(self) -> Array:
        """Return the mean of r around each vertex, or its one value."""
        now = self._now
        if self._space.team.any(now.faint_growth.size > 1):
            return self._linear.from_cells(now.cell_mean(now.faint_growth))
        return now.faint_growth.ravel()

    def _edges(self) -> sparse.csr_array:
        phases = self._now.phases("diffusion", "velocity")
        if self._crossings is None or self._crossings[0] != phases:
            self._crossings = phases, _crossings(self._now, self._linear)
        return self._crossings[1]


def _across_cells(tau: float, crossing_rate: Array, drift: Array) -> Array:
    """Return the h/√(Dτ) of cells, against a drift that crosses them at this rate."""
    upstream = np.maximum(crossing_rate - 1.5 * drift, 0) + BACKFLOW * drift
    return 1 / np.sqrt(np.maximum(tau * upstream, CLOSED))


def _steepness(diffusion: Array, drift: Array, decay: Array) -> Array:
    """Return the h/√(Dτ) at which diffusion alone leaves the tail that these rates do on a line."""
    diffusion = np.maximum(diffusion, np.abs(drift) / 2) + BACKFLOW * np.abs(drift)  # upwinded
    ahead, both = diffusion + drift / 2, 2 * diffusion + decay
    root = np.sqrt(drift**2 + decay * (2 * both - decay))
    ratio = np.maximum(2 * ahead / (both + root), CLOSED)
    return (1 - ratio) / np.sqrt(ratio)


def _crossings(now: Discretisation, linear: Space) -> sparse.csr_array:
    """Return the rate at which diffusion crosses each edge, plus i times the drift's along it."""
    mesh, t, law = linear.part.mesh, linear.dofs.astype(np.int32), now.diffusion_law
    mean, inverse = (
        now.cell_mean(now.diffusion)
        * (1 if law is None else max(law.at_zero, FAINT_LAW * law.most)),
        None,
    )
    if mean.ndim > 1:
        least = np.maximum(10 * ROUNDING * np.trace(mean), CLOSED)[:, None, None]
        inverse = np.linalg.inv(np.moveaxis(mean, -1, 0) + least * np.eye(len(mean)))
    velocity = None if now.velocity is None else now.cell_mean(now.velocity)
    pairs, rates, drifts = list(combinations(range(len(t)), 2)), [], []
    for i, j in pairs:
        edge = mesh.p.take(mesh.t[j], axis=1) - mesh.p.take(mesh.t[i], axis=1)
        squared = np.einsum("in,in->n", edge, edge)
        if inverse is None:
            rates.append(mean / squared)
        else:
            rates.append(1 / np.einsum("in,nij,jn->n", edge, inverse, edge))
        if velocity is not None:
            drifts.append(np.einsum("in,in->n", velocity, edge) / squared * np.sign(t[j] - t[i]))
    first, second = (np.concatenate([t[pair[k]] for pair in pairs]) for k in (0, 1))
    ends = np.minimum(first, second), np.maximum(first, second)

    def averaged(values: list[Array]) -> sparse.csr_array:
        # The real part sums the values of an edge's cells, and the imaginary part counts them.
        upper = sparse.coo_array((np.concatenate(values) + 1j, ends), (linear.size,) * 2).tocsr()
        upper.data = upper.data.real / upper.data.imag
        return upper

    upper = averaged(rates) + 1j * averaged(drifts) if drifts else averaged(rates)
    return upper + upper.T.conj()
