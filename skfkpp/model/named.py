"""The faces that a boundary's name stands for."""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem

from ..base.arrays import Indices
from ..base.errors import InputError, unknown_name


def named_facets(mesh: skfem.Mesh, name: Any) -> Indices:
    """Return the facets of a boundary, which must lie on the domain's border."""
    names = mesh.boundaries or {}
    if not names:
        raise InputError(
            f"Unknown boundary {name!r}: the mesh has no named boundaries. Name them with "
            "mesh.with_boundaries({'left': lambda x: x[0] == 0}), or give one condition for all."
        )
    if name not in names and str(name) not in names:
        raise unknown_name("boundary", name, names)
    facets = np.unique(np.asarray(names[name if name in names else str(name)], dtype=int))
    if len(facets) == 0 or (mesh.f2t[1, facets] >= 0).any():
        fault = "has faces inside the domain" if len(facets) else "has no faces"
        raise InputError(f"Boundary {name!r} {fault}. Choose faces on the domain's border.")
    return facets
