"""GMRES that stops on the error rather than on the residual.

SciPy's stops on the residual of the unpreconditioned system, in which the penalty rows drown all
others. The preconditioned residual is close to the error in the unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import hypot, isfinite
from typing import Any

import numpy as np

from ..base.arrays import Array
from .systems import Solved
from .threads import Threads

#: The iterations before a restart, and those that most solves stay below.
RESTART, USUAL = 30, 12
#: A restart that leaves more than this share of the residual would only be repeated by the next.
STAGNANT = 0.999
#: The entries of a vector that one thread takes at a time.
RUN = 65_536


def gmres(
    operator: Callable[[Array], Array],
    b: Array,
    accuracy: float,
    limit: int,
    threads: Threads,
    polishes: bool = True,
) -> Solved:
    """Solve ``operator(x) = b`` to a relative residual, in at most `limit` iterations.

    It `polishes` x by adding the last residual, which gains most of an iteration for nothing.
    """
    x, r = np.zeros(0), b
    target, done = accuracy * (size := float(np.linalg.norm(b))), 0
    while done < limit and isfinite(target):
        length = min(RESTART, limit - done)
        update, steps, left = _cycle(operator, r, size, target, length, threads, polishes)
        x = x + update if done else update
        done += steps
        if left <= target:
            return Solved(x, done, accuracy)
        if not left < STAGNANT * size:
            break
        if done < limit:
            size = float(np.linalg.norm(r := b - operator(x)))
    return Solved(None, done, accuracy)


def _cycle(
    operator: Callable[[Array], Array],
    r: Array,
    size: float,
    target: float,
    length: int,
    threads: Threads,
    polishes: bool,
) -> tuple[Array, int, float]:
    """Return the update of a cycle for a residual of some size, its iterations and what is left."""
    g = [size]
    if g[0] <= target:
        return np.zeros_like(r), 0, g[0]
    basis = np.empty((USUAL, len(r)))
    threads.runs(len(r), RUN, partial(_divide, r, g[0], basis[0]))
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    for k in range(length):
        v = operator(basis[k])
        projections = sum(threads.runs(len(v), RUN, partial(_project, basis[: k + 1], v)))
        squares = threads.runs(len(v), RUN, partial(_remove, basis[: k + 1], projections, v))
        h, below = np.ravel(projections).tolist(), sum(squares) ** 0.5
        for i, (c, s) in enumerate(rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        pivot = hypot(h[k], below)
        if not (pivot > 0 and isfinite(pivot)):
            return np.zeros_like(r), k + 1, np.inf
        c, s, h[k] = h[k] / pivot, below / pivot, pivot
        rotations.append((c, s))
        columns.append(h)
        g[k:] = c * g[k], -s * g[k]
        if abs(g[-1]) <= target:
            break
        if k + 1 == USUAL:
            basis, first = np.empty((RESTART + 1, len(r))), basis
            basis[:USUAL] = first
        threads.runs(len(v), RUN, partial(_divide, v, below, basis[k + 1]))
    y = g[:-1]
    for k in reversed(range(len(y))):
        y[k] = (y[k] - sum(columns[j][k] * y[j] for j in range(k + 1, len(y)))) / columns[k][k]
    if not (polishes and 0 < abs(g[-1]) <= target):
        return np.array(y) @ basis[: len(y)], len(y), abs(g[-1])
    # The residual, over the most that the operator has stretched a vector.
    residual = [g[-1] / max(1.0, *(hypot(*column) for column in columns))]
    for c, s in reversed(rotations):
        residual[:1] = -s * residual[0], c * residual[0]
    *along, last = residual
    threads.runs(len(v), RUN, partial(_combine, basis[: len(y)], np.add(y, along), last / below, v))
    return v, len(y), abs(g[-1])


def _project(basis: Array, v: Array, start: int, stop: int) -> Array:
    if stop - start == len(v):
        return basis @ v
    # Unlike a product with a short result, dot lets other threads run.
    return np.array([np.dot(row[start:stop], v[start:stop]) for row in basis])


def _remove(basis: Array, projections: Any, v: Array, start: int, stop: int) -> float:
    part = v[start:stop]
    part -= projections @ basis[:, start:stop]
    return float(np.dot(part, part))


def _divide(v: Array, size: float, out: Array, start: int, stop: int) -> None:
    np.multiply(v[start:stop], 1 / size, out=out[start:stop])


def _combine(basis: Array, y: Array, factor: float, v: Array, start: int, stop: int) -> None:
    part = v[start:stop]
    part *= factor
    part += y @ basis[:, start:stop]
