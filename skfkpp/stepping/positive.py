"""A linear step on continuous degree 1 with an M-matrix, solved for the logarithm.

It is positive whatever the data, so it gives Newton a first guess, and it smooths data that the
mesh cannot carry. In logarithms, its tail never underflows.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..algebra.solver import LinearSolver
from ..algebra.systems import System
from ..base.arrays import Array, Indices
from ..base.stats import Stats
from ..forms.variables import EMPTY, safe_log
from ..space.element import barycentric
from ..space.space import Space

#: A share of a boundary's exchange: the vertices, what they lose per unit of y, what they gain.
Exchange = tuple[Indices, Array, Array]


class PositiveStep:
    """Solves y - div(ℓ²∇y) = y_old with lumped masses, for data at a space's quadrature points."""

    def __init__(self, space: Space, linear_solver: str) -> None:
        self.space, self.part = space, space.part
        self.linear = space.sibling(1, continuous=True)
        self._choice = linear_solver
        self._pairs = list(combinations(range(space.dim + 1), 2))

    def solve(
        self, log_old: Array, spread: Array, decay: Array | float, exchanges: list[Exchange]
    ) -> Array:
        """Return log y at the nodes of the space.

        Parameters
        ----------
        log_old : ndarray of shape (q, cells)
        spread : ndarray of shape (dim, dim, cells)
            The tensor ℓ², which is τD for a time step.
        decay : ndarray of shape (cells,)
            The factor on the term y, positive.
        """
        part, t, n = self.part, self.linear.dofs, self.linear.size
        shares = np.broadcast_to(decay * part.volumes / len(t), t.shape)
        mass = np.bincount(t.ravel(), shares.ravel(), n)
        top = log_old.max(axis=0)
        moments = (barycentric(self.space.points) * self.space.weights) @ np.exp(log_old - top)
        load = np.full(n, 2 * EMPTY)
        np.logaddexp.at(load, t.ravel(), (top + np.log(moments * part.volumes)).ravel())
        for vertices, loss, gain in exchanges:
            np.add.at(mass, vertices, loss)
            np.logaddexp.at(load, vertices, safe_log(gain) + 2 * EMPTY * (gain <= 0))

        coupling, steepness = self._edges(spread, decay)
        alone = self.linear.layout.share(load - np.log(mass))
        log_y = self._newton(coupling, mass, load, self._farthest_reach(steepness, alone))
        return self.space.from_cells(barycentric(self.space.element.doflocs.T).T @ log_y[t])

    def _edges(self, spread: Array, decay: Array | float) -> tuple[sparse.csr_array, ...]:
        """Return each edge's coupling, and by how much log y falls along it in a tail."""
        part, t = self.part, self.linear.dofs.astype(np.int32)
        inverse = np.linalg.inv(np.moveaxis(spread, -1, 0))
        couplings, falls = [], []
        for i, j in self._pairs:
            edge = part.mesh.p[:, t[i]] - part.mesh.p[:, t[j]]
            fall = np.sqrt(decay * np.einsum("in,nij,jn->n", edge, inverse, edge))
            stiffness = np.einsum("in,ijn,jn->n", part.slopes[i], spread, part.slopes[j])
            # This factor gives the tail its exact slope, even when that is steep for the cell.
            half = np.minimum(fall, 60) / 2
            couplings.append(-stiffness * part.volumes * (half / np.sinh(half)) ** 2)
            falls.append(2 * half)
        ends = tuple(np.concatenate([t[pair[k]] for pair in self._pairs]) for k in (0, 1))

        def summed(values: Array) -> sparse.csr_array:
            upper = sparse.coo_array((values, ends), shape=(self.linear.size,) * 2).tocsr()
            return upper + upper.T

        coupling, steepness = summed(np.concatenate(couplings)), summed(np.concatenate(falls))
        steepness.data /= summed(np.ones(len(ends[0]))).data
        coupling.data = np.maximum(coupling.data, 0)  # which makes the matrix an M-matrix
        coupling.eliminate_zeros()
        return coupling, steepness

    def _farthest_reach(self, steepness: sparse.csr_array, log_y: Array) -> Array:
        """Return the highest tail that reaches each vertex along the edges."""
        n, team = len(log_y), self.space.team
        indices = np.concatenate([steepness.indices, np.arange(n)]).astype(np.int32)
        indptr = np.append(steepness.indptr, steepness.nnz + n).astype(np.int32)
        while True:
            peak = log_y.max() + 1
            graph = sparse.csr_array(
                (np.append(steepness.data, peak - log_y), indices, indptr), shape=(n + 1, n + 1)
            )
            reached = peak - dijkstra(graph, indices=n)[:n]
            log_y = self.linear.layout.share(reached)
            if not team.any(team.size > 1 and (log_y > reached + 1e-6).any()):
                return log_y

    def _newton(self, coupling: sparse.csr_array, mass: Array, load: Array, log_y: Array) -> Array:
        """Solve log(diagonal · y) = log(load + coupling @ y). As it is concave, Newton works."""
        n, team, owned = len(log_y), self.space.team, self.linear.layout.owned
        rows = np.repeat(np.arange(n), np.diff(coupling.indptr))
        diagonal, logs = np.log(mass + coupling.sum(axis=1)), np.log(coupling.data)
        solver = LinearSolver(self.linear.layout, (), self._choice, Stats())
        for _ in range(100):
            terms, top = logs + log_y[coupling.indices], load.copy()
            np.maximum.at(top, rows, terms)
            terms = np.exp(terms - top[rows])
            total = np.bincount(rows, terms, n) + np.exp(load - top)
            mix = sparse.csr_array((terms / total[rows], coupling.indices, coupling.indptr), (n, n))
            residual = log_y + diagonal - top - np.log(total)
            jacobian = (1 + 1e-12) * sparse.eye_array(n, format="csr") - mix
            change = solver.solve(System(residual, jacobian, np.zeros(n)), lambda x: 1e-5).x
            if change is None:
                break
            log_y = log_y - change
            if team.max(np.abs(change[owned]).max(initial=0)) < 1e-6:
                break
        return log_y
