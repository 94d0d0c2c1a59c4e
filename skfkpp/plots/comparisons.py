"""The runs of a comparison in one picture."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from ..base.errors import InputError, unknown_name
from ..results.field import piecewise, whole
from ..results.solution import Solution
from .canvas import canvas, new_figure
from .fields import plot_field
from .histories import QUANTITIES, plot_history
from .labels import labelled, literal, take_units
from .scales import extremes, with_one_norm

_COLOURS = mpl.colormaps["viridis"].with_extremes(under="tab:red")
_OVERVIEW = "min", "mass", "entropy"
# Good schemes agree, and their lines would hide each other if all were solid.
_DASHES = "-", "--", "-.", ":"


class Entry(NamedTuple):
    """One run to draw. `went_negative` leaves its entropy undefined."""

    label: str
    solution: Solution
    failure: str | None
    went_negative: bool


def plot_comparison(
    rows: Sequence[Entry], quantity: str | None, ax: Axes | None, **options: Any
) -> Axes:
    """Draw one quantity of all runs, or without `quantity` and `ax` the overview."""
    rows = [row._replace(label=literal(row.label)) for row in rows]
    is_profile = piecewise(rows[0].solution.final).space.dim == 1
    if quantity is None and ax is None:
        return (_profile_overview if is_profile else _field_overview)(rows, options)
    if quantity is None:
        quantity = "u" if is_profile else "entropy"
    if quantity not in (names := ("u", *QUANTITIES)):
        raise unknown_name("quantity", quantity, names)
    if quantity == "u" and not is_profile:
        raise InputError(
            "Only 1D profiles can share one axes. Call plot() for the fields side by side, or "
            "row.solution.plot(ax) for one of them."
        )
    with canvas(ax) as ax:
        _draw_curves(rows, quantity, ax, options)
        ax.legend()
    return ax


def _draw_curves(rows: Sequence[Entry], quantity: str, ax: Axes, options: dict[str, Any]) -> None:
    for i, row in enumerate(rows):
        style: dict[str, Any] = {"label": _caption(row), "linestyle": _DASHES[i % len(_DASHES)]}
        if quantity != "region_means":
            style["color"] = f"C{i}"
        style |= mpl.cbook.normalize_kwargs(options, mpl.lines.Line2D)
        if quantity == "u":
            plot_field(whole(row.solution.final), ax, **style)
            continue
        style.pop("regions", None)
        if row.failure:
            style = {"marker": "x", "markevery": [-1], **style}
        plot_history(row.solution.history, quantity, ax, **style)
    if ax.dataLim.y1 < 10 * ax.dataLim.y0:
        ax.set_yscale("linear")  # a logarithmic axis has hardly a tick within one decade
    if quantity == "entropy" and (lost := [r.label for r in rows if r.went_negative]):
        note = f"undefined while u < 0: {'; '.join(lost)}"
        ax.set_title(note if len(note) < 50 else "undefined while u < 0", fontsize="small")


def _profile_overview(rows: Sequence[Entry], options: dict[str, Any]) -> Axes:
    with new_figure((10, 6.5)) as figure:
        axes = figure.subplot_mosaic([["u"] * 3, list(_OVERVIEW)], height_ratios=[3, 2])
        for quantity, ax in axes.items():
            _draw_curves(rows, quantity, ax, options)
        axes["u"].legend()
        axes["u"].set_title(take_units(options).moment(max(r.solution.final.time for r in rows)))
    return axes["u"]


def _field_overview(rows: Sequence[Entry], options: dict[str, Any]) -> Axes:
    fields = [whole(row.solution.final) for row in rows]
    finished = [field for field, row in zip(fields, rows, strict=True) if not row.failure]
    colorbar, units = options.pop("colorbar", True), take_units(options)
    values = extremes(finished or fields, options)  # a run that blew up must not set the scale
    if "norm" not in options:
        # Rounding keeps a tick at the capacity, which the density never quite reaches.
        values = np.array([0, float(f"{values.max():.3g}") if values.max() > 0 else 1])
    options = with_one_norm(options, values)
    options.setdefault("cmap", _COLOURS if options["norm"].vmin == 0 else "viridis")
    columns = len(rows) if len(rows) <= 4 else 3 if len(rows) in (5, 6, 9) else 4
    lines, size = ceil(len(rows) / columns), np.ptp(fields[0].mesh.p, axis=1)
    aspect = np.clip(size[1] / size[0], 0.25, 1.5) if len(size) == 2 else 1
    height = lines * (min(10 / columns * aspect, 4) + 0.1)
    with new_figure((12, height + 0.7 * lines + 2.8)) as figure:
        grid = figure.add_gridspec(2, height_ratios=[height, 2.2])
        top, bottom = grid[0].subgridspec(lines, columns), grid[1].subgridspec(1, 3)
        panels = [figure.add_subplot(top[i]) for i in range(len(rows))]
        for i, (row, field, ax) in enumerate(zip(rows, fields, panels, strict=True)):
            plot_field(field, ax, colorbar=False, units=units, **options)
            ax.set_title(f"{row.label}{', failed' if row.failure else ''}, {ax.get_title()}")
            if i % columns:
                ax.set(ylabel="", yticklabels=[])
        if colorbar:
            bar = panels[columns - 1].inset_axes((1.05, 0, 0.05, 1))
            marked = options["cmap"] is _COLOURS and any(row.went_negative for row in rows)
            label = labelled("u", "; ".join(filter(None, [units.u, "red: negative" * marked])))
            extend = "min" if marked else "neither"
            figure.colorbar(panels[0].collections[0], bar, label=label, extend=extend)
        curves = bottom.subplots()
        for quantity, ax in zip(_OVERVIEW, curves, strict=True):
            _draw_curves(rows, quantity, ax, {"units": units})
        curves[0].legend()
    return panels[0]


def _caption(row: Entry) -> str:
    return (
        f"{row.label}, failed after t = {row.solution.final.time:.4g}" if row.failure else row.label
    )
