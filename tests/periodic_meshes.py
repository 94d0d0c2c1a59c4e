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


def torus(*counts, rolled=0, shuffle=True, jitter=0.15):
    """Return about the unit box, with jittered cells that repeat with period 1.

    It is cut out of the same infinite mesh, `rolled` cells further along each axis.
    """
    kind, n = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[len(counts) - 1], np.c_[[*counts]]
    grid = kind.init_tensor(*(np.arange(count + 1.0) for count in counts))
    mesh = shuffled(grid, rolled) if shuffle else with_sides(grid)
    index = mesh.p.round().astype(int) + rolled % n
    moves = np.random.default_rng(0).uniform(-jitter, jitter, (len(counts), *counts))
    p = (index + moves[(slice(None), *(index % n))]) / n
    return kind(np.ascontiguousarray(p), mesh.t).with_boundaries(mesh.boundaries)


def problem_on(mesh, initial, **data):
    """Return a problem that is periodic in all directions."""
    return skfkpp.Problem(mesh, initial, periodic=PAIRS[: mesh.dim()], **data)


def centres(mesh):
    return mesh.p[:, mesh.t].mean(axis=1)


def continued(field, x):
    """Return a field's periodic continuation."""
    images = [x + np.c_[[*k]] - 1 for k in np.ndindex(*[3] * len(x))]
    return np.fmax.reduce([field(image, outside=np.nan) for image in images])


def hill(x):
    """A gentle density whose peak is near the corner, so that it flows through every seam."""
    return 0.4 + 0.2 * np.cos(2 * np.pi * (x - 0.15)).mean(axis=0)


def spot(x, radius=0.15):
    """A seed with a sharp edge, beside the corner."""
    return 0.8 * (np.linalg.norm((x + 0.4) % 1 - 0.5, axis=0) < radius)
