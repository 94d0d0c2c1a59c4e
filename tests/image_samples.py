"""Grids and files for the tests of images."""

import os
from pathlib import Path

import numpy as np
import pytest

from skfkpp.model.points import centres
from skfkpp.model.problem import model_of


def random_affine(dim, seed):
    """Return an affine that is turned, unequal and shifted; and mirrored for odd seeds."""
    rng, affine = np.random.default_rng(seed), np.eye(dim + 1)
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    axes[:, 0] *= np.sign(np.linalg.det(axes)) * (-1) ** seed
    affine[:dim, :dim], affine[:dim, dim] = axes * rng.uniform(0.5, 2, dim), rng.normal(0, 50, dim)
    return affine


def volumes(mesh):
    corners = mesh.p[:, mesh.t].transpose(2, 0, 1)
    return np.abs(np.linalg.det(corners[..., 1:] - corners[..., :1])) / [1, 2, 6][len(mesh.p) - 1]


def indices_of(mesh, affine):
    """Return the voxel that holds each cell's centre."""
    x = np.vstack([mesh.p[:, mesh.t].mean(axis=1), np.ones(mesh.nelements)])
    return tuple(np.rint(np.linalg.solve(affine, x)[:-1]).astype(int))


def by_cell(problem, name):
    return getattr(model_of(problem), name)(centres(problem.mesh))[..., 0, :]


def real_data(name):
    folder = Path(os.environ.get("SKFKPP_MESH_CORPUS", "absent")).parent / "data" / name
    if "SKFKPP_MESH_CORPUS" not in os.environ or not folder.is_dir():
        pytest.skip("the real images are not here")
    return folder
