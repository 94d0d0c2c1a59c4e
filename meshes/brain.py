"""Write brain_slice.msh, a coronal slice in mm, or with --3d a mesh of the whole brain.

The tissue comes from the ICBM152 (2009a) maps that nilearn ships; README.md has their terms.
Needs nilearn, gmsh, meshio, SciPy and scikit-image.
"""

import argparse
from pathlib import Path

import meshio
import numpy as np
from contours import tidy, write_mesh
from lattice import boundary_faces, largest_piece, tetrahedra
from nilearn import datasets
from scipy import ndimage
from skimage import morphology

SLICE_Y = -12  # through the hippocampus and the entorhinal cortex
PIXEL = 0.2


def probabilities(points):
    """Return the grey and the white matter probability at MNI coordinates of shape (3, ...)."""
    maps = datasets.load_mni152_gm_template(1), datasets.load_mni152_wm_template(1)
    voxels = (points.T - maps[0].affine[:3, 3]).T
    return [ndimage.map_coordinates(image.get_fdata(), voxels, order=1) for image in maps]


def write_slice(path, size):
    x, z = np.mgrid[-80:80:PIXEL, -60:90:PIXEL]
    grey, white = probabilities(np.array([x, np.full_like(x, SLICE_Y), z]))
    # The average blurs the sulci, so a threshold of one half would close most of them.
    fluid = morphology.isotropic_dilation(grey + white < 0.68, 0.3 / PIXEL)
    white = tidy(white > np.maximum(grey, 1 - grey - white), 0.6 / PIXEL, 20 / PIXEL**2)
    # A rim of grey keeps the outlines apart, where they would meet in slivers.
    tissue = ~fluid | morphology.isotropic_dilation(white, 1.1 / PIXEL)
    write_mesh(
        path,
        {"grey": tidy(tissue, 0.7 / PIXEL, 20 / PIXEL**2), "white": white},
        origin=np.array([x[0, 0], z[0, 0]]),
        pixel=PIXEL,
        size=size,
        boundary=lambda x, z: "surface",
    )


def write_volume(path, size):
    points, cells = tetrahedra((-80, -115, -80), (80, 80, 90), size)
    grey, white = probabilities(points[cells].mean(axis=1).T)
    keep = np.flatnonzero(grey + white > 0.5)
    keep = keep[largest_piece(cells[keep])]
    used, cells = np.unique(cells[keep], return_inverse=True)
    faces = boundary_faces(cells)
    tags = [np.full(len(faces), 1), np.where(white[keep] > grey[keep], 3, 2)]
    meshio.Mesh(
        points[used],
        [("triangle", faces), ("tetra", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"surface": [1, 2], "grey": [2, 3], "white": [3, 3]},
    ).write(path, file_format="gmsh22", binary=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--3d", dest="volume", action="store_true", help="mesh the whole brain")
    parser.add_argument("--size", type=float, metavar="MM", help="edge length (2.25; in 3D, 4.3)")
    parser.add_argument("--output", type=Path, metavar="PATH", help="required with --3d")
    args = parser.parse_args()
    if args.volume and args.output is None:
        parser.error("--3d needs --output")
    if args.size is not None and not args.size > 0:
        parser.error("--size must be positive")
    output = args.output or Path(__file__).with_name("brain_slice.msh")
    output.parent.mkdir(parents=True, exist_ok=True)
    if args.volume:
        write_volume(output, args.size or 4.3)
    else:
        write_slice(output, args.size or 2.25)
