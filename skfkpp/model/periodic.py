"""The checks of a problem's periodic boundaries."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Indices
from ..base.errors import InputError
from ..mesh.descent import faces_of
from ..mesh.seams import Seam, seam_between
from .named import named_facets


def seams_of(
    periodic: Any, mesh: skfem.Mesh, walls: Iterable[tuple[Indices, Indices]]
) -> list[Seam]:
    """Return the seam of each pair of names. The `walls` are the faces that have a condition."""
    taken = {"a condition": np.concatenate([[], *(face_keys(*faces) for faces in walls)])}
    seams = []
    for pair in _pairs(periodic):
        sides = []
        for name in pair:
            sides.append(faces := faces_of(mesh, named_facets(mesh, name)))
            for other, keys in taken.items():
                if np.isin(face_keys(*faces), keys).any():
                    raise InputError(
                        f"The periodic boundary {name!r} has faces that also have {other}. A face "
                        "is in one periodic pair or has one condition; remove the other."
                    )
            taken[f"a partner, as part of {name!r}"] = face_keys(*faces)
        seams.append(seam_between(mesh, (str(pair[0]), str(pair[1])), sides))
    return seams


def _pairs(periodic: Any) -> list[Any]:
    def is_pair(pair: Any) -> bool:
        names = pair if isinstance(pair, list | tuple) else ()
        return len(names) == 2 and all(isinstance(name, str | int | np.integer) for name in names)

    if periodic is None:
        return []
    if not (isinstance(periodic, list | tuple) and all(map(is_pair, periodic))):
        raise InputError(
            "periodic must be a list of pairs of boundary names, such as [('left', 'right')], "
            f"not {periodic!r:.60}."
        )
    return list(periodic)


def face_keys(cells: Indices, opposite: Indices) -> Indices:
    """Return a number for each face, given as `faces_of` has them."""
    return 4 * cells.astype(np.int64) + opposite
