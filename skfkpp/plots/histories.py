"""The diagnostics of a run against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..base.errors import InputError, unknown_name
from ..results.history import COLUMNS, History
from .canvas import canvas, passed_on
from .labels import Units, labelled, literal, take_units

QUANTITIES = (*(name for name in COLUMNS if name != "t"), "front_speed", "region_means")
_LOGARITHMIC = "entropy", "own_entropy", "l1_distance"
_NOTE = "why it is empty"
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
    prefix, units = style.pop("label", None), take_units(style)
    with canvas(ax) as ax:
        for region, values in curves.items():
            label = ", ".join(
                str(part) for part in (prefix, literal(region)) if part not in (None, "")
            )
            with passed_on(style, "plot"):
                ax.plot(history.t, values, label=label or None, **style)
            if quantity in _LOGARITHMIC and np.any(values > 0):
                ax.set_yscale("log", nonpositive="mask")
        name = _LABELS.get(quantity, quantity.replace("_", " "))
        ax.set(
            xlabel=labelled("t", units.t),
            ylabel=labelled(name, _unit(quantity, units, history.dim)),
        )
        if by_region:
            ax.legend()
        for note in [text for text in ax.texts if text.get_gid() == _NOTE]:
            note.remove()
        if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
            why = _why_empty(quantity, history)
            ax.text(0.5, 0.5, why, ha="center", fontsize="small", transform=ax.transAxes, gid=_NOTE)
    return ax


def _unit(quantity: str, units: Units, dim: int) -> str:
    """Return the unit of a quantity, or nothing if a part of it is not known."""
    volume = units.measure(dim)
    amount = units.u and volume and f"{units.u} · {volume}"
    if volume and units.u.endswith(f"/{volume}"):
        amount = units.u.removesuffix(f"/{volume}")
    return {
        **dict.fromkeys(("min", "max", "region_means"), units.u),
        **dict.fromkeys(("mass", "l1_distance"), amount),
        **dict.fromkeys(("invaded_area", "entropy", "own_entropy"), volume),
        "front_position": units.x,
        "front_size": units.measure(dim - 1),
        "front_speed": units.x and units.t and f"{units.x}/{units.t}",
    }.get(quantity, "")


def _why_empty(quantity: str, history: History) -> str:
    if not quantity.startswith("front"):
        return {"l1_distance": "infinite, as K is"}.get(quantity, "undefined while u < 0")
    if quantity == "front_position" and history.dim > 1:
        return f"a front in {history.dim}D has no one position: plot front_speed or invaded_area"
    if np.isnan(history.front_size).all() and (history.dim > 1 or quantity == "front_size"):
        return "not measured in this run"
    return "no front: u is nowhere at the threshold"
