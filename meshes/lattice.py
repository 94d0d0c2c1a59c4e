"""Congruent tetrahedra on a body-centred cubic lattice. Needs SciPy.

Their dihedral angles are 60° and 90°, so any selection of them is a well-shaped mesh.
"""

import itertools

import numpy as np
from scipy import sparse

OUTWARD_FACES = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]


def tetrahedra(lower, upper, size):
    """Return points (n, 3) and positively oriented cells (m, 4) of longest edge `size` in a box."""
    # Integer coordinates in half cubes: corners are even and centres odd.
    first = np.floor(np.divide(lower, size))
    cubes = (np.ceil(np.divide(upper, size)) - first).astype(int)
    shape = 2 * cubes + 2
    centres = np.ravel_multi_index(2 * np.indices(cubes).reshape(3, -1) + 1, shape)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    offsets = []
    for axis in range(3):
        # Two neighbouring centres, and each edge of the square between them.
        a, b, c = np.roll(strides, -axis)
        square = [a + b + c, a - b + c, a - b - c, a + b - c, a + b + c]
        offsets += [(0, 2 * a, p, q) for p, q in itertools.pairwise(square)]
    used, cells = np.unique(centres[:, None, None] + offsets, return_inverse=True)
    points = size * (first + np.column_stack(np.unravel_index(used, shape)) / 2)
    return points, cells.reshape(-1, 4)


def largest_piece(cells):
    """Return the mask of the largest set of cells that is connected through faces."""
    faces = _face_numbers(cells)
    incidence = sparse.csr_array((np.ones(faces.size), (np.arange(faces.size) // 4, faces)))
    _, piece = sparse.csgraph.connected_components(incidence @ incidence.T)
    return piece == np.bincount(piece).argmax()


def boundary_faces(cells):
    faces = _face_numbers(cells)
    return cells[:, OUTWARD_FACES].reshape(-1, 3)[np.bincount(faces)[faces] == 1]


def _face_numbers(cells):
    corners = np.sort(cells[:, OUTWARD_FACES].reshape(-1, 3))
    return np.unique(corners, axis=0, return_inverse=True)[1].ravel()
