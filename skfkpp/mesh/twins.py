"""Pairs of vertices that periodic boundaries make one, as arrays of shape ``(2, n)``."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Indices


def levelled(values: Indices, pairs: Indices, choose: np.ufunc) -> Indices:
    """Give all entries that `pairs` link, also through others, their least or greatest value."""
    while np.diff(linked := values[pairs], axis=0).any():
        choose.at(values, pairs, linked[::-1])
    return values


def with_middles(pairs: Indices, ends: Indices) -> Indices:
    """Return the pairs of a refined mesh, given the `ends` of the edge that each vertex halves.

    The middles of two edges are twins if their ends are.
    """
    count = ends.shape[1]
    image = np.full(count, -1)
    while True:
        image[pairs[0]] = pairs[1]
        is_second = np.bincount(pairs[1], minlength=count) > 0
        first = np.flatnonzero((image[ends] >= 0).all(axis=0) & (image < 0))
        second = np.flatnonzero(is_second[ends].all(axis=0) & ~is_second)
        own, other = (
            [count, 1] @ np.sort(x, axis=0) for x in (image[ends[:, first]], ends[:, second])
        )
        _, i, j = np.intersect1d(own, other, assume_unique=True, return_indices=True)
        if len(i) == 0:
            return pairs
        pairs = np.hstack([pairs, [first[i], second[j]]])
