"""GeoTIFF, through rasterio."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, warn_accuracy
from ..mesh.image import REPROJECT, Image, to_world

LIBRARY = "rasterio"
#: From (row, column) to what a GeoTIFF maps: (column, row), counted from the pixels' corners.
_TO_CORNERS = np.array([[0, 1, 0.5], [1, 0, 0.5], [0, 0, 1]])
_UNITS = {"metre": "m", "kilometre": "km"}
#: A map whose lengths are off by more than this share is named; D is then off by twice that.
DISTORTION = 0.05
#: Metres from the Earth's centre.
_GEOCENTRIC = "EPSG:4978"


def read(path: Path) -> Image:
    """Return the image in a file."""
    import rasterio

    with rasterio.open(path, driver="GTiff") as file:
        if file.crs and file.crs.is_geographic:
            raise InputError(f"{path} is in degrees, which are no unit of length. {REPROJECT}")
        if file.transform.is_identity and (file.gcps[0] or file.rpcs):
            raise InputError(f"{path} is placed by control points, not on a grid. {REPROJECT}")
        if "complex" in file.dtypes[0]:
            raise InputError(f"{path} holds complex numbers. Convert it to real values.")
        bands = np.moveaxis(file.read(masked=True).astype(float).filled(np.nan), 0, -1)
        bands = bands * file.scales + file.offsets
        unit = file.crs.linear_units if file.crs else "unknown"
        image = Image(
            bands[..., 0] if file.count == 1 else bands,
            np.reshape(tuple(file.transform), (3, 3)) @ _TO_CORNERS,
            crs=file.crs or None,
            header={"nodata": file.nodata, "unit": _UNITS.get(unit, unit)},
        )
        scale = _scale(image, file.crs) if file.crs and file.crs.is_projected else 1
    if abs(scale - 1) > DISTORTION:
        warn_accuracy(
            f"In the middle of {path}, lengths are {scale:.2f} times those on the ground, so a "
            f"front's speed is off by as much. {REPROJECT}"
        )
    return image


def _scale(image: Image, crs: Any) -> float:
    """Return a length on the map over that on the ground, along the axis where they differ more."""
    from rasterio.warp import transform

    x = to_world(image, np.array(image.shape)[:, None] / 2 + np.eye(2, 3))
    try:
        ground = np.array(transform(crs, _GEOCENTRIC, *x, [0, 0, 0]))
    except Exception:  # GDAL's errors are not public. The map is not on the Earth.
        return 1.0
    lengths = np.linalg.norm(ground[:, :2] - ground[:, 2:], axis=0)
    scales = image.spacing * crs.linear_units_factor[1] / lengths
    return float(scales[np.abs(scales - 1).argmax()])


def encode(image: Image, name: str) -> bytes:
    """Return a file's content."""
    import rasterio

    if image.dim != 2 or image.values.ndim > 3:
        raise InputError(
            f"{image!r} does not fit a GeoTIFF, which takes a 2D image of numbers or bands. "
            "Save a 3D image as .nii.gz."
        )
    bands = np.moveaxis(image.values.reshape(*image.shape, -1), -1, 0)
    nodata = _nodata(bands, image.header.get("nodata"))
    profile = {
        "height": image.shape[0],
        "width": image.shape[1],
        "count": len(bands),
        "dtype": bands.dtype,
        "crs": _crs(image.crs),
        "transform": rasterio.Affine(*(image.affine @ np.linalg.inv(_TO_CORNERS))[:2].ravel()),
        "nodata": nodata,
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", **profile) as file:
            file.write(bands if nodata is None else np.where(np.isnan(bands), nodata, bands))
        return memory.read()


def _nodata(values: Array, given: float | None) -> float | None:
    """Return the mark for no data: the input's, unless it could be taken for a value."""
    if values.dtype.kind != "f":
        return None
    known = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        if given is None or float(values.dtype.type(given)) != given:
            return np.nan
    return np.nan if known.min(initial=np.inf) <= given <= known.max(initial=-np.inf) else given


def _crs(given: str | None) -> Any:
    from rasterio.crs import CRS

    try:
        return None if given is None else CRS.from_user_input(given)
    except ValueError as error:
        raise InputError(
            f"The image's crs is {given!r:.60}: {error}. Give a code such as 'EPSG:32633', or WKT."
        ) from error
