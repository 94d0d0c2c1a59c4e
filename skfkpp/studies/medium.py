"""The coefficients as they bear on the error: how wide they make a front."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..model.model import Model
from ..model.points import Points, centres

#: From about this (h/ℓ)² on, the error no longer grows with the cells.
UNRESOLVED = 10
#: Ground whose D is so many times less than that of other ground may be a barrier.
BARRIER = 100


class Medium(NamedTuple):
    """The least D, the rate of the reaction and |b| on some cells, at one time."""

    diffusion: Array
    rate: Array
    speed: Array | float

    def coarseness(self, h: Array, youth: Array | float) -> Array:
        """Return (h/ℓ)² for a front of age 1/`youth`, which a drift adds to with each ℓ it goes."""
        rate = self.rate + youth
        width = np.sqrt(self.diffusion / rate + h**2 / UNRESOLVED)
        return np.minimum((h / width) ** 2 * (1 + self.speed / (rate * width)), UNRESOLVED)


def medium_at(model: Model, points: Points, t: float) -> Medium:
    """Return the medium at one point in each of some cells."""
    diffusion, rate = _least(model.diffusion(points, t)), np.abs(model.growth(points, t)[0])
    if model.diffusion_law is not None:
        diffusion = diffusion * model.diffusion_law.most
    if model.growth_law is not None:
        rate = rate * max(model.growth_law.usual, -model.growth_law.least)
    if model.loss is not None:
        rate = rate + model.loss(points, t)[0]
    speed = 0.0 if model.velocity is None else np.linalg.norm(model.velocity(points, t), axis=0)[0]
    return Medium(diffusion, rate, speed)


def has_barrier(model: Model, times: Array) -> bool:
    """Tell whether D is far less on some cells than on others, at any of these times, but not 0."""
    read = model.diffusion
    for t in {read.phase(t): t for t in times}.values():
        least = _least(read(centres(model.mesh), t))
        if ((least > 0) & (BARRIER * least < least.max())).any():
            return True
    return False


def _least(diffusion: Array) -> Array:
    """Return D at one point of each cell, in the direction in which it is least."""
    if diffusion.ndim == 2:
        return diffusion[0]
    return np.linalg.eigvalsh(np.moveaxis(diffusion[:, :, 0], -1, 0))[:, 0]
