"""How the growth and the diffusion depend on the density."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError

#: A law that is infinite at 0, like Gompertz's, is read at no less than this share of K.
FAINTEST = 1e-12
#: The relative step of a central difference, at which its two errors are both about 1e-10.
STEP = 1e-5
#: The values of u/K at which a law is checked and bounded.
SHARES = np.linspace(0, 1, 1025)


class Law:
    """A user's function of u/K, with its derivative. It is never read below 0.

    Attributes
    ----------
    at_zero, least, most : float
        Its value for a faint density, and its range up to K.
    usual : float
        Its largest value up to K, apart from a pole at 0.
    passes_capacity : bool
        Whether it is positive at K by more than rounding.
    steepest : float
        The largest slope of v times the law, up to K.
    """

    def __init__(self, name: str, function: Callable[[Array], Any]) -> None:
        if not callable(function):
            raise InputError(
                f"{name} is {function!r:.60}. Give a function of v = u/K, such as lambda v: 1 - v."
            )
        self.name, self._function, self._floor = name, function, 0.0
        with np.errstate(all="ignore"):
            try:
                values = self(SHARES)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{name} must take one array of values of u/K, and return as many numbers "
                    f"({error}). Use numpy.where in place of 'if', and NumPy's functions in place "
                    "of math's."
                ) from error
            self.usual = float(values[np.isfinite(values)].max(initial=0))
            if not np.isfinite(values[0]):
                self._floor = FAINTEST
                values = self(SHARES)
        self.require(np.isfinite(values), "finite")
        self.at_zero, self.least, self.most = map(float, (values[0], values.min(), values.max()))
        self.passes_capacity = bool(values[-1] > 1e-12 * self.usual)
        self.steepest = float(np.abs(np.diff(SHARES * values)).max() / SHARES[1])

    def __call__(self, v: Array) -> Array:
        """Return the values."""
        flat = np.maximum(v, self._floor).ravel()
        values = np.asarray(self._function(flat), dtype=float)
        return np.broadcast_to(values, flat.shape).reshape(np.shape(v))

    def slope(self, v: Array) -> Array:
        """Return the derivative, and 0 where the law is not read."""
        change = self(v * (1 + STEP)) - self(v * (1 - STEP))
        return np.divide(change, 2 * STEP * v, out=np.zeros(change.shape), where=change != 0)

    def require(self, met: Array, demand: str) -> None:
        """Raise `InputError` unless a demand is met at all `SHARES`."""
        if not met.all():
            v = SHARES[~met][:1]
            with np.errstate(all="ignore"):
                value = self(v)[0]
            raise InputError(
                f"{self.name} is {value:.6g} at u/K = {v[0]:.6g}. Make it {demand} from 0 to 1."
            )


def checked_diffusion_law(function: Callable[[Array], Any]) -> Law:
    """Return a law under which the density spreads, and at a finite rate."""
    law = Law("diffusion_law", function)
    law.require(law(SHARES) >= 0, "zero or positive")
    law.require(law(SHARES) <= law.usual, "finite")
    return law
