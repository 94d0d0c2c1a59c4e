"""The whole-brain tumours, on the 2 mm voxels of the ICBM152 tissue maps in `meshes/`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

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


def maps():
    """Return the mask of the brain, and its diffusivity for d = 1."""
    folder = Path(__file__).resolve().parents[1] / "meshes"
    white, grey = (skfkpp.load_image(folder / f"{name}.nii.gz") for name in ("white", "grey"))
    inside, tissue = white.values + grey.values >= 50, (white.values + grey.values / 10) / 100
    return white.with_values(inside), white.with_values(tissue)


class Voxels(NamedTuple):
    """The maps as arrays for the stencils, and the map from their indices to the centres."""

    inside: np.ndarray
    tissue: np.ndarray
    affine: np.ndarray


def voxels():
    """Return the maps within the brain's bounding box."""
    inside, tissue = maps()
    box = tuple(slice(i.min(), i.max() + 1) for i in np.nonzero(inside.values))
    shift = np.eye(4)
    shift[:3, 3] = [side.start for side in box]
    return Voxels(inside.values[box].copy(), tissue.values[box].copy(), inside.affine @ shift)


def problem(mesh, tissue, tumour):
    diffusion = tissue.with_values(tumour.d * tissue.values)
    return skfkpp.Problem(mesh, tumour.initial, diffusion=diffusion, growth=tumour.r)


def solve(mesh, tissue, tumour, scheme="p1-lumped", **settings):
    settings |= {"t_end": tumour.t_end, "threshold": 0.16}
    return skfkpp.solve(problem(mesh, tissue, tumour), scheme, **settings)
