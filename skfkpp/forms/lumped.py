"""Schemes of degree 1 in u with lumped masses, which keep their bounds and can step explicitly."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..algebra.systems import System
from ..base.arrays import Array
from ..base.errors import InputError
from ..base.lazy import lazy
from ..space.discretisation import Discretisation
from ..space.selection import Selection
from ..space.vertices import VertexDiscretisation
from .excerpt import euler
from .rates import NOT_LUMPED, Locale, Rates
from .scheme import Scheme
from .sides import Derivative, Moment
from .terms import Term
from .variables import IDENTITY
from .vertex_loads import VertexLoads

#: What rounding leaves of the divergence of a drift that has none, relative to its pace.
ROUNDING = 1e-12
#: A frozen Jacobian has this share of the limited fluxes. More lets updates cycle; less is slow.
CALMED = 0.8


@dataclass(frozen=True)
class LumpedScheme(Scheme):
    """A scheme mᵢ duᵢ/dt + its terms = the loads, for the values of u at the vertices."""

    @abstractmethod
    def terms(self, discretisation: Discretisation) -> Sequence[Term]:
        """Return one `EdgeTerm`, any `VertexTerm` and perhaps a `DriftTerm`.

        The discretisation has `growth` and `capacity` by vertex, and `diffusion` by cell.
        """

    def max_degree(self, dim: int) -> int:
        """Return 1."""
        return 1


class LumpedForm:
    """The counterpart of a `WeakForm` for a `LumpedScheme`.

    Attributes
    ----------
    is_plain : bool
        Whether the edges carry only a linear diffusion, which is constant in time.
    """

    def __init__(self, scheme: LumpedScheme, discretisation: VertexDiscretisation) -> None:
        if scheme.variable is not IDENTITY:
            raise InputError(NOT_LUMPED)
        self.scheme, self.variable = scheme, IDENTITY
        self.discretisation, self.space = discretisation, discretisation.space
        self.selection, self.loads = Selection(discretisation), VertexLoads(discretisation)
        self._first = self._rates = Rates(list(scheme.terms(discretisation)), discretisation)
        is_linear = self._rates.drift is None and self._rates.conductance is None
        self.is_plain = is_linear and not discretisation.changes("diffusion")

    def rates(self, t: float) -> Rates:
        """Return the scheme's terms and the loss at a time."""
        if (now := self.discretisation.at(t)) is self.discretisation:
            return self._first
        if now is not self._rates.now:
            self._rates = Rates(list(self.scheme.terms(now)), now, self._rates)
        return self._rates

    def most(self, value: Callable[[Rates], Array]) -> float:
        """Return the largest value over the domain and the run."""
        names = self.discretisation.model.coefficients
        return self.discretisation.most(lambda now: value(self.rates(now.t)), *names)

    def ceiling(self, u: Array) -> float:
        """Return the upper bound that the limited fluxes keep: K, or the highest density."""
        return max(1.0, self.space.team.max(u.max(initial=0)))

    def system(self, w: Array, moment: Moment, derivative: Derivative) -> System:
        """Return the residual and, if asked for, the Jacobian. A held vertex's row is u - g."""
        assert moment.old is not None
        load, ceiling, masses = self.loads.at(moment.t), self.ceiling(w), self.space.masses
        change, held = self._change(w, moment.t, ceiling), load.held
        residual = masses * ((w - moment.old[0]) / moment.tau - change)
        residual[held] = masses[held] * (w[held] - load.values) / moment.tau
        matrix = None
        if derivative:
            free = masses.copy()
            free[held] = 0
            share = CALMED if derivative is Derivative.FROZEN else 1
            slopes = self.rates(moment.t).jacobian(w, load.loss, ceiling, share)
            matrix = sparse.diags_array(masses / moment.tau, format="csr")
            matrix -= sparse.diags_array(free, format="csr") @ slopes
        return System(residual, matrix, np.zeros(len(w)))

    def mass(self, w: Array, t: float) -> System:
        """Return the diagonal mass matrix."""
        zeros = np.zeros(len(w))
        return System(zeros, sparse.diags_array(self.space.masses, format="csr"), zeros)

    def bounds(self, old: Array, t: float) -> tuple[float, float]:
        """Return what the root of an implicit step from the densities `old` lies between.

        A sink may leave no such root. The step then fails, as it should.
        """
        load, space = self.loads.at(t), self.space
        top = max(self.ceiling(old), self.ceiling(load.values))
        change = self._change(np.full(space.size, top), t, top)
        change[load.held] = 0
        drift = self.rates(t).drift
        rises = (change > (0 if drift is None else ROUNDING * top * drift.pace)) & space.is_owned
        return 0.0, np.inf if space.team.any(rises.any()) else top

    @lazy
    def _whole(self) -> Locale:
        return Locale(np.arange(self.space.size), self.space.size)

    def _change(self, u: Array, t: float, ceiling: float) -> Array:
        """Return du/dt."""
        load, change = self.loads.at(t), np.empty(len(u))
        network = self._whole.of(self.rates(t)).loaded(load.gain, load.loss).frozen(u, ceiling)[0]
        euler(network, u, ceiling, 0.0, 1.0, change, 0, network.bundles)
        return change
