"""The diagnostics of a run against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..base.errors import InputError, unknown_name
from ..results.history import COLUMNS, History
from .canvas import canvas, passed_on

QUANTITIES = (*(name for name in COLUMNS if name != "t"), "front_speed", "region_means")
_LOGARITHMIC = "entropy", "own_entropy", "l1_distance"
_LABELS = {
    "min": "min u",
    "max": "max u",
    "l1_distance": "L¹ distance to K",
    "newton_iterations": "Newton iterations",
    "region_means": "mean of u",
}


def plot_history(history: History, quantity: str, ax: Axes | None, **style: Any) -> Axes:
    """Draw one quantity, or a line for each region's mean."""
    if quantity not in QUANTITIES:
        raise unknown_name("quantity", quantity, QUANTITIES)
    by_region = quantity == "region_means"
    if by_region and not history.region_means:
        raise InputError("The mesh has no regions. Name some with mesh.with_subdomains.")
    curves = history.region_means if by_region else {"": getattr(history, quantity)}
    prefix = style.pop("label", None)
    with canvas(ax) as ax:
        for region, values in curves.items():
            label = ", ".join(str(part) for part in (prefix, region) if part not in (None, ""))
            with passed_on(style, "plot"):
                ax.plot(history.t, values, label=label or None, **style)
            if quantity in _LOGARITHMIC and np.any(values > 0):
                ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel="t", ylabel=_LABELS.get(quantity, quantity.replace("_", " ")))
        if by_region:
            ax.legend()
    return ax
