"""The whole-brain tumours, on the voxels of the ICBM152 tissue maps.

The maps are `white.nii.gz` and `grey.nii.gz`, in per cent on 2 mm voxels, in the folder that the
environment variable SKFKPP_BRAIN_MAPS names. `meshes/brain_maps.py` makes them.
"""

import os
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
import skfem

import skfkpp


class Tumour(NamedTuple):
    """D in white matter, r, the seed's place, the end; and the true mass and volume above 0.16."""

    d: float
    r: float
    seed: tuple[float, float, float]
    t_end: float
    mass: float
    volume: float

    def initial(self, x):
        a, b, c = self.seed
        return np.exp(((x[0] - a) ** 2 + (x[1] - b) ** 2 + (x[2] - c) ** 2) / -20) / 2


TUMOURS = {
    "fast": Tumour(1.0, 0.1, (-39, 29, 23), 100, 125_040, 191_100),
    "slow": Tumour(0.13, 0.025, (28, -12, 28), 365, 80_250, 127_000),
}


class Voxels(NamedTuple):
    """Which voxels are brain, their diffusivity for d = 1, and the map from indices to centres."""

    inside: np.ndarray
    tissue: np.ndarray
    affine: np.ndarray


def voxels(split=1):
    """Return the voxels in their bounding box, each cut in `split` along every axis."""
    folder = Path(os.environ.get("SKFKPP_BRAIN_MAPS", "out/brain_maps"))
    images = [nibabel.load(folder / f"{name}.nii.gz") for name in ("white", "grey")]
    white, grey = (image.get_fdata() for image in images)
    where = np.nonzero(white + grey >= 50)
    box = tuple(slice(i.min(), i.max() + 1) for i in where)
    scaling = np.diag([1 / split] * 3 + [1])
    scaling[:3, 3] = [s.start + (1 / split - 1) / 2 for s in box]
    arrays = (white + grey >= 50)[box], (white + grey / 10)[box] / 100
    inside, tissue = (a.repeat(split, 0).repeat(split, 1).repeat(split, 2) for a in arrays)
    return Voxels(inside, tissue, images[0].affine @ scaling)


def tetrahedra(voxels):
    """Return the points and the cells, six to a voxel, and the tissue of each cell."""
    shape, first = np.add(voxels.inside.shape, 1), np.argwhere(voxels.inside)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    paths = np.array([np.cumsum([0, *strides[list(axes)]]) for axes in permutations(range(3))])
    corners = ((first @ strides)[:, None] + paths.T[:, None]).astype(np.int32).reshape(4, -1)
    used = np.zeros(shape.prod(), dtype=bool)
    used[corners] = True
    indices = np.array(np.unravel_index(np.flatnonzero(used), shape)) - 0.5
    points = voxels.affine[:3, :3] @ indices + voxels.affine[:3, 3:]
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return points, np.ascontiguousarray(numbers[corners]), voxels.tissue[voxels.inside].repeat(6)


def mesh_of(points, cells):
    return skfem.MeshTet(points, cells)


def solve(mesh, tissue, tumour, scheme="p1-lumped", **settings):
    problem = skfkpp.Problem(mesh, tumour.initial, diffusion=tumour.d * tissue, growth=tumour.r)
    return skfkpp.solve(problem, scheme, t_end=tumour.t_end, threshold=0.16, **settings)
