"""The maps from a scheme's unknown w to the density: identity, exponential and logistic.

Densities here are in units of the largest capacity. A tail may lie far below the smallest
floating-point number, so the terms of a weak form come divided by e^shift, with one shift for
each cell or face.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, xlogy

from ..base.arrays import Array
from ..base.exponential import exponential
from .dual import Dual, exp

#: The logarithm that stands for a density of exactly zero.
EMPTY = -1e6


def safe_log(u: Array) -> Array:
    """Return log u, and `EMPTY` where u is not positive."""
    return np.log(u, out=np.full(np.shape(u), EMPTY), where=u > 0)


class Variable(ABC):
    """A change of variable u = density(w). The mobility is its derivative."""

    #: The name of the unknown in files.
    name: str
    #: The ends of the range of densities that the unknown cannot leave: 0, 1, both or none.
    bounds: tuple[int, ...]

    @abstractmethod
    def density(self, w: Array) -> Array:
        """Return u."""

    @abstractmethod
    def unknown(self, u: Array) -> Array:
        """Return w."""

    @abstractmethod
    def log_distances(self, w: Array) -> list[Array]:
        """Return the logarithm of the distance from u to each of the bounds."""

    @abstractmethod
    def from_log_distances(self, logs: Sequence[Array]) -> Array:
        """Return w, given `log_distances`."""

    @abstractmethod
    def log_mobility(self, w: Dual) -> Dual:
        """Return log u'(w)."""

    @abstractmethod
    def scaled_density(self, w: Dual, mobility: Dual, shift: Array) -> Dual:
        """Return u, given the mobility over e^shift, and scaled like it."""

    @abstractmethod
    def excess(self, w: Dual, other: Array, mobility: Dual, shift: Array) -> Dual:
        """Return u(w) - u(other), scaled like the mobility."""

    @abstractmethod
    def logistic(self, w: Dual, capacity: Array, mobility: Dual, shift: Array) -> Dual:
        """Return u (1 - u/K), scaled like the mobility."""

    @abstractmethod
    def updated(self, w: Array, change: Array, fall: float) -> Array:
        """Return w after a Newton update, applied to u, in which the equation is nearly linear.

        The distance to a bound shrinks by at most the fraction `fall`.
        """

    def blend(self, a: Array, b: Array, share: float) -> Array:
        """Return the w of (1 - share) u(a) + share u(b)."""
        if not self.bounds:
            return a + share * (b - a)
        return self.blend_towards(a, self.log_distances(b), share)

    def blend_towards(self, w: Array, log_distances: Sequence[Array], share: float) -> Array:
        """Return `blend` with a second density that is given by its `log_distances`."""
        pairs = zip(self.log_distances(w), log_distances, strict=True)
        logs = [np.logaddexp(x + np.log1p(-share), y + np.log(share)) for x, y in pairs]
        return self.from_log_distances(logs)

    def entropy(self, w: Array, u: Array) -> Array:
        """Return the density of the paper's entropy, u (log u - 1) + 1."""
        return xlogy(u, u) + (1 - u)

    def own_entropy(self, w: Array, u: Array) -> Array:
        """Return the density of the entropy whose derivative by u is w."""
        return self.entropy(w, u)


class Identity(Variable):
    """u = w."""

    name = "u"
    bounds = ()

    def density(self, w: Array) -> Array:
        return w

    def unknown(self, u: Array) -> Array:
        return u

    def log_distances(self, w: Array) -> list[Array]:
        return []

    def from_log_distances(self, logs: Sequence[Array]) -> Array:
        raise TypeError("an unbounded variable is not fixed by distances to bounds")

    def log_mobility(self, w: Dual) -> Dual:
        return Dual(np.zeros((1, 1) if w.value.ndim == 2 else len(w.value)), {})

    def scaled_density(self, w: Dual, mobility: Dual, shift: Array) -> Dual:
        return w

    def excess(self, w: Dual, other: Array, mobility: Dual, shift: Array) -> Dual:
        return w - other

    def logistic(self, w: Dual, capacity: Array, mobility: Dual, shift: Array) -> Dual:
        crowding = w.data * (1 / capacity)
        return w.chain(w.data * (1 - crowding), 1 - 2 * crowding if w.slopes else 0)

    def own_entropy(self, w: Array, u: Array) -> Array:
        return u * u / 2

    def updated(self, w: Array, change: Array, fall: float) -> Array:
        return w + change


