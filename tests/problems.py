"""Meshes and problems that several test files share."""

import os
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.spatial import Delaunay

import skfkpp

ROOT = Path(__file__).parent.parent
POSITIVE = ["cg-lambda", "dg-lambda", "cg-logit", "dg-logit"]
ALL = ["cg-u", *POSITIVE]
coarse_on_purpose = pytest.mark.filterwarnings("ignore::skfkpp.AccuracyWarning")


def corpus():
    if "SKFKPP_MESH_CORPUS" not in os.environ:
        pytest.skip("SKFKPP_MESH_CORPUS is not set")
    return Path(os.environ["SKFKPP_MESH_CORPUS"])


def interval(cells, a=0.0, b=1.0):
    mesh = skfem.MeshLine(np.linspace(a, b, cells + 1))
    return mesh.with_boundaries({"left": lambda x: x[0] == a, "right": lambda x: x[0] == b})


def in_eighths(mesh):
    """Split tetrahedra by Bey's rule, which keeps their shapes however often it is applied.

    scikit-fem's rule flattens them: after four splits the longest edge is 2.3 times what it should
    be, and no scheme shows its order.
    """
    ends = np.sort([mesh.t[[i, j]] for i in range(4) for j in range(i, 4)], axis=1)
    pairs, number = np.unique(np.hstack(ends), axis=1, return_inverse=True)
    a, ab, ac, ad, b, bc, bd, c, cd, d = number.reshape(10, -1)
    corners = [a, ab, ac, ad], [ab, b, bc, bd], [ac, bc, c, cd], [ad, bd, cd, d]
    middle = [ab, ac, ad, bd], [ab, ac, bc, bd], [ac, ad, bd, cd], [ac, bc, bd, cd]
    points = np.ascontiguousarray(mesh.p[:, pairs].mean(axis=1))
    return skfem.MeshTet(points, np.hstack(corners + middle))


def irregular(dim, n, seed=0, refinements=0):
    """The unit interval, square or cube with n jittered cells a side, and named walls."""
    x = np.linspace(0, 1, n + 1)
    grid = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1].init_tensor(*[x] * dim)
    inside = (grid.p > 0) & (grid.p < 1)
    jitter = np.random.default_rng(seed).uniform(-1, 1, grid.p.shape) * (0.2 if dim == 3 else 0.3)
    p = grid.p + inside * jitter / n
    mesh = type(grid)(p, Delaunay(p.T).simplices.T.copy() if dim == 2 else grid.t)
    for _ in range(refinements):
        mesh = in_eighths(mesh) if dim == 3 else mesh.refined()
    return mesh.with_boundaries(
        {
            "left": lambda x: x[0] == 0,
            "right": lambda x: x[0] > 1 - 1e-12,
            "sides": lambda x: (x[0] > 0) & (x[0] < 1 - 1e-12),
        }
    )


def with_slivers(dim, n, thickness=1e-5, count=4):
    """A regular mesh in which a few vertices lie almost on the face across one of their cells."""
    grid = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1].init_tensor(
        *[np.linspace(0, 1, n + 1)] * dim
    )
    p, rng = grid.p.copy(), np.random.default_rng(0)
    for place in np.linspace(0.2, 0.8, count):
        vertex = np.linalg.norm(grid.p.T - np.r_[place, 0.45, 0.5][:dim], axis=1).argmin()
        around = grid.t[:, (grid.t == vertex).any(axis=0)]
        direction = rng.normal(size=dim)
        before, after = p[:, around], p[:, around] + direction[:, None, None] * (around == vertex)
        a, b = (np.linalg.det((x[:, 1:] - x[:, :1]).transpose(2, 0, 1)) for x in (before, after))
        shrinking = (a - b) / a
        p[:, vertex] += (1 - thickness) / shrinking.max() * direction
    walls = {"left": lambda x: x[0] == 0, "right": lambda x: x[0] == 1}
    return type(grid)(p, grid.t).with_boundaries(walls)


def rectangle(x, y, nx, ny):
    return skfem.MeshTri.init_tensor(np.linspace(*x, nx + 1), np.linspace(*y, ny + 1))


def step(cells=40, height=0.8, **data):
    """The paper's one group of species."""
    data = {"diffusion": 1e-4, **data}
    return skfkpp.Problem(interval(cells), lambda x: height * (x[0] < 0.5), **data)


def ball(x):
    centre = np.array([0.4, 0.45, 0.5])[: len(x), None]
    return 0.8 * (np.linalg.norm(x - centre, axis=0) < 0.2)


def bump(x):
    return 0.1 + 0.6 * np.exp(-8 * (x**2).sum(axis=0))


def exact_wave(x, t):
    return (1 + np.exp((x[0] - 5 / 6**0.5 * t) / 6**0.5)) ** -2.0


def radial_front(cells=20):
    mesh = rectangle((0, 40), (0, 40), cells, cells)
    return skfkpp.Problem(mesh, lambda x: np.exp(-(x[0] ** 2 + x[1] ** 2) / 4) / 2)


def logistic(u0, t, r=1.0):
    return u0 / (u0 + (1 - u0) * np.exp(-r * t))


def probes(dim, count=40):
    return np.random.default_rng(5).uniform(0, 1, (dim, count))


def assert_positive_with_falling_entropy(solution):
    history = solution.history
    assert (history.min[1:] > 0).all()
    assert (np.diff(history.entropy) < 0).all()
