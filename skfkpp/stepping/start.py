"""The first step, from data that may be exactly zero or jump inside a cell.

A step of length τ from such data has a tail that falls by h/√(Dτ) in log u over a cell. Up to a
steepness of about ten, the schemes carry it. Beyond, their equations lose their root where the
tail meets a wall, and a shorter step only makes that worse. So the data must change.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import AccuracyWarning
from ..space.dual import Dual
from ..space.space import Space
from .data import InitialData
from .equation import StepEquation
from .level import Level
from .newton import StepFailure

#: Steepnesses, as the fall of log u over a cell: the most to try, and what is carried with ease.
STEEPEST, EASY = 13.0, 5.0
#: The height of an added tail, relative to the data.
TAIL = 1e-10


class Opening(NamedTuple):
    """One way to take the first step: its name, the level at t = 0, and first guesses."""

    kind: str
    level: Level
    guesses: list[Array]


class Start:
    """Takes the first step from data that are as close to the user's as the mesh allows."""

    def __init__(self, equation: StepEquation, data: InitialData) -> None:
        self.equation, self.data = equation, data
        self.space, self.variable, self.team = equation.space, equation.variable, data.space.team

    def shortest_step(self, t: float) -> float:
        """Return the shortest first step that is easy from the data as they are; 0 if any is."""
        if not self.variable.bounds or self._gentle(t) or self._gentle_with_tail(t):
            return 0.0
        return self._crossing_time(near=t) / EASY**2

    def take(self, t: float) -> tuple[str, Level, Level]:
        """Take an implicit Euler step to t. Return the kind of start, and the two levels."""
        failure = StepFailure("the data cannot be represented")
        for kind, level, guesses in self._openings(t):
            try:
                new = self.equation.solve(level, t, t, guesses, persist=True)
            except StepFailure as error:
                failure = error
                continue
            if kind != "direct":
                self._warn_if_coarse()
            return kind, level, new
        raise failure

    def _openings(self, t: float) -> Iterator[Opening]:
        level, data = self.equation.level, self.data
        given = level(0.0, values=data.values)
        if not self.variable.bounds:
            yield Opening("direct", given, [self.space.from_cells(data.nodal_density)])
            return
        if self._gentle(t):
            yield Opening("direct", given, [self._interpolant])
        elif self._crossing_time() <= STEEPEST**2 * t:
            yield Opening("direct", given, [])
        if self._gentle_with_tail(t) or self._crossing_time(near=t) <= STEEPEST**2 * t:
            values, w = self._with_tail(t)
            yield Opening("tail", level(0.0, values=values), [w] * self._gentle_with_tail(t))
        for steepness, inflow in ((4.0, t), (3.0, self._crossing_time() / 9), (1.5, self._crossing_time() / 2)):
            w = self._smoothed(steepness, max(t, inflow), t)
            yield Opening("smoothed", level(0.0, w), [w])

    @cached_property
    def _interpolant(self) -> Array:
        return self.space.from_cells(self.variable.unknown(self.data.nodal_density))

    @cached_property
    def _joined(self) -> Space:
        return self.space.sibling(self.space.degree, continuous=True)

    def _is_carried(self, w: Array, values: Array, steepest: float, t: float) -> bool:
        """Tell whether w follows the values, is nowhere steep, and can take up the loads."""
        nodal = w[self.space.dofs]
        # Comparing with the continuous space finds the jumps of a broken one.
        joined = self._joined.from_cells(nodal)[self._joined.dofs]
        steep = np.ptp(nodal, axis=0).max() > steepest or np.abs(joined - nodal).max() > 1
        misses = np.abs(self.space.values @ nodal - values).max() > 0.1 * steepest
        return not self.team.any(steep or misses or self._swamped(w, t))

    def _swamped(self, w: Array, t: float) -> bool:
        """Tell whether boundaries bring in far more than the density beside them."""
        for faces, a, g, _ in self.equation.loads.exchanges(t):
            nodal = w[faces.sides[0].dofs]
            u = self.variable.density(faces.tables.evaluate(0, nodal)[0])
            reach = g * faces.h / faces.diffusivity if a is None else g * np.minimum(1, a * faces.h / faces.diffusivity)
            if (reach > 20 * u).any():
                return True
        f = self.equation.loads.source(t)
        return f is not None and bool((t * f > 20 * self.data.density).any())

    def _gentle(self, t: float) -> bool:
        return self._is_carried(self._interpolant, self.data.values, 8.0, t)

    def _gentle_with_tail(self, t: float) -> bool:
        if self.team.any(self.data.misfits(self._interpolant[self.space.dofs], self.data.density).any()):
            return False
        values, w = self._with_tail(t)
        return self._is_carried(w, values, 20.0, t)

    def _tails(self, t: float) -> list[Array]:
        if not hasattr(self, "_tail_logs"):
            self._tail_logs = self.equation.guesses.smoothed(self.data.values, EASY, t, t)
        return self._tail_logs

    def _with_tail(self, t: float) -> tuple[Array, Array]:
        """Return the data over a faint tail, at the quadrature points and as an interpolant."""
        variable, space = self.variable, self.space
        tails = [log + np.log(TAIL) for log in self._tails(t)]

        def lifted(values: Array, under: list[Array]) -> Array:
            pairs = zip(variable.log_distances(values), under, strict=True)
            return variable.from_log_distances([np.logaddexp(*pair) for pair in pairs])

        nodal = lifted(variable.unknown(self.data.nodal_density), [w[space.dofs] for w in tails])
        return lifted(self.data.values, [space.at_points(w) for w in tails]), space.from_cells(nodal)

    def _smoothed(self, steepness: float, inflow: float, t: float) -> Array:
        """Return smoothed data. Unless they include an inflow, they have the user's mass."""
        variable, space = self.variable, self.space
        if not self.team.any(self._swamped(self._interpolant, t)):
            inflow = 0.0
        logs = self.equation.guesses.smoothed(self.data.values, steepness, inflow, t)
        w, mass = variable.from_log_distances(logs), space.integral(self.data.density)
        for _ in range(0 if inflow else 30):
            values = space.at_points(w)
            slope = space.integral(np.exp(variable.log_mobility(Dual(values, {})).value))
            missing = mass - space.integral(variable.density(values))
            if slope == 0 or abs(missing) <= 1e-15 * mass:
                break
            w = w + np.clip(missing / slope, -1, 1)
        return w

    @cached_property
    def _least_diffusivity(self) -> Array:
        return np.linalg.eigvalsh(np.moveaxis(self.equation.guesses.tensor, -1, 0))[:, 0]

    def _crossing_time(self, near: float | None = None) -> float:
        """Return the largest h²/D: of all cells, or of those at the edges of the data."""
        times = self.space.part.diameters**2 / self._least_diffusivity
        if near is not None:
            edge = np.zeros(len(times), dtype=bool)
            for tail, log in zip(self._tails(near), self.variable.log_distances(self.data.values), strict=True):
                height = tail[self.space.dofs].max(axis=0)
                edge |= (height > self.team.max(height.max()) + np.log(TAIL)) & (height > log.min(axis=0) + 3)
            times = times[edge]
        return float(self.team.max(times.max(initial=0)))

    def _warn_if_coarse(self) -> None:
        growth = np.maximum(self.equation.shared.growth.max(axis=0), 0)
        needed = 3 * np.sqrt(self._least_diffusivity / growth)
        diameters = self.space.part.diameters
        worst = np.argmax(diameters / needed)
        ratio, h = max(self.team.gather((diameters[worst] / needed[worst], diameters[worst])))
        if ratio > 1:
            warnings.warn(
                f"The mesh is too coarse for the front: it has cells of size {h:.3g} where "
                f"3√(D/r) is {h / ratio:.3g}. The initial data were given a tail at the scale of "
                f"the cells, which runs too fast there. Refine to a cell size of {h / ratio:.3g}.",
                AccuracyWarning,
                stacklevel=6,
            )
