"""Quadrature on simplices with positive weights, which the entropy inequality needs."""

from __future__ import annotations

from functools import cache
from itertools import permutations, product
from math import factorial, prod

import numpy as np
from scipy.special import roots_jacobi
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTet, RefTri

from ..base.arrays import Array


@cache
def simplex_rule(dim: int, order: int) -> tuple[Array, Array]:
    """Return the smallest known rule that is exact to `order` and has positive weights.

    The points ``(dim, n)`` lie inside the reference simplex, and the weights sum to one.
    """
    if dim == 3 and order in (4, 5):
        return _fourteen_points()
    best = gauss_rule(dim, order // 2 + 1)
    for asked in range(order, order + 3) if dim > 1 else ():
        try:
            points, weights = get_quadrature(RefTri if dim == 2 else RefTet, asked)
        except NotImplementedError:
            break
        weights = weights / weights.sum()
        if len(weights) <= len(best[1]) and _is_sound(points, weights, order):
            return points, weights
    return best


@cache
def gauss_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Return the collapsed product of Gauss-Jacobi rules, with `count` points a direction."""
    points, weights = np.empty((0, 1)), np.ones(1)
    for k in range(dim):
        x, w = roots_jacobi(count, k, 0)
        height = np.repeat((x + 1) / 2, len(weights))
        points = np.vstack([np.tile(points, count) * (1 - height), height])
        weights = np.outer(w / w.sum(), weights).ravel()
    return points, weights


def _fourteen_points() -> tuple[Array, Array]:
    """Return the symmetric rule of order 5 on the tetrahedron, which scikit-fem lacks."""
    a, b, c = 0.3108859192633006, 0.09273525031089123, 0.04550370412564965
    orbits = {
        (a, a, a, 1 - 3 * a): 0.11268792571801585,
        (b, b, b, 1 - 3 * b): 0.07349304311636195,
        (c, c, 0.5 - c, 0.5 - c): 0.04254602077708147,
    }
    rule = {point: w for orbit, w in orbits.items() for point in permutations(orbit)}
    return np.array(list(rule)).T[1:], np.array(list(rule.values()))


def _is_sound(points: Array, weights: Array, order: int) -> bool:
    """Tell a usable tabulated rule from one with negative weights or a lower order than asked."""
    if weights.min() <= 0 or points.min() <= 0 or points.sum(axis=0).max() >= 1:
        return False
    dim = len(points)
    powers = [p for p in product(range(order + 1), repeat=dim) if sum(p) <= order]
    exact = [factorial(dim) * prod(map(factorial, p)) / factorial(dim + sum(p)) for p in powers]
    found = (points ** np.array(powers)[:, :, None]).prod(axis=1) @ weights
    return bool(np.allclose(found, exact, rtol=1e-11, atol=0))
