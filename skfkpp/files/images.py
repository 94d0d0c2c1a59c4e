"""Images from and to files, whose kind their names tell."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from types import ModuleType

import numpy as np

from ..base.arrays import Array
from ..base.errors import AccuracyWarning, InputError, warn_accuracy
from ..mesh.image import Image
from ..mesh.nodata import likely_mark
from ..model.tensors import CONVENTIONS, in_world_axes, repaired
from . import geotiff, nifti
from .atomic import replacing, writable

_FORMATS = {".nii": nifti, ".nii.gz": nifti, ".tif": geotiff, ".tiff": geotiff}
_CHOICES = "'fsl', 'ants' (also for ITK and DIPY) or 'mrtrix'"
#: The rounding of single precision, in which a file may hold its mark for no data.
SINGLE = 1.2e-7


def load_image(path: str | os.PathLike[str], nodata: float | None = None) -> Image:
    """Read a NIfTI file (``.nii``, ``.nii.gz``) or a GeoTIFF (``.tif``, ``.tiff``).

    Parameters
    ----------
    path : path-like
    nodata : float, optional
        A value that stands for no data, although the file does not say so. NaN if there is none.

    Returns
    -------
    Image
        Its values are floats, with the file's scale and offset applied, and NaN for no data.
        Those of a GeoTIFF run over (row, column). Bands or volumes make a last axis.

    Raises
    ------
    InputError
        If the file cannot be read, is a map in degrees, or holds tensors.

    Warns
    -----
    AccuracyWarning
        If a map's projection stretches lengths, as Web Mercator does. Or, without `nodata`, if a
        value such as -9999 seems to stand for no data.
    """
    if not (nodata is None or isinstance(nodata, Real)):
        raise InputError(f"nodata is {nodata!r:.60}. Give the number that stands for no data.")
    image = _read(path)
    if image.dim == 3 and image.values.shape[3:] == (6,):
        raise InputError(
            f"{path} has six values in each voxel, as diffusion tensors do. Read it with "
            f"load_tensors(path, convention), with the program that wrote it: {_CHOICES}."
        )
    if nodata is not None:
        image.values[np.isclose(image.values, nodata, rtol=SINGLE, atol=0)] = np.nan
    elif (mark := likely_mark(image)) is not None:
        warn_accuracy(
            f"{path} holds the value {mark:.8g}, which may stand for no data, although the file "
            f"does not say so. Pass nodata={mark:.8g}, or nodata=numpy.nan if it is a true value."
        )
    return image


def load_tensors(path: str | os.PathLike[str], convention: str | None = None) -> Image:
    """Read diffusion tensors from a NIfTI file, and turn them to the world's axes.

    A tensor that is not positive definite comes from a failed fit, so its directions mean little.
    It becomes isotropic, with the mean of its eigenvalues' magnitudes. Zeros and NaN stay.

    Parameters
    ----------
    path : path-like
    convention : {"fsl", "ants", "mrtrix"}
        The program that wrote the file, which the file does not tell. They order the six
        components differently, and along different axes. ITK and DIPY write as ANTs does.

    Returns
    -------
    Image
        Its values have the shape ``(..., 3, 3)``, and the file's units.
    """
    if not isinstance(convention, str) or convention.lower() not in CONVENTIONS:
        raise InputError(
            f"The convention is {convention!r}, and a tensor file does not tell its own. Name the "
            f"program that wrote it: {_CHOICES}."
        )
    image, name = _read(path), convention.lower()
    if image.dim != 3 or image.values.shape[3:] != (6,):
        raise InputError(
            f"{path} has the shape {image.values.shape}, but tensors have six values in each "
            "voxel of a 3D grid. Read other images with load_image."
        )
    if name != "ants" and image.header["symmetric_matrix"]:
        raise InputError(
            f"{path} is marked as a symmetric matrix in five axes, which ANTs, ITK and DIPY write "
            f"and {convention!r} does not. Read it with the convention 'ants'."
        )
    return image.with_values(repaired(in_world_axes(image.values, image.affine, name)))


def save_image(image: Image, path: str | os.PathLike[str]) -> None:
    """Write an image whole, or leave the file as it was."""
    form = _format(path)
    content = form.encode(image.with_values(_compact(image.values)), Path(path).name.lower())
    with replacing(writable(path, "image")) as temporary:
        temporary.write_bytes(content)


def _read(path: str | os.PathLike[str]) -> Image:
    form, file = _format(path), Path(path).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    with _reading(file):
        return form.read(file)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, AccuracyWarning):  # a user may make warnings errors
        raise
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(
            f"Cannot read the image {file}: {error}. Check that it is whole, and of the kind "
            "that its name says."
        ) from error


def _format(path: str | os.PathLike[str]) -> ModuleType:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"An image's path must be a path, not {path!r:.60}.")
    for ending, form in _FORMATS.items():
        if os.fspath(path).lower().endswith(ending):
            if find_spec(form.LIBRARY) is None:
                raise InputError(
                    f"{path} needs {form.LIBRARY}. Install it: pip install 'skfkpp[images]'."
                )
            return form
    raise InputError(
        f"{path} is not named as NIfTI or GeoTIFF. Use one of {', '.join(_FORMATS)}, or convert "
        "the file."
    )


def _compact(values: Array) -> Array:
    """Return the values in the smallest type that viewers know and that loses nothing."""
    kinds = [np.float32] if values.dtype.kind == "f" else [np.uint8, np.int16, np.int32]
    with np.errstate(over="ignore"):
        for kind in kinds:
            if np.array_equal(values.astype(kind), values, equal_nan=True):
                return values.astype(kind)
    return values.astype(float)
