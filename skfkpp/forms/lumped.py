"""Schemes of degree 1 in u with lumped masses, which keep their bounds and can step explicitly."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..algebra.kernels import rows_of
from ..algebra.systems import System
from ..base.arrays import Array
from ..base.errors import InputError
from ..base.lazy import lazy
from ..space.discretisation import Discretisation
from ..space.selection import Selection
from ..space.vertices import VertexDiscretisation
from .assembly import Derivative
from .network import Excerpt, Network, euler, excerpt, jacobian
from .scheme import Scheme
from .sides import Moment
from .terms import EdgeTerm, Term, VertexTerm
from .variables import IDENTITY
from .vertex_loads import VertexLoads


@dataclass(frozen=True)
class LumpedScheme(Scheme):
    """A scheme mᵢ duᵢ/dt + its terms = the loads, for the values of u at the vertices."""

    @abstractmethod
    def terms(self, discretisation: Discretisation) -> Sequence[Term]:
        """Return one `EdgeTerm`, and any `VertexTerm`.

        The discretisation has `growth` and `capacity` by vertex, and `diffusion` by cell.
        """

    def max_degree(self, dim: int) -> int:
        """Return 1."""
        return 1


class LumpedForm:
    """The counterpart of a `WeakForm` for a `LumpedScheme`.

    Attributes
    ----------
    positive, negative : sparse array
        The weights of the edges, divided by the mass of their row.
    network : Network
        The scheme's terms without the loads.
    pace : ndarray
        At each vertex, the inverse of the longest Euler step in which diffusion keeps the bounds.
    """

    def __init__(self, scheme: LumpedScheme, discretisation: VertexDiscretisation) -> None:
        self.scheme, self.variable = scheme, IDENTITY
        self.discretisation, self.space = discretisation, discretisation.space
        terms = list(scheme.terms(discretisation))
        edges = [term for term in terms if isinstance(term, EdgeTerm)]
        vertices = [term for term in terms if isinstance(term, VertexTerm)]
        if len(edges) != 1 or len(vertices) != len(terms) - 1 or scheme.variable is not IDENTITY:
            raise InputError(
                "A LumpedScheme is in u, and its terms are one EdgeTerm and any VertexTerms. For "
                "others, derive from Scheme, and give it a lumped time_derivative."
            )
        self.selection = Selection(discretisation)
        self.loads, limit = VertexLoads(discretisation), float(edges[0].limit)
        self.positive, self.negative = self.space.graph.weights(
            np.asarray(edges[0].diffusion, dtype=float)[..., 0, :], self.space.masses
        )
        linear = -sum((np.ravel(term.linear) for term in vertices), np.zeros(1))
        quadratic = sum((np.ravel(term.quadratic) for term in vertices), np.zeros(1))
        ones = np.ones(self.space.size)
        self.pace = self.space.layout.share(self.positive @ ones - limit * (self.negative @ ones))
        weights = rows_of(self.positive), rows_of(self.negative)
        self.network = Network(*weights, limit, linear, quadratic, np.zeros(1))

    @lazy
    def _whole(self) -> Excerpt:
        everywhere = np.ones(self.space.size, dtype=bool)
        return excerpt(self.network, everywhere, ~everywhere)[0]

    def ceiling(self, u: Array) -> float:
        """Return the upper bound that the limited fluxes keep: K, or the highest density."""
        return max(1.0, self.space.team.max(u.max(initial=0)))

    def system(self, w: Array, moment: Moment, derivative: Derivative) -> System:
        """Return the residual and, if asked for, the Jacobian. A held vertex's row is u - g."""
        assert moment.old is not None
        load, held, ceiling = self.loads.at(moment.t), self.loads.held, self.ceiling(w)
        network, whole = self.network._replace(linear=self.network.linear - load.loss), self._whole
        whole = whole._replace(linear=whole.linear - load.loss, gain=whole.gain + load.gain)
        change, masses = np.empty(len(w)), self.space.masses
        euler(whole, w, ceiling, 0.0, 1.0, change, 0, whole.bundles)
        residual = masses * ((w - moment.old[0]) / moment.tau - change)
        residual[held] = masses[held] * (w[held] - load.values) / moment.tau
        matrix = None
        if derivative:
            free = masses.copy()
            free[held] = 0
            matrix = sparse.diags_array(masses / moment.tau, format="csr")
            matrix -= sparse.diags_array(free, format="csr") @ jacobian(network, w, ceiling)
        return System(residual, matrix, np.zeros(len(w)))

    def mass(self, w: Array, t: float) -> System:
        """Return the diagonal mass matrix."""
        zeros = np.zeros(len(w))
        return System(zeros, sparse.diags_array(self.space.masses, format="csr"), zeros)

    def bounds(self, old: Array, t: float) -> tuple[float, float]:
        """Return what the root of an implicit step from the densities `old` lies between.

        A sink may leave no such root. The step then fails, as it should.
        """
        load, network, team = self.loads.at(t), self.network, self.space.team
        top = max(self.ceiling(old), self.ceiling(load.values))
        rises = top * (network.linear - load.loss - network.quadratic * top) + load.gain > 0
        return 0.0, np.inf if team.any(rises.any()) else top
