"""How the zeros of a linear function cut a simplex.

Each formula returns the share of the simplex above zero, and the rate at which that grows as the
function rises. The rate, times the volume and the function's slope, is the size of the section.
They take numbers in a kernel, and rows for many simplices outside one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from ..base.prefetch import AHEAD, prefetch_entry

#: The most by which a density counts as short of its level, which may be infinite.
FARTHEST = 1e100


def corner(apex: Any, others: Any) -> tuple[Any, Any]:
    """Return the share and the rate at a vertex that has another sign than all the others."""
    share = 1.0
    for other in others[1:]:
        share = share * apex / (apex - other)
    rate = share / abs(apex - others[0])
    return rate * abs(apex), rate * len(others)


def wedge(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """Return the share and the rate in a tetrahedron with a, b ≥ 0 > c, d at its vertices."""
    p, q, r, s = a / (a - c), a / (a - d), b / (b - c), b / (b - d)
    return p * q + q * r * (1 - p) + r * s * (1 - q), 3 * (r * (1 - s) + p * (1 - r)) / (a - d)


def split(excess: Array) -> tuple[Array, Array]:
    """Return the shares and the rates, given the values ``(vertices, n)`` on cut simplices."""
    e = np.sort(excess, axis=0)
    is_tip, is_notch = e[-2] < 0, e[1] >= 0
    shares, rates = corner(np.where(is_tip, e[-1], e[0]), np.where(is_tip, e[:-1], e[1:]))
    shares = np.where(is_tip, shares, 1 - shares)
    if (is_wedge := ~(is_tip | is_notch)).any():
        shares[is_wedge], rates[is_wedge] = wedge(*e[::-1, is_wedge])
    return shares, rates


_corner, _wedge = Kernel(corner), Kernel(wedge)


@Kernel
def cut_cells(
    u: Array,
    level: Array,
    dofs: Indices,
    p: Array,
    t: Indices,
    corners: tuple[int, ...],
    cut: Indices,
    volumes: Array,
    has_front: Array,
) -> tuple[float, float, float]:
    """Return what the vertices' masses miss of the invaded volume, and the front's size.

    With them comes the last crossing, on a line.
    """
    missed, size, last = 0.0, 0.0, -np.inf
    dim, e = len(corners) - 1, np.zeros(4)
    x = np.eye(4, 3, -1)  # a cell of lower dimension is extruded by 1
    for n, cell in enumerate(cut):
        coming = cut[min(n + 2 * int(AHEAD), len(cut) - 1)]
        prefetch_entry(volumes, coming)
        prefetch_entry(dofs, coming * (dim + 1))  # they are stored cell by cell
        highs = 0
        for k in range(dim + 1):
            e[k] = max(u[dofs[k, cell]] - level[dofs[k, cell]], -FARTHEST)
            highs += e[k] >= 0
            for i in range(dim):
                x[k, i] = p[t[k, cell], i] - p[t[0, cell], i]
        share, rate = _split_one(dim, e[0], e[1], e[2], e[3])
        missed += volumes[cell] * (share - highs / (dim + 1))
        if dim == 1:
            last = max(last, p[t[0, cell], 0] + x[1, 0] * (e[0] / (e[0] - e[1])))
        if not has_front[n]:
            continue
        # The gradient, by Cramer's rule.
        xs, ys = (x[1, 0], x[2, 0], x[3, 0]), (x[1, 1], x[2, 1], x[3, 1])
        zs = x[1, 2], x[2, 2], x[3, 2]
        rises = e[1] - e[0], (e[2] - e[0]) * (dim > 1), (e[3] - e[0]) * (dim > 2)
        squares = _det(rises, ys, zs) ** 2 + _det(xs, rises, zs) ** 2 + _det(xs, ys, rises) ** 2
        size += volumes[cell] * rate * np.sqrt(squares) / abs(_det(xs, ys, zs))
    return missed, size, last


@Kernel
def _split_one(dim: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Return the share and the rate, given the values at the first ``dim + 1`` vertices."""
    a, b = max(a, b), min(a, b)
    if dim == 1:
        return a / (a - b), 1 / (a - b)
    a, c = max(a, c), min(a, c)
    b, c = max(b, c), min(b, c)
    if dim == 2:
        share, rate = _corner(a, (b, c)) if b < 0 else _corner(c, (a, b))
        return share if b < 0 else 1 - share, rate
    c, d = max(c, d), min(c, d)
    b, c = max(b, c), min(b, c)
    a, b = max(a, b), min(a, b)
    if b >= 0 > c:
        return _wedge(a, b, c, d)
    share, rate = _corner(a, (b, c, d)) if b < 0 else _corner(d, (a, b, c))
    return share if b < 0 else 1 - share, rate


@Kernel
def _det(a: Any, b: Any, c: Any) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )
