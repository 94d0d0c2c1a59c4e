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
    r"label|marker|boundar|(^|[^a-z])(tags?|refs?|zones?|domains?|groups?|blocks?)(_?ids?)?$",
]
_BOOKKEEPING = r"^vtk|^skfem:|^gmsh:(?!physical)|global|pedigree|partition"
_MOST_GROUPS = 256

#: The names of groups, by their dimension and number.
Names = Mapping[tuple[int, int], str]
#: Values for some of the cells: their ids, and a row for each.
Partial = tuple[np.ndarray, np.ndarray]


def add_tag_groups(
    raw: RawMesh, names: Names | None = None, arrays: Mapping[str, Partial] | None = None
) -> RawMesh:
    """Add a cell set for each value of the `arrays`, or the cell data, that hold region numbers.

    In each dimension, the sets of the likeliest array are named by their number, or by `names`
    of their dimension and number. Those of other arrays are named ``array:number``.
    """
    if arrays is None:
        arrays = {key: (np.arange(raw.count), values) for key, values in raw.cell_data.items()}
    dims = np.zeros(raw.count, dtype=int)
    for block in raw.blocks:
        dims[block.ids] = block.dim
    likeliest: dict[int, str] = {}
    for key in sorted(arrays, key=_rank):
        ids, values = arrays[key]
        if values.size != len(ids) or not _holds_tags(key, values):
            continue
        for dim in np.unique(dims[ids]).tolist():
            cells, tags = ids[dims[ids] == dim], values.ravel()[dims[ids] == dim].astype(np.int64)
            for tag in np.unique(tags).tolist():
                if tag == 0 and key == "gmsh:physical":  # which is gmsh's way to say none
                    continue
                name = (names or {}).get((dim, tag), str(tag))
                name = name if likeliest.setdefault(dim, key) == key else f"{key}:{tag}"
                raw.cell_sets.append((name, cells[tags == tag]))
    return raw


def marked(values: np.ndarray) -> np.ndarray:
    """Tell which faces have a marker, in formats that list them all: the others have 0."""
    return (values != 0) & (values < 2.0**63)  # or, in DOLFIN, the largest number there is


def _rank(key: str) -> int:
    matches = (i for i, pattern in enumerate(_TAG_NAMES) if re.search(pattern, key.lower()))
    return next(matches, len(_TAG_NAMES))


def _holds_tags(key: str, values: np.ndarray) -> bool:
    if re.search(_BOOKKEEPING, key.lower()):
        return False
    if _rank(key) < len(_TAG_NAMES) and values.dtype.kind in "iuf":
        return bool((np.isfinite(values) & (values == np.round(values))).all())
    return values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_GROUPS
