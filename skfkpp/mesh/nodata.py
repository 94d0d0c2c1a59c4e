"""The values that mark voxels without data, in files that do not say so."""

from __future__ import annotations

import numpy as np

from .image import Image

#: The usual marks: runs of nines, and the ends of the types of whole numbers.
MARKS = -999, -9999, -99999, -999999, -(2**15), 1 - 2**15, -(2**31), 1 - 2**31
HIGH_MARKS = 2**8 - 1, 9999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1
#: Beyond this lie the ends of single and double precision, and netCDF's mark.
HUGE = 1e30


def likely_mark(image: Image) -> float | None:
    """Return a value that seems to stand for no data: a usual mark, far from all other values."""
    values = image.values
    if values.dtype == bool:
        return None
    finite = values[np.isfinite(values)]
    if not finite.size:
        return None
    low, high = float(finite.min()), float(finite.max())
    if (low in MARKS or low < -HUGE) and finite[finite > low].min(initial=0) > low / 2:
        return low
    if high in HIGH_MARKS or high > HUGE:
        # A mask may well be 0 and 255, and a label too, but a sea reaches the edge.
        is_apart = 0 < finite[finite < high].max(initial=0) <= high / 2
        edges = (values.take([0, -1], axis) for axis in range(image.dim))
        if high > HUGE or (is_apart and any((edge == high).any() for edge in edges)):
            return high
    return None
