"""First guesses for Newton's method."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..forms.loads import Loads
from ..forms.scheme import Scheme
from ..forms.variables import safe_log
from ..model.coefficients import as_tensor
from ..space.discretisation import Discretisation
from .level import Level
from .positive import Exchange, PositiveStep


def extrapolations(levels: Sequence[Level], t: float) -> list[Array]:
    """Return guesses at t from levels, newest first: a polynomial in time, then the newest.

    The polynomial takes terms of Newton's series for as long as they shrink.
    """
    known = [(level.t, level.w) for level in levels if level.w is not None]
    if not known:
        return []
    times, differences = [s for s, _ in known], np.array([w for _, w in known])
    newest = guess = known[0][1]
    weights = 1 / (1 + (newest / 20) ** 2)
    previous = np.inf
    for k in range(1, len(known)):
        spans = np.subtract(times[:-k], times[k:])
        differences = (differences[:-1] - differences[1:]) * ((t - times[k - 1]) / spans)[:, None]
        size = levels[0].space.team.max((np.abs(differences[0]) * weights).max())
        if size >= min(previous, 30):
            break
        guess, previous = guess + differences[0], size
    return [newest] if guess is newest else [guess, newest]


class Guesses:
    """Positive approximations of a step, and of smoothed data, from `PositiveStep`."""

    def __init__(
        self, scheme: Scheme, discretisation: Discretisation, loads: Loads, linear_solver: str
    ) -> None:
        self.variable, self.discretisation, self.loads = scheme.variable, discretisation, loads
        self._epsilon, self._choice = scheme.regularisation, linear_solver

    @cached_property
    def _positive(self) -> PositiveStep:
        return PositiveStep(self.discretisation.space, self._choice)

    @cached_property
    def tensor(self) -> Array:
        """The mean of D over each cell, ``(dim, dim, cells)``."""
        return self.discretisation.cell_mean(
            as_tensor(self.discretisation.diffusion, self.discretisation.space.dim)
        )

    def step(self, old: Array, tau: float, t: float) -> Array:
        """Return w after a step from the values `old`, with the reaction made linear."""
        discretisation = self.discretisation
        z, k = tau * discretisation.growth, discretisation.capacity
        u = self.variable.density(old)
        root = np.sqrt(np.maximum((1 - z) ** 2 + 4 * z * u / k, 0))
        u = 2 * u / np.maximum(1 - z + root, 0.1)  # after the reaction alone
        decays = [1 - z * (1 - u / k), 1 + z * u]
        gains = [self._epsilon * 10, z * u * u * (1 / k - 1)]
        logs = []
        for bound, log in enumerate(self._with_source(old, tau, t)):
            decay = np.maximum(discretisation.cell_mean(decays[bound]), 0.01)
            if np.any(gains[bound] > 0):
                log = np.logaddexp(log, safe_log(np.asarray(gains[bound])))
            exchanges = self._exchanges(bound, tau, tau, t)
            logs.append(self._positive.solve(log, tau * self.tensor, decay, exchanges))
        return self.variable.from_log_distances(logs)

    def smoothed(
        self, old: Array, steepness: Array | float, tau: float, contact: float, t: float
    ) -> list[Array]:
        """Return the logarithms of the distances to the bounds, after smoothing.

        Their tails fall by `steepness` over a cell. They include what sources and fluxes bring in
        over a time τ, and what Dirichlet and Robin walls exchange over the time `contact`.
        """
        part = self.discretisation.space.part
        spread = np.eye(part.dim)[:, :, None] * (part.diameters / steepness) ** 2
        return [
            self._positive.solve(log, spread, 1.0, self._exchanges(bound, tau, contact, t))
            for bound, log in enumerate(self._with_source(old, tau, t))
        ]

    def _with_source(self, old: Array, tau: float, t: float) -> list[Array]:
        logs, f = self.variable.log_distances(old), self.loads.source(t)
        if f is None:
            return logs
        return [
            np.logaddexp(log, safe_log(tau * s * f)) for log, s in zip(logs, (1, -1), strict=False)
        ]

    def _exchanges(self, bound: int, tau: float, contact: float, t: float) -> list[Exchange]:
        """Return the boundary conditions for u, or for 1 - u, shared out to the vertices."""
        found, frame, t_local = [], self.discretisation.frame, self.discretisation.mesh.t
        for faces, a, g, _ in self.loads.exchanges(t):
            side = faces.sides[0]
            on_face = np.arange(len(t_local))[:, None] != side.opposite
            shares = (tau if a is None else contact) * faces.measure / (len(t_local) - 1) * on_face
            gain = (-g if bound else g) if a is None else a * (1 - g if bound else g)
            loss, gain = (
                (frame.tables.weights[:, None] * rate).sum(axis=0) * shares
                for rate in (0.0 if a is None else a, gain)
            )
            found.append((t_local[:, side.cells].ravel(), loss.ravel(), gain.ravel()))
        return found
