"""Lagrange elements of any degree on intervals, triangles and tetrahedra."""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np
from skfem.element import ElementH1
from skfem.refdom import RefLine, RefTet, RefTri

from ..base.arrays import Array, Indices
from ..mesh.facets import ranks_of


def barycentric(points: Array) -> Array:
    """Return the barycentric coordinates of reference points of shape ``(dim, ...)``."""
    return np.concatenate([1 - points.sum(axis=0, keepdims=True), points])


class Lagrange(ElementH1):
    """The nodal element on equally spaced points, as a scikit-fem element.

    Its continuous form needs each cell's vertices in ascending order, so that two neighbours
    number the nodes of their common edge or face alike.

    Attributes
    ----------
    lattice : ndarray of shape (nodes, dim + 1)
        The barycentric coordinates of the nodes times the degree. Vertices come first.
    """

    def __init__(self, dim: int, degree: int, continuous: bool) -> None:
        self.refdom = (RefLine, RefTri, RefTet)[dim - 1]
        self.maxdeg = degree
        vertices = [[vertex] for vertex in range(dim + 1)]
        edges = self.refdom.edges if dim == 3 else []
        facets = self.refdom.facets if dim > 1 else []
        nodes = [
            [node for entity in entities for node in _nodes_inside(entity, dim, degree)]
            for entities in (vertices, edges, facets, [list(range(dim + 1))])
        ]
        self.lattice: Indices = np.array([node for group in nodes for node in group])
        self.doflocs = self.lattice[:, 1:] / degree
        if continuous:
            self.nodal_dofs = 1
            self.edge_dofs = len(nodes[1]) // max(len(edges), 1)
            self.facet_dofs = len(nodes[2]) // max(len(facets), 1)
            self.interior_dofs = len(nodes[3])
        else:
            self.interior_dofs = len(self.lattice)
        per_entity = self.nodal_dofs + self.edge_dofs + self.facet_dofs + self.interior_dofs
        self.dofnames = ["u"] * per_entity

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        """Return basis function `i` and its gradient at the reference points `X`."""
        values, gradients = self.tabulate(X, slice(i, i + 1))
        return values[..., 0], gradients[..., 0]

    def tabulate(self, points: Array, nodes: slice = slice(None)) -> tuple[Array, Array]:
        """Return the basis functions ``(..., nodes)`` and gradients ``(dim, ..., nodes)``."""
        # Each function is a product of one binomial coefficient per barycentric coordinate.
        scaled = self.maxdeg * barycentric(points)
        binomial, slope = [np.ones_like(scaled)], [np.zeros_like(scaled)]
        for k in range(self.maxdeg):
            slope.append((slope[k] * (scaled - k) + self.maxdeg * binomial[k]) / (k + 1))
            binomial.append(binomial[k] * (scaled - k) / (k + 1))
        powers = self.lattice[nodes].T
        factors, slopes = (
            np.array([table[..., k] for table, k in zip(np.stack(t, -1), powers, strict=True)])
            for t in (binomial, slope)
        )
        partial = np.array(
            [slopes[k] * np.delete(factors, k, axis=0).prod(axis=0) for k in range(len(powers))]
        )
        return factors.prod(axis=0), partial[1:] - partial[0]

    def renumbered(self, vertices: Indices) -> Indices:
        """Return the nodes in the order of a cell whose vertex k is this cell's `vertices[k]`."""
        position = {tuple(node): i for i, node in enumerate(self.lattice[:, vertices])}
        return np.array([position[tuple(node)] for node in self.lattice])

    def numbered(self, t: Indices) -> Indices:
        """Return the unknowns of cells with ascending vertices: as scikit-fem does, but sooner."""
        dim, cells = len(t) - 1, t.shape[1]
        rows, taken = [], 0
        for count, entities in (
            (self.nodal_dofs, [[vertex] for vertex in range(dim + 1)]),
            (self.edge_dofs, self.refdom.edges),
            (self.facet_dofs, self.refdom.facets),
            (self.interior_dofs, None),
        ):
            if count:
                ranks = np.arange(cells)[None] if entities is None else ranks_of(t, entities)
                rows += [taken + count * rank + k for rank in ranks for k in range(count)]
                taken += count * (ranks.max() + 1)
        return np.array(rows, dtype=np.intp)

    def subcells(self) -> Indices:
        """Return the ``degree**dim`` simplices between the nodes, one to a row."""
        dim = self.lattice.shape[1] - 1
        # In running sums of the lattice coordinates, they are Kuhn's simplices of unit cubes.
        corners = np.cumsum(self.lattice[:, :0:-1], axis=1)
        position = {tuple(corner): i for i, corner in enumerate(corners)}
        paths = (
            corner + np.cumsum([np.zeros(dim, int), *steps], axis=0)
            for corner in corners
            for steps in permutations(np.eye(dim, dtype=int))
        )
        cells = np.array([[position.get(tuple(point), -1) for point in path] for path in paths])
        return cells[(cells >= 0).all(axis=1)]


def _nodes_inside(entity: list[int], dim: int, degree: int) -> list[Indices]:
    """Return the lattice points strictly inside a vertex, edge, face or cell."""
    nodes = []
    for cuts in combinations(range(1, degree), len(entity) - 1):
        node = np.zeros(dim + 1, dtype=int)
        node[sorted(entity, reverse=True)] = np.diff([0, *cuts, degree])
        nodes.append(node)
    return nodes
