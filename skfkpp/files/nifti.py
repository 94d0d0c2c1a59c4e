"""NIfTI, through nibabel."""

from __future__ import annotations

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..mesh.image import Image
from ..model.tensors import in_voxel_axes

LIBRARY = "nibabel"
#: The axes of a 4 × 4 affine that an image in the plane keeps.
_PLANE = np.ix_([0, 1, 3], [0, 1, 3])
_UNITS = "meter", "mm", "micron"
#: NIfTI-1, which all viewers read, counts voxels in 16 bits.
_LONGEST_AXIS = 2**15 - 1


def read(path: Path) -> Image:
    """Return the image in a file. Axes of length 1 beyond the third are dropped."""
    import nibabel

    file: Any = nibabel.load(path, mmap=False)
    if file.get_data_dtype().kind not in "biuf":
        raise InputError(f"{path} holds colours or complex numbers. Convert it to real values.")
    values, affine, header = file.get_fdata(), file.affine, file.header
    qform, qform_code = header.get_qform(coded=True)
    kept = {
        "affine": affine,
        "sform_code": int(header["sform_code"]),
        "qform": qform,
        "qform_code": int(qform_code),
        "unit": header.get_xyzt_units()[0],
        "symmetric_matrix": values.ndim == 5 and header.get_intent()[0] == "symmetric matrix",
    }
    if values.ndim == 2 and not affine[2, :2].any():
        return Image(values, affine[_PLANE], header=kept)
    shape = (*values.shape, 1, 1)[:3] + tuple(n for n in values.shape[3:] if n > 1)
    return Image(values.reshape(shape), affine, header=kept)


def encode(image: Image, name: str) -> bytes:
    """Return a file's content. Tensors are written as ANTs does, which is NIfTI's own way."""
    import nibabel

    values, affine, kept = image.values, image.affine, image.header
    parts = values.shape[image.dim :]
    if image.dim == 1 or (parts and image.dim == 2):
        raise InputError(
            f"{image!r} does not fit NIfTI, which takes a 3D image, or a 2D one of numbers. "
            "Save a 2D image with bands as .tif."
        )
    if image.dim == 2:
        affine = np.array(kept.get("affine", np.eye(4)))
        affine[_PLANE] = image.affine
    if parts == (3, 3):
        values = in_voxel_axes(values, affine)[..., None, :]
    kind = nibabel.Nifti1Image if max(values.shape) <= _LONGEST_AXIS else nibabel.Nifti2Image
    file: Any = kind(values, affine)
    if parts == (3, 3):
        file.header.set_intent("symmetric matrix", (3,))
    if np.array_equal(kept.get("affine", ()), affine):
        # Viewers differ in which of the two maps they trust, so both must be the input's.
        file.header.set_qform(kept["qform"], kept["qform_code"])
        file.header.set_sform(affine, kept["sform_code"])
    if kept.get("unit") in _UNITS:
        file.header.set_xyzt_units(kept["unit"])
    content = file.to_bytes()
    return gzip.compress(content, compresslevel=1, mtime=0) if name.endswith(".gz") else content