class Exponential(Variable):
    """u = e^w."""

    name = "lambda"
    bounds = (0,)

    def density(self, w: Array) -> Array:
        return exponential(w)

    def unknown(self, u: Array) -> Array:
        return safe_log(u)

    def log_distances(self, w: Array) -> list[Array]:
        return [w]

    def from_log_distances(self, logs: Sequence[Array]) -> Array:
        return logs[0]

    def log_mobility(self, w: Dual) -> Dual:
        return w

    def scaled_density(self, w: Dual, mobility: Dual, shift: Array) -> Dual:
        return mobility

    def excess(self, w: Dual, other: Array, mobility: Dual, shift: Array) -> Dual:
        return mobility - exponential(other - shift)

    def logistic(self, w: Dual, capacity: Array, mobility: Dual, shift: Array) -> Dual:
        crowding = mobility.data * (np.exp(shift) / capacity)
        value = mobility.data * (1 - crowding)
        return w.chain(value, value - mobility.data * crowding if w.slopes else 0)

    def updated(self, w: Array, change: Array, fall: float) -> Array:
        return w + np.log1p(np.maximum(change, -fall))

    def entropy(self, w: Array, u: Array) -> Array:
        excess, near = u - 1, np.abs(w) < 0.1  # only there is the slower expm1 more accurate
        excess[near] = np.expm1(w[near])
        return w * u - excess


class Logistic(Variable):
    """u = 1 / (1 + e^-w). The room 1 - u is always computed from -w, never by subtraction."""

    name = "logit"
    bounds = (0, 1)

    def density(self, w: Array) -> Array:
        return expit(w)

    def unknown(self, u: Array) -> Array:
        return safe_log(u) - safe_log(1 - u)

    def log_distances(self, w: Array) -> list[Array]:
        rest = np.log1p(exponential(-np.abs(w)))
        return [np.minimum(w, 0) - rest, np.minimum(-w, 0) - rest]

    def from_log_distances(self, logs: Sequence[Array]) -> Array:
        return logs[0] - logs[1]

    def log_mobility(self, w: Dual) -> Dual:
        size = np.abs(w.value)
        value = -size - 2 * np.log1p(exponential(-size))
        return w.chain(value, -np.tanh(w.value / 2) if w.partials else 0)

    def scaled_density(self, w: Dual, mobility: Dual, shift: Array) -> Dual:
        return w.chain(exponential(self.log_distances(w.value)[0] - shift), mobility.value)

    def excess(self, w: Dual, other: Array, mobility: Dual, shift: Array) -> Dual:
        (u, room), (u_other, room_other) = self.log_distances(w.value), self.log_distances(other)
        value = exponential(u + room_other - shift) - exponential(u_other + room - shift)
        return w.chain(value, mobility.value)

    def logistic(self, w: Dual, capacity: Array, mobility: Dual, shift: Array) -> Dual:
        if np.all(capacity == 1):
            return mobility
        # u (1 - u/K) = u (1 - u) - u² (1/K - 1), and u² = mobility · e^w.
        surplus = 1 / capacity - 1
        return mobility * (1 - np.sign(surplus) * exp(w + safe_log(np.abs(surplus))).rescaled(None))

    def updated(self, w: Array, change: Array, fall: float) -> Array:
        rise, drop = expit(-w) * change, -expit(w) * change
        return w + np.log1p(np.maximum(rise, -fall)) - np.log1p(np.maximum(drop, -fall))

    def own_entropy(self, w: Array, u: Array) -> Array:
        log_u, log_room = self.log_distances(w)
        return u * log_u + np.exp(log_room) * log_room + np.log(2)


IDENTITY, EXPONENTIAL, LOGISTIC = Identity(), Exponential(), Logistic()
VARIABLES = {variable.name: variable for variable in (IDENTITY, EXPONENTIAL, LOGISTIC)}
