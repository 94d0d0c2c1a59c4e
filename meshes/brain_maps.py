"""Write white.nii.gz and grey.nii.gz: the share of each tissue in per cent, on 2 mm voxels.

They are means of the 1 mm ICBM152 (2009a) maps that nilearn ships; README.md has their terms.
"""

import argparse
from pathlib import Path

import nibabel
import numpy as np
from nilearn import datasets

# The atlas's terms ask for this in every copy, so it travels in the files.
NOTICE = (
    b"Derived from the ICBM 152 atlas (2009a). Copyright (C) 1993-2004 Louis Collins, McConnell "
    b"Brain Imaging Centre, Montreal Neurological Institute, McGill University."
)


def coarsened(image):
    """Return the means over blocks of eight voxels, in per cent."""
    a, b, c = np.array(image.shape) // 2
    blocks = image.get_fdata()[: 2 * a, : 2 * b, : 2 * c].reshape(a, 2, b, 2, c, 2)
    doubling = np.diag([2.0, 2, 2, 1])
    doubling[:3, 3] = 0.5
    shares = np.round(100 * blocks.mean(axis=(1, 3, 5))).astype(np.uint8)
    file = nibabel.Nifti1Image(shares, image.affine @ doubling)
    file.header.set_xyzt_units("mm")
    file.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", NOTICE))
    return file


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parent)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    coarsened(datasets.load_mni152_wm_template(1)).to_filename(folder / "white.nii.gz")
    coarsened(datasets.load_mni152_gm_template(1)).to_filename(folder / "grey.nii.gz")
