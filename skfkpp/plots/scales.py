"""One scale for the pictures of several fields."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable

from ..base.arrays import Array
from ..results.piecewise import Piecewise
from .canvas import passed_on
from .samples import profile, surface
from .sections import take_plane


def extremes(fields: Sequence[Piecewise], options: dict[str, Any]) -> Array:
    """Return the least, the least positive and the greatest value drawn of each field."""
    plane, found = take_plane(fields[0].mesh, dict(options)), []
    for field in fields:
        values = profile(field)[1] if field.space.dim == 1 else surface(field, plane).values
        values = values[np.isfinite(values)]
        top = values.max(initial=-np.inf)
        found += [values.min(initial=top), values[values > 0].min(initial=top), top]
    return np.array(found)[np.isfinite(found)]


def with_one_norm(options: dict[str, Any], values: Array) -> dict[str, Any]:
    """Return the options with `norm`, `vmin` and `vmax` joined, and open ends set by the values."""
    given = {name: value for name, value in options.items() if name in ("norm", "vmin", "vmax")}
    with passed_on(given, "tripcolor"):
        scale = ScalarMappable(given.get("norm"))
        scale.set_clim(given.get("vmin"), given.get("vmax"))
        scale.norm.autoscale_None(values)
    return {k: v for k, v in options.items() if k not in given} | {"norm": scale.norm}
