"""Boxes whose opposite sides match."""

import numpy as np
import skfem

import skfkpp

PAIRS = [("left", "right"), ("bottom", "top"), ("front", "back")]


def with_sides(mesh):
    """Return a box with its sides named."""
    tests = {
        name: lambda x, axis=axis, end=end: np.isclose(x[axis], end)
        for axis, p in enumerate(mesh.p)
        for name, end in zip(PAIRS[axis], (p.min(), p.max()), strict=True)
    }
    return mesh.with_boundaries(tests)


def shuffled(mesh, seed=0):
    """Return the mesh with its vertices and cells in a random order, and its sides named."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(mesh.p.shape[1])
    t = np.argsort(order)[mesh.t][:, rng.permutation(mesh.nelements)]
    return with_sides(type(mesh)(mesh.p.take(order, axis=1), np.ascontiguousarray(t)))


def torus(*counts, rolled=0, seed=0):
    """Return the unit box with jittered cells that repeat with period 1, in a random order.

    It is cut out of the same infinite mesh, `rolled` cells further along each axis.
    """
    kind, n = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[len(counts) - 1], np.c_[[*counts]]
    grid = kind.init_tensor(*(np.arange(count + 1.0) for count in counts))
    mesh = shuffled(grid, seed + rolled)
    index = mesh.p.round().astype(int) + rolled
    jitter = np.random.default_rng(seed).uniform(-0.15, 0.15, (len(counts), *counts))
    p = (index + jitter[(slice(None), *(index % n))]) / n
    return kind(p, mesh.t).with_boundaries(mesh.boundaries)


def problem_on(mesh, initial, **data):
    """Return a problem that is periodic in all directions."""
    return skfkpp.Problem(mesh, initial, periodic=PAIRS[: mesh.dim()], **data)
