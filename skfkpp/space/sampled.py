"""A problem's coefficients at the points of a space, at one time."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..base.arrays import Array
from ..model.model import Model
from ..model.points import Points
from .space import Space

T = TypeVar("T")

#: Where K = 0, the density dies so many times faster than it crosses a cell. That holds it at zero
#: to within the root of the inverse, as a share of the cell.
LETHAL = 1e6


class Following(Generic[T]):
    """An attribute that is worked out again only when one of some coefficients has changed."""

    def __init__(self, names: tuple[str, ...], method: Callable[[Any], T]) -> None:
        self._names, self._method, self.__doc__ = names, method, method.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        name, phases = self._method.__name__, instance.phases(*self._names)
        known = instance.known.get(name)
        if known is None or known[0] != phases:
            known = instance.known[name] = phases, self._method(instance)
        vars(instance)[name] = known[1]
        return known[1]


def follows(*names: str) -> Callable[[Callable[[Any], T]], Following[T]]:
    """Return the decorator of an attribute that depends on these coefficients."""
    return lambda method: Following(names, method)


class Sampled:
    """The coefficients at the time `t`. Densities are in units of the largest capacity.

    Attributes
    ----------
    known : dict
        The latest value of each attribute that follows a coefficient, shared among all times.
    """

    def __init__(self, model: Model, space: Space, reacts: bool, unit: float) -> None:
        self.model, self.space, self.reacts, self.unit, self.t = model, space, reacts, unit, 0.0
        self.growth_law, self.diffusion_law = model.growth_law, model.diffusion_law
        self.known: dict[str, Any] = {}
        self._changing = {name: read for name, read in model.coefficients.items() if read.changes}

    def at(self, t: float) -> Self:
        """Return the same at another time. It is one object for as long as nothing changes."""
        if not self._changing:
            return self
        phases = [read.phase(t) for read in self._changing.values()]
        for other in (self, self.known.get("latest", self)):
            if phases == other.phases(*self._changing):
                return other
        now = self.known["latest"] = copy(self)
        now.t = t
        for name in list(vars(now)):
            if isinstance(getattr(type(now), name, None), Following):
                delattr(now, name)
        return now

    def phases(self, *names: str) -> list[float]:
        """Return numbers that are the same at two times only if these coefficients are."""
        return [self._changing[name].phase(self.t) for name in names if name in self._changing]

    def changes(self, *names: str) -> bool:
        """Tell whether any of these coefficients depends on the time."""
        return any(name in self._changing for name in names)

    def most(self, value: Callable[[Self], Any], *names: str) -> float:
        """Return the largest value over the domain and the run, of what follows coefficients."""
        times = self.model.timeline.samples() if self.changes(*names) else [self.t]
        return float(self.space.team.max(max(np.max(value(self.at(t))) for t in times)))

    @property
    def samples(self) -> Points:
        """The points at which the coefficients are read."""
        return self.space.part.centres if self.space.is_lumped else self.space.quadrature_points

    @follows("diffusion")
    def diffusion(self) -> Array:
        """D at the samples: numbers, or tensors if any of its values is one."""
        return self.model.diffusion(self.samples, self.t)

    @follows("velocity")
    def velocity(self) -> Array | None:
        """The drift b at the samples, if there is one."""
        read = self.model.velocity
        return None if read is None else read(self.samples, self.t)

    @follows("growth", "capacity")
    def growth(self) -> Array:
        """The rate r at the samples, and 0 where K is."""
        return self._alive(self._given_growth)

    @follows("loss")
    def loss(self) -> Array | None:
        """The rate μ at the samples, if there is one."""
        read = self.model.loss
        return None if read is None else read(self.samples, self.t)

    @follows("capacity")
    def capacity(self) -> Array:
        """K at the samples."""
        return self._given_capacity / self.unit

    @follows("capacity", "diffusion", "velocity")
    def live_capacity(self) -> Array:
        """K for a scheme to divide by: infinite where it is 0, since `lethal` acts there."""
        return (
            self.capacity if self.capacity.all() else np.where(self.capacity, self.capacity, np.inf)
        )

    @property
    def nodal_capacity(self) -> Array:
        """K at the nodes of each cell."""
        return self.model.capacity(self.space.nodes, self.t) / self.unit

    @follows("capacity")
    def dead(self) -> Array | None:
        """Whether K is 0 at each sample; None if it is so nowhere."""
        is_dead = self.reacts and self.space.team.any(not self._given_capacity.all())
        return self._given_capacity == 0 if is_dead else None

    @follows("capacity", "diffusion", "velocity")
    def lethal(self) -> Array | None:
        """The rate at which the density dies where K = 0, at the samples.

        A cell that nothing can enter has none if it shares unknowns with one where the density
        lives and moves. It would drain that one, for which it is a closed wall. And one sample can
        kill a whole cell, so a cell is spared if only its lesser part reaches into dead ground.
        """
        if self.dead is None:
            return None
        space, crossing = self.space, self.crossing_rate
        rate = crossing + 1 / (self.model.timeline.t_end or 1.0)
        if space.continuous and space.team.any(not crossing.all()):
            is_open = (crossing > 0) & ~self.dead.all(axis=0)
            beside = space.from_cells(1.0 * is_open)[space.dofs].any(axis=0)
            rate = np.where(beside & (crossing == 0), 0, rate)
        if len(self.dead) > 1:
            joined, is_dead = space.joined, self.cell_mean(1.0 * self.dead) >= 0.5
            beside = joined.from_cells(1.0 * is_dead)[joined.dofs].any(axis=0)
            rate = np.where(beside & ~is_dead, 0, rate)
        return LETHAL * rate * self.dead

    @follows("growth", "capacity", "loss")
    def faint_growth(self) -> Array:
        """The rate at which a faint density grows."""
        rate = self.growth if self.growth_law is None else self.growth * self.growth_law.at_zero
        return rate if self.loss is None else rate - self.loss

    @follows("growth", "capacity", "loss")
    def best_growth(self) -> Array:
        """The highest rate at which any density up to K grows."""
        if (law := self.growth_law) is None:
            return self.faint_growth
        rate = np.maximum(self.growth * law.most, self.growth * law.least)
        return rate if self.loss is None else rate - self.loss

    @cached_property
    def top_growth(self) -> float:
        """The largest of those anywhere in the run, or 0 if that is negative."""
        return max(self.most(lambda now: now.best_growth, "growth", "capacity", "loss"), 0.0)

    @cached_property
    def reaction_rate(self) -> float:
        """The highest rate at which the density grows or dies anywhere in the run, up to K."""

        def rate(now: Sampled) -> float:
            steepest = 1 if now.growth_law is None else now.growth_law.steepest
            return np.abs(now.growth).max() * steepest + (0 if now.loss is None else now.loss.max())

        return self.most(rate, "growth", "capacity", "loss")

    def cell_mean(self, values: Array) -> Array:
        """Return the mean over each cell of values at the quadrature points."""
        means = values[..., 0, :] if values.shape[-2] == 1 else self.space.weights @ values
        return np.broadcast_to(means, (*means.shape[:-1], len(self.space.part.cells)))

    @follows("diffusion")
    def diffusivity(self) -> Array:
        """The mean of D over each cell and over all directions."""
        mean = self.cell_mean(self.diffusion)
        return mean if mean.ndim == 1 else np.trace(mean) / self.space.dim

    @follows("diffusion")
    def least_diffusivity(self) -> Array:
        """The mean of D over each cell, in the direction in which it is least."""
        mean = self.cell_mean(self.diffusion)
        return mean if mean.ndim == 1 else np.linalg.eigvalsh(np.moveaxis(mean, -1, 0))[:, 0]

    @follows("velocity")
    def speed(self) -> Array | float:
        """The mean of |b| over each cell."""
        return (
            0.0 if self.velocity is None else self.cell_mean(np.linalg.norm(self.velocity, axis=0))
        )

    @follows("diffusion", "velocity")
    def crossing_rate(self) -> Array:
        """The inverse of the time in which diffusion and drift cross each cell."""
        h, law = self.space.part.diameters, self.diffusion_law
        return self.diffusivity * (1 if law is None else law.most) / h**2 + self.speed / h

    @follows("growth")
    def _given_growth(self) -> Array:
        return self.model.growth(self.samples, self.t) if self.reacts else np.zeros((1, 1))

    @follows("capacity")
    def _given_capacity(self) -> Array:
        return self.model.capacity(self.samples, self.t)

    def _alive(self, values: Array) -> Array:
        return values if self.dead is None else values * ~self.dead


def unit_of(model: Model, places: list[Points], space: Space, is_bounded: bool) -> float:
    """Return the largest finite K, or 1 if there is none.

    A function of time counts at t = 0, so that a run can be extended, unless K bounds the unknown.
    """
    read, top = model.capacity, 0.0
    times = [0.0, *read.switches, *(model.timeline.samples() if read.varies and is_bounded else ())]
    for values in (read(points, t) for points in places for t in times):
        highest = values.max()
        top = max(top, highest if highest < np.inf else values[np.isfinite(values)].max(initial=0))
    return float(space.team.max(top)) or 1.0
