"""Groups from formats that store them as a number for each cell."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from .raw import RawMesh

# The names that tools give to region numbers, the most telling first.
_TAG_NAMES = [
    r"physical|:ref$|:tag$|netgen:index|entityids|cell_tags|name_to_read",
    r"region|subdomain|material|tissue|(^|[^a-z])mat(_?ids?)?$",
    r"label|marker|(^|[^a-z])(tags?|refs?|zones?|domains?|groups?|blocks?)(_?ids?)?$",
]
_BOOKKEEPING = r"^vtk|^skfem:|^gmsh:(?!physical)|global|pedigree|partition"
_MOST_GROUPS = 256


def add_tag_groups(raw: RawMesh, names: Mapping[tuple[int, int], str] | None = None) -> RawMesh:
    """Add a cell set for each value of the cell data that holds region numbers.

    The sets of the likeliest array are named by their number, or by `names` of their dimension
    and number. Those of other arrays are named ``array:number``.
    """
    arrays = sorted((key for key in raw.cell_data if _holds_tags(key, raw)), key=_rank)
    for key in arrays:
        tags = raw.cell_data[key].ravel().astype(np.int64)
        for block in raw.blocks:
            values = tags[block.ids]
            for tag in np.unique(values).tolist():
                if tag == 0 and key == "gmsh:physical":  # which is gmsh's way to say none
                    continue
                name = (names or {}).get((block.dim, tag), str(tag))
                cells = block.ids[values == tag]
                raw.cell_sets.append((name if key == arrays[0] else f"{key}:{tag}", cells))
    return raw


def _rank(key: str) -> int:
    matches = (i for i, pattern in enumerate(_TAG_NAMES) if re.search(pattern, key.lower()))
    return next(matches, len(_TAG_NAMES))


def _holds_tags(key: str, raw: RawMesh) -> bool:
    values = raw.cell_data[key]
    if values.size != raw.count or re.search(_BOOKKEEPING, key.lower()):
        return False
    if _rank(key) < len(_TAG_NAMES) and values.dtype.kind in "iuf":
        return bool((np.isfinite(values) & (values == np.round(values))).all())
    return values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_GROUPS
