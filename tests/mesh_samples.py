"""Measures computed without skfkpp, and small meshes, for the mesh tests."""

from math import factorial

import numpy as np


def measures(p, simplices):
    edges = (p[:, simplices[1:]] - p[:, simplices[:1]]).T
    if edges.shape[1] == edges.shape[2]:
        return np.abs(np.linalg.det(edges)) / factorial(edges.shape[1])
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))) / factorial(edges.shape[1])


def volume(mesh, region=None):
    cells = slice(None) if region is None else mesh.subdomains[region]
    return measures(mesh.p, mesh.t[:, cells]).sum()


def surface(mesh, boundary=None):
    """Measure a boundary. Faces that do not match inside count towards the whole."""
    assert np.bincount(mesh.t2f.ravel()).max() <= 2
    facets = mesh.boundary_facets() if boundary is None else mesh.boundaries[boundary]
    return measures(mesh.p, mesh.facets[:, facets]).sum()


def centres(mesh):
    return mesh.p[:, mesh.t].mean(axis=1)


def shuffled(mesh, rng):
    order = rng.permutation(mesh.p.shape[1])
    return type(mesh)(mesh.p[:, order], np.argsort(order)[mesh.t])
