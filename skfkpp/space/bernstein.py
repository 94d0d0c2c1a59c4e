"""A space's functions in the Bernstein basis, whose members are positive and have equal means."""

from __future__ import annotations

from math import factorial, prod

import numpy as np

from ..base.arrays import Array, Indices
from .element import barycentric
from .space import Space


class Bernstein:
    """Changes of basis on each cell. For degree 1 the two bases are the same.

    Attributes
    ----------
    means : ndarray of shape (nodes, points)
        Takes values at the quadrature points to their mean, weighted by each polynomial.
    shares : ndarray of shape (nodes, dim + 1)
        How the mass of each vertex's linear function is spread over the polynomials.
    on_face : ndarray
        Whether each polynomial reaches the face opposite the last vertex.
    """

    def __init__(self, space: Space) -> None:
        lattice = space.element.lattice
        self.degree, self._is_nodal = space.degree, space.degree == 1
        self._to_nodal = _polynomials(lattice, space.element.doflocs.T)
        self._from_nodal = np.linalg.inv(self._to_nodal)
        self.means = len(lattice) * _polynomials(lattice, space.points).T * space.weights
        self.shares = lattice * (lattice.shape[1] / (space.degree * len(lattice)))
        self.on_face = lattice[:, -1] == 0

    def coefficients(self, nodal: Array) -> Array:
        """Return the coefficients of nodal values."""
        return nodal if self._is_nodal else self._from_nodal @ nodal

    def on_the_face(self, nodal: Array) -> Array:
        """Return those `coefficients` that are `on_face`."""
        return self._from_nodal[self.on_face] @ nodal

    def nodal(self, coefficients: Array) -> Array:
        """Undo `coefficients`."""
        return coefficients if self._is_nodal else self._to_nodal @ coefficients

    def moments(self, nodal: Array) -> Array:
        """Return the integrals against the polynomials, given those against the nodal basis."""
        return nodal if self._is_nodal else self._to_nodal.T @ nodal

    def nodal_moments(self, moments: Array) -> Array:
        """Undo `moments`."""
        return moments if self._is_nodal else self._from_nodal.T @ moments

    def matrices(self, nodal: Array) -> Array:
        """Return maps ``(nodes, nodes, n)`` of nodal values to nodal integrals in this basis."""
        return nodal if self._is_nodal else _congruent(nodal, self._to_nodal.T)

    def nodal_matrices(self, matrices: Array) -> Array:
        """Undo `matrices`."""
        return matrices if self._is_nodal else _congruent(matrices, self._from_nodal.T)


def _congruent(matrices: Array, change: Array) -> Array:
    return (change @ (change @ matrices).reshape(len(change), -1)).reshape(matrices.shape)


def _polynomials(lattice: Indices, points: Array) -> Array:
    """Return the polynomials at reference points, ``(points, nodes)``."""
    counts = [factorial(sum(powers)) / prod(map(factorial, powers)) for powers in lattice]
    return counts * (barycentric(points).T[:, None] ** lattice).prod(axis=2)
