"""Boxes whose opposite sides match."""

import numpy as np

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
