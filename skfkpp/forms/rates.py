"""All terms of a lumped scheme at one time, as a network that may depend on the density."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.kernels import rows_of
from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..base.lazy import lazy
from ..model.laws import Law
from ..space.vertices import VertexDiscretisation
from .excerpt import Excerpt, among, conducted, euler, excerpt
from .network import Network, by_conductance, jacobian
from .terms import DriftTerm, EdgeTerm, Term, VertexTerm

#: The vertices whose densities, with their neighbours', fit the fastest cache.
NEIGHBOURHOOD = 1024
_NONE = np.zeros(1)


class Edges:
    """The weights of an `EdgeTerm` or a `DriftTerm`, divided by the mass of their row.

    Attributes
    ----------
    skew : sparse array or None
        For a drift, what each edge adds to the rate at which it compresses the density.
    pace : ndarray
        At each vertex, the inverse of the longest Euler step in which they keep the bounds.
    """

    def __init__(self, term: EdgeTerm | DriftTerm, discretisation: VertexDiscretisation) -> None:
        space, limit, self.skew = discretisation.space, float(term.limit), None
        self.given, self._space = _given(term), space
        by_cell = np.asarray(self.given, dtype=float)[..., 0, :]
        if isinstance(term, EdgeTerm):
            self.positive, self.negative = space.graph.weights(by_cell, space.masses)
        else:
            self.positive, self.negative, self.skew = space.links.rates(
                space.part, by_cell, space.masses
            )
        ones = np.ones(space.size)
        compression = _NONE if self.skew is None else self.skew @ ones
        pace = self.positive @ ones - limit * (self.negative @ ones) + np.maximum(-compression, 0)
        self.pace = space.layout.share(pace)
        weights = rows_of(self.positive), rows_of(self.negative)
        self.network = Network(*weights, limit, compression, _NONE, _NONE)

    @lazy
    def order(self) -> Indices | None:
        """All vertices in an order that is quicker to step in than their own, if there is one.

        Near ones are close in it, and among those, rows of one length, which fill their bundles.
        """
        if (nearby := self._space.nearby_first) is None:
            return None
        lengths = (np.diff(rows.indptr)[nearby] for rows in (self.positive, self.negative))
        return nearby[np.lexsort([*lengths, np.arange(len(nearby)) // NEIGHBOURHOOD])]

    def with_share(self, share: float) -> Network:
        """Return their network with a share of the negative weights."""
        negative = self.network.negative
        return self.network._replace(negative=negative._replace(data=share * negative.data))

    def among(self, vertices: Indices, places: Indices, apart: Array) -> tuple[Excerpt, Array]:
        """Return their `excerpt`, in which a closed edge carries nothing."""
        found, on_rim = excerpt(self.network, vertices, places, apart)
        if self.skew is not None:
            found = found._replace(linear=(self.skew @ (places >= 0).astype(float))[vertices])
        return found, on_rim


class Rates:
    """duᵢ/dt without the loads.

    Attributes
    ----------
    diffusion : Edges
    drift : Edges or None
    linear, quadratic : ndarray
        The a and b of the reaction uᵢ (aᵢ - bᵢ uᵢ).
    laws : list of (ndarray, Law)
        Each adds a rate times uᵢ times the law of uᵢ/Kᵢ.
    conductance : Law or None
        The law of the diffusion.
    """

    def __init__(
        self, terms: Sequence[Term], now: VertexDiscretisation, before: Rates | None = None
    ) -> None:
        edges = [term for term in terms if isinstance(term, EdgeTerm)]
        drifts = [term for term in terms if isinstance(term, DriftTerm)]
        vertices = [term for term in terms if isinstance(term, VertexTerm)]
        if len(edges) != 1 or len(drifts) > 1 or 1 + len(drifts) + len(vertices) != len(terms):
            raise InputError(NOT_LUMPED)
        self.now, self.conductance = now, edges[0].law
        known = [] if before is None else [before.diffusion, before.drift]
        self.diffusion: Edges = _edges(edges[0], now, known)
        self.drift: Edges | None = _edges(drifts[0], now, known) if drifts else None
        self.linear = -sum((np.ravel(term.linear) for term in vertices if not term.law), _NONE)
        if now.loss is not None:
            self.linear = self.linear - now.loss[0]
        self.quadratic = sum((np.ravel(term.quadratic) for term in vertices), _NONE)
        self.laws = [(-np.ravel(term.linear), term.law) for term in vertices if term.law]

    @property
    def faint_growth(self) -> Array:
        """The rate at which a faint density grows."""
        return sum((rate * law.at_zero for rate, law in self.laws), self.linear)

    @property
    def best_growth(self) -> Array:
        """The highest rate at which any density up to K grows."""
        best = (np.maximum(rate * law.most, rate * law.least) for rate, law in self.laws)
        return sum(best, self.linear)

    @property
    def pace(self) -> Array:
        """The pace of all edges, for densities up to K."""
        pace = self.diffusion.pace * (1 if self.conductance is None else self.conductance.most)
        return pace if self.drift is None else pace + self.drift.pace

    def jacobian(self, u: Array, loss: Array, ceiling: float, limited: float) -> sparse.csr_array:
        """Return the derivative of du/dt by u, with a further loss and a share of limited flux."""
        capacity, linear = self.now.live_capacity[0], self.linear - loss
        for rate, law in self.laws:
            linear = linear + rate * (law(share := u / capacity) + share * law.slope(share))
        network = self.diffusion.with_share(limited)._replace(
            linear=linear, quadratic=self.quadratic
        )
        if self.conductance is None:
            matrix = jacobian(network, u, ceiling)
        else:
            share = u / capacity
            phi, slope = self.conductance(share), self.conductance.slope(share) / capacity
            matrix = by_conductance(network, u, ceiling, phi, slope)
        if self.drift is None:
            return matrix
        return matrix + jacobian(self.drift.with_share(limited), u, ceiling)


class LocalRates(NamedTuple):
    """`Rates` on some vertices, numbered anew."""

    network: Excerpt
    drift: Excerpt | None
    capacity: Array
    laws: list[tuple[Array, Law]]
    conductance: Law | None

    def loaded(self, gain: Array, loss: Array) -> LocalRates:
        """Return them with loads."""
        network = self.network
        return self._replace(network=network._replace(linear=network.linear - loss, gain=gain))

    def frozen(self, u: Array, ceiling: float) -> tuple[Excerpt, float, float]:
        """Return the network that has their du/dt at u, its largest φ, and the pace of the laws."""
        network, most, pace = self.network, 1.0, 0.0
        for rate, law in self.laws:
            values = law(u / self.capacity)
            network = network._replace(linear=network.linear + rate * values)
            pace += (np.abs(rate) * np.maximum(np.abs(values), law.steepest)).max(initial=0)
        if self.conductance is not None:
            phi = np.ascontiguousarray(self.conductance(u / self.capacity))
            network, most = conducted(network, phi), phi.max(initial=0)
        if self.drift is not None:
            carried = np.empty(len(u))
            euler(self.drift, u, ceiling, 0.0, 1.0, carried, 0, self.drift.bundles)
            network = network._replace(gain=network.gain + carried)
        return network, most, pace


class Locale:
    """Some vertices, with the latest rates on them. Those that are `apart` keep no edges.

    Attributes
    ----------
    places : ndarray
        The place of each of all vertices among these, or -1.
    on_rim : ndarray
        Whether each has lost an edge of the diffusion to a vertex outside.
    """

    def __init__(self, vertices: Indices, size: int, apart: Array | None = None) -> None:
        self.vertices, self.places = vertices, np.full(size, -1, dtype=np.int32)
        self.places[vertices] = np.arange(len(vertices), dtype=np.int32)
        self._where = vertices, self.places, np.zeros(size, dtype=bool) if apart is None else apart
        self._rates: Rates | None = None

    def of(self, rates: Rates) -> LocalRates:
        """Return the rates on these vertices."""
        if rates is not (before := self._rates):
            if before is None or rates.diffusion is not before.diffusion:
                self._diffusion, self.on_rim = rates.diffusion.among(*self._where)
            if before is None or rates.drift is not before.drift:
                self._drift = rates.drift.among(*self._where)[0] if rates.drift else None
            self._rates, self._local = rates, self._picked(rates)
        return self._local

    def _picked(self, rates: Rates) -> LocalRates:
        linear, quadratic = (among(x, self.vertices) for x in (rates.linear, rates.quadratic))
        laws, capacity = [(among(rate, self.vertices), law) for rate, law in rates.laws], _NONE
        if laws or rates.conductance:
            capacity = among(rates.now.live_capacity[0], self.vertices)
        network = self._diffusion._replace(linear=linear, quadratic=quadratic)
        return LocalRates(network, self._drift, capacity, laws, rates.conductance)


NOT_LUMPED = (
    "A LumpedScheme is in u, and its terms are one EdgeTerm, at most one DriftTerm, and any "
    "VertexTerms. For others, derive from Scheme, and give it a lumped time_derivative."
)


def _given(term: EdgeTerm | DriftTerm) -> Array:
    return term.diffusion if isinstance(term, EdgeTerm) else term.velocity


def _edges(
    term: EdgeTerm | DriftTerm, now: VertexDiscretisation, known: list[Edges | None]
) -> Edges:
    return next((e for e in known if e and e.given is _given(term)), None) or Edges(term, now)
