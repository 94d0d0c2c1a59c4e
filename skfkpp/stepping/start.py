"""A first step from data that may be exactly zero, jump inside a cell, or meet a sudden inflow.

Steepness is the fall of log u over a cell. A step of length τ from such data has a tail of
steepness h/√(Dτ). Beyond about ten, the schemes' equations lose their root where the tail meets
a wall, and a shorter step only makes that worse. And where steps are short, an error grows from
cell to cell down a tail that is steeper than about three. So the data must change, as little as
will do.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import warn_accuracy
from ..forms.dual import Dual
from .equation import Effort, StepEquation
from .level import Level
from .stepper import StepFailure

#: The steepness that is borne at walls, over a few cells away from them, and in smooth data.
AT_WALLS, INSIDE, IN_DATA = 7.0, 12.5, 15.0
#: The shares of smooth data that may be spread into a tail, each with the steepness it may leave.
_TAILS = (1e-14, AT_WALLS), (1e-10, AT_WALLS), (1e-6, IN_DATA), (1e-4, IN_DATA), (1e-3, IN_DATA)
#: The kinds of start, from the most faithful to the least.
KINDS = "direct", "tail", "smoothed"
_SMOOTHED_AGAIN = (
    "A source, a wall or a jump in a coefficient made a layer that is too thin for the cells, so "
    "the density was smoothed at their scale during the run. Refine the mesh there."
)


class Opening(NamedTuple):
    """One way to take the step: its kind, the level to step from, and first guesses."""

    kind: str
    level: Level
    guesses: list[Array]


class Start:
    """Takes one implicit Euler step from data that are as close to the given as the mesh allows.

    Parameters
    ----------
    equation : StepEquation
    given : Level
        The data at the quadrature points.
    nodal : ndarray
        Their unknown at the nodes of each cell.
    restarts : int
        How often the run has started again, this time included.

    Attributes
    ----------
    stable : float
        The steepness that a tail of any length bears, however short the steps.
    """

    def __init__(
        self, equation: StepEquation, given: Level, nodal: Array, restarts: int = 0
    ) -> None:
        self.restarts = restarts
        self.equation, self.given, self._nodal = equation, given, nodal
        self.space, self.variable, self.team = equation.space, equation.variable, given.space.team
        self.stable = 3.5 if self.space.degree > 1 else 2.0 if self.space.dim == 1 else 2.5
        self._interpolant = nodal if nodal.ndim == 1 else self.space.from_cells(nodal)
        if not self.variable.bounds:
            return
        self._crossing_times = (
            self.space.part.diameters**2 / equation.discretisation.least_diffusivity
        )
        growth = np.maximum(equation.discretisation.growth.max(axis=0), 0)
        self._front_steepness = np.sqrt(growth * self._crossing_times)
        # A tail that is flatter than a front would outrun it.
        flattest = np.clip(1.1 * self._front_steepness, 1.5, self.stable)
        self._tails = cache(lambda tau: self._spread(flattest, tau, tau))

    def shortest_step(self, tau: float) -> float:
        """Return the step that leaves the data's edges stable; 0 if a step of length τ does."""
        if not self.variable.bounds or self._is_gentle(tau) or any(self._gentle_tails(tau)):
            return 0.0
        return self._crossing_time(near=tau) / self.stable**2

    def take(self, t: float) -> tuple[Level, Level]:
        """Step to t, or raise `StepFailure`. Return the level stepped from, and the new one."""
        tau, stats = t - self.given.t, self.equation.stats
        for kind, level, guesses in self._openings(tau):
            last = kind == "smoothed" or not self.variable.bounds
            try:
                new = self.equation.solve(
                    level, tau, t, guesses, Effort.FULL if last else Effort.COLD
                )
            except StepFailure as error:
                failure = error
                continue
            if kind != "direct" and stats.start in ("", "direct"):
                self._warn_if_coarse()
            if kind == "smoothed" and self.given.t > 0 and self.team.rank == 0:
                warn_accuracy(_SMOOTHED_AGAIN)
            stats.start = max(kind, stats.start or kind, key=KINDS.index)
            return level, new
        raise failure

    def _openings(self, tau: float) -> Iterator[Opening]:
        t, level = self.given.t, self.equation.level
        if not self.variable.bounds or self._is_gentle(tau):
            yield Opening("direct", self.given, [self._interpolant])
        elif self._crossing_time() <= AT_WALLS**2 * tau or self._is_short_and_borne(tau):
            yield Opening("direct", self.given, [])
        if not self.variable.bounds:
            return
        yield from self._gentle_tails(tau)
        if self._crossing_time(near=tau) <= INSIDE**2 * tau:
            for share in (1e-10, 1e-5, 1e-2):
                yield Opening("tail", level(t, values=self._with_tail(tau, share)[0]), [])
        for steepness in (self.stable, 1.8, 1.0):
            w = self._smoothed(steepness, tau)
            yield Opening("smoothed", level(t, w), [w])

    def _is_gentle(self, tau: float) -> bool:
        return self._carries(self._interpolant, self.given.values, AT_WALLS, tau)

    def _is_short_and_borne(self, tau: float) -> bool:
        """Tell whether the step's tail is in 1D, where walls bear more, and is few cells long."""
        if self.space.dim > 1 or self._crossing_time() > INSIDE**2 * tau:
            return False
        return max(self.team.max(-log.min()) for log in self._tails(tau)) <= 30 * self.stable

    def _gentle_tails(self, tau: float) -> Iterator[Opening]:
        """Yield starts from smooth data that are steep only where they are negligible."""
        for share, steepest in _TAILS:
            values, w = self._with_tail(tau, share)
            if self._carries(w, values, steepest, tau):
                # Where the tail joins, what the space cannot represent would grow down the tail.
                tops = [log.max(axis=0) for log in self.variable.log_distances(values)]
                faint = np.any([top < self.team.max(top.max()) - 7 for top in tops], axis=0)
                values = np.where(faint, self.space.at_points(w), values)
                yield Opening("tail", self.equation.level(self.given.t, values=values), [w])

    def _carries(self, w: Array, values: Array, steepest: float, tau: float) -> bool:
        """Tell whether w follows the values, is nowhere steep, and can take up the loads."""
        if self.given.t > 0:  # the run has just failed on these data
            return False
        nodal, space = w[self.space.dofs], self.space
        fits = np.abs(space.values @ nodal - values).max() <= 0.15 * steepest
        fits &= np.ptp(nodal, axis=0).max() <= steepest
        fits &= np.abs(w - space.without_jumps(w)).max() <= 1
        return not (self.team.any(not fits) or self.equation.is_swamped(w, tau, self.given.t + tau))

    def _spread(self, steepness: Array | float, tau: float, contact: float) -> list[Array]:
        """Return the smoothed data's log distances, with a step's inflow if that swamps them."""
        t = self.given.t + tau
        if not self.equation.is_swamped(self._interpolant, tau, t):
            tau = contact = 0.0
        return self.equation.guesses.smoothed(self.given.values, steepness, tau, contact, t)

    def _with_tail(self, tau: float, share: float) -> tuple[Array, Array]:
        """Return the data with a share of them smoothed: at quadrature points, and interpolated."""
        variable, space, tails = self.variable, self.space, self._tails(tau)
        values = variable.blend_towards(
            self.given.values, [space.at_points(w) for w in tails], share
        )
        nodal = variable.blend_towards(self._nodal, [w[space.dofs] for w in tails], share)
        return values, space.from_cells(nodal)

    def _smoothed(self, steepness: float, tau: float) -> Array:
        """Return smoothed data. Unless they include an inflow, they have the given mass."""
        variable, space = self.variable, self.space
        contact = tau
        if steepness < self.stable or self.restarts > 1:
            # The thin layer at a wall was not enough: give it the thickness of the smoothing.
            contact = max(tau, self._crossing_time() / steepness**2)
        w = variable.from_log_distances(self._spread(steepness, tau, contact))
        if self.equation.is_swamped(self._interpolant, tau, self.given.t + tau):
            return w
        mass = self.given.totals[0]
        for _ in range(30):
            values = space.at_points(w)
            slope = space.integral(np.exp(variable.log_mobility(Dual(values, {})).value))
            missing = mass - space.integral(variable.density(values))
            if slope == 0 or abs(missing) <= 1e-15 * mass:
                break
            w = w + np.clip(missing / slope, -1, 1)
        return w

    def _crossing_time(self, near: float | None = None) -> float:
        """Return the largest h²/D: of all cells, or of those just outside the data."""
        times = self._crossing_times
        if near is not None:
            edge = np.zeros(len(times), dtype=bool)
            logs = self.variable.log_distances(self.given.values)
            for tail, log in zip(self._tails(near), logs, strict=True):
                height = tail[self.space.dofs].max(axis=0)
                edge |= (height > self.team.max(height.max()) - 10) & (height > log.min(axis=0) + 3)
            times = times[edge]
        return float(self.team.max(times.max(initial=0)))

    def _warn_if_coarse(self) -> None:
        ratios, diameters = self._front_steepness / 3, self.space.part.diameters
        ratio, h = max(self.team.gather((ratios.max(), diameters[ratios.argmax()])))
        if ratio > 1 and self.team.rank == 0:
            warn_accuracy(
                f"The mesh is too coarse for the front: it has cells of size {h:.3g} where "
                f"3√(D/r) is {h / ratio:.3g}. The data were given a tail at the scale of the "
                f"cells, which runs too fast there. Refine to a cell size of {h / ratio:.3g}."
            )
