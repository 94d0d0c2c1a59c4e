"""Write island.msh, an invented island in km. Needs gmsh, SciPy and scikit-image."""

from pathlib import Path

import numpy as np
from contours import tidy, write_mesh
from scipy import ndimage
from skimage import measure, morphology

PIXEL, SIZE = 0.1, 1.0
ORIGIN = np.array([-10, -10])
PORT_RADIUS = 1.6
HILLS = [  # x, y, width, height
    (11, 15, 8, 0.75),
    (24, 24, 10, 1.0),
    (37, 25, 8, 1.0),
    (48, 29, 8, 0.85),
    (43, 11, 8, 0.75),
    (53, 15, 5, 0.35),
    (27, 9, 4, -0.5),
]


def noise(rng, shape, length):
    """Return a random field of unit variance that is smooth over `length`."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), length / PIXEL, mode="wrap")
    return field / field.std()


def habitats():
    rng = np.random.default_rng(3)
    x, y = ORIGIN[:, None, None] + PIXEL * np.indices((800, 600))
    height = sum(h * np.exp(-((x - a) ** 2 + (y - b) ** 2) / w**2) for a, b, w, h in HILLS)
    height *= 1 + 0.17 * noise(rng, x.shape, 2.5) + 0.1 * noise(rng, x.shape, 0.9)
    shore = height + 0.08 * noise(rng, x.shape, 1.8) + 0.05 * noise(rng, x.shape, 0.7)
    moisture = height + 0.35 * noise(rng, x.shape, 2.2) + 0.1 * noise(rng, x.shape, 1.0)

    def patches(mask):
        return tidy(mask, 0.55 / PIXEL, 6 / PIXEL**2)

    def inside(mask):
        return morphology.isotropic_erosion(mask, SIZE / PIXEL)

    pieces = measure.label(patches(shore > 0.22))
    land = pieces == np.bincount(pieces[pieces > 0]).argmax()
    forest = patches(inside(land) & ((moisture > 0.7) | (height > 0.9)))
    mountain = patches(inside(forest) & (height > 1.05))
    return {"grassland": land, "forest": forest, "mountain": mountain}


if __name__ == "__main__":
    regions = habitats()
    land = ORIGIN + PIXEL * np.argwhere(regions["grassland"])
    port = land[np.linalg.norm(land - (27, 9), axis=1).argmin()]
    write_mesh(
        Path(__file__).with_suffix(".msh"),
        regions,
        origin=ORIGIN,
        pixel=PIXEL,
        size=SIZE,
        boundary=lambda x, y: "port" if np.hypot(*(port - (x, y))) < PORT_RADIUS else "coast",
    )
