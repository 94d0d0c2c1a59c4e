"""Observations against the model that was fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.image import Image
from ..results.piecewise import Piecewise
from .canvas import canvas, new_figure
from .fields import LEGEND_ENTRIES, time_scale
from .labels import Units, labelled, take_units
from .samples import profile
from .ticks import write_out_coordinates

#: A panel shows its outlines with this share of their size around them.
MARGIN = 0.25
#: The inches of a panel among several, and the panels in a row.
PANEL, COLUMNS = 3.6, 3
#: How opaque the area inside an observed outline is.
SHADE = 0.35


class Dots(NamedTuple):
    """Measured densities at the points `x`, the model's there, and the model's everywhere."""

    t: float
    x: Array
    values: Array
    model: Array
    field: Piecewise


class Contours(NamedTuple):
    """A mask that is NaN where it does not count, and values that are positive for the model's."""

    t: float
    level: float
    seen: Image
    model: Array


def plot_fit(pictures: Sequence[Dots | Contours], ax: Axes | None, given_units: Any) -> Axes:
    """Draw all densities in one panel, and the outlines of each time in theirs."""
    units = take_units({"units": given_units})
    outlines = sorted((p for p in pictures if isinstance(p, Contours)), key=lambda p: p.level)
    levels, times = sorted({p.level for p in outlines}), sorted({p.t for p in outlines})
    panels: list[Callable[[Axes], None]] = []
    if outlines and outlines[0].seen.dim == 1:
        panels.append(partial(_draw_stretches, outlines, levels, units))
    elif outlines:
        view = _View.around(outlines)
        for t in times:
            for axis in (2, 1, 0) if len(view.middle) == 3 else (None,):
                own = [p for p in outlines if p.t == t]
                panels.append(partial(_draw_plane, own, levels, view, axis, units))
    if dots := [p for p in pictures if isinstance(p, Dots)]:
        panels.append(partial(_draw_densities, dots, units))
    if len(panels) == 1:
        with canvas(ax) as ax:
            panels[0](ax)
            _name_levels(ax, levels)
        return ax
    if ax is not None:
        raise InputError(f"This fit takes {len(panels)} panels. Leave ax out for a new figure.")
    columns = min(len(panels), COLUMNS)
    rows = -(-len(panels) // columns)
    with new_figure((PANEL * columns, PANEL * rows)) as figure:
        for number, draw in enumerate(panels, 1):
            draw(figure.add_subplot(rows, columns, number))
        figure.legend(handles=_keys(levels), loc="outside lower center", ncols=4, frameon=False)
    return figure.axes[0]


def _draw_densities(dots: list[Dots], units: Units, ax: Axes) -> None:
    times = sorted({each.t for each in dots})
    few, is_line = len(times) <= LEGEND_ENTRIES, len(dots[0].x) == 1
    scale, colours = time_scale(times)
    for t, colour in zip(times, colours, strict=True):
        own = [each for each in dots if each.t == t]
        across = np.concatenate([each.x[0] if is_line else each.model for each in own])
        values = np.concatenate([each.values for each in own])
        ax.plot(across, values, "o", color=colour, markersize=3.5, label=units.moment(t))
        if is_line:
            ax.plot(*profile(own[0].field), color=colour)
    u = labelled("u", units.u)
    if is_line:
        ax.set(xlabel=labelled("x", units.x), ylabel=f"{u}: data as dots, model as lines")
    else:
        ax.axline((0, 0), slope=1, color="0.4", linewidth=1)
        ax.set(xlabel=f"{u} of the model", ylabel=f"{u} observed")
    if few:
        ax.legend()
    else:
        ax.figure.colorbar(scale, ax=ax, label=labelled("t", units.t))


class _View(NamedTuple):
    """The box that holds all outlines, and the point that planes go through."""

    low: Array
    high: Array
    middle: Array

    @classmethod
    def around(cls, outlines: list[Contours]) -> _View:
        marked = [p.seen.centres()[:, (p.seen.values > 0) | (p.model >= 0)] for p in outlines]
        marked = [x for x in marked if x.size] or [outlines[0].seen.centres()]
        marked = [x.reshape(len(x), -1) for x in marked]
        x, smallest = np.hstack(marked), min(marked, key=lambda x: x.size)
        low, high = x.min(axis=1), x.max(axis=1)
        reach = (0.5 + MARGIN) * (high - low).max() + outlines[0].seen.spacing.max()
        offsets = smallest - smallest.mean(axis=1, keepdims=True)
        middle = smallest[:, (offsets**2).sum(axis=0).argmin()]
        return cls((low + high) / 2 - reach, (low + high) / 2 + reach, middle)


def _draw_plane(
    outlines: list[Contours],
    levels: list[float],
    view: _View,
    axis: int | None,
    units: Units,
    ax: Axes,
) -> None:
    shown = [k for k in range(len(view.middle)) if k != axis]
    for number, each in enumerate(outlines):
        x, seen, model = _layer(each, view.middle, axis)
        x, colour = x[shown], f"C{levels.index(each.level)}"
        if min(seen.shape) < 2:  # a scan of one slice, seen from the side
            continue
        if number == 0:
            _shade(x, ~np.isnan(seen), "0.92", 1, ax)
        _shade(x, seen > 0, colour, SHADE, ax)
        if (model > 0).any() and (model < 0).any():
            ax.contour(*x, model, [0], colors=colour, linewidths=1.5)
    plane = "" if axis is None else f", {'xyz'[axis]} = {view.middle[axis]:.4g} {units.x}"
    (left, bottom), (right, top) = view.low[shown], view.high[shown]
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    across, up = (labelled("xyz"[k], units.x) for k in shown)
    ax.set(xlabel=across, ylabel=up, title=units.moment(outlines[0].t) + plane.rstrip())
    write_out_coordinates(ax)


def _layer(each: Contours, point: Array, axis: int | None) -> tuple[Array, Array, Array]:
    """Return the centres, the mask and the model in the layer of voxels nearest to a plane."""
    image, x = each.seen, each.seen.centres()
    if axis is None:
        return x, image.values, each.model
    along = int(np.abs(image.affine[axis, :-1] / image.spacing).argmax())
    index = np.linalg.solve(image.affine, [*point, 1])[along]
    layer = int(np.clip(np.rint(index), 0, image.shape[along] - 1))
    return x.take(layer, along + 1), image.values.take(layer, along), each.model.take(layer, along)


def _shade(x: Array, where: Array, colour: str, alpha: float, ax: Axes) -> None:
    """Colour some of a layer of voxels, given their centres."""
    steps = np.array([x[:, 1, 0], x[:, 0, 1]]) - x[:, 0, 0]
    places = np.indices([n + 1 for n in where.shape]) - 0.5
    corners = x[:, :1, :1] + np.einsum("ka,kij->aij", steps, places)
    values, flat = np.where(where, 1.0, np.nan), ListedColormap([colour])
    ax.pcolormesh(*corners, values, cmap=flat, alpha=alpha, rasterized=True)


def _draw_stretches(outlines: list[Contours], levels: list[float], units: Units, ax: Axes) -> None:
    """Draw 1D outlines as bars over time: the data broad, and the model thin."""
    for each in outlines:
        [x], colour = each.seen.centres(), f"C{levels.index(each.level)}"
        for inside, width, alpha in (each.seen.values > 0, 10, SHADE), (each.model >= 0, 1.5, 1):
            times = np.where(inside, each.t, np.nan)
            ax.plot(x, times, color=colour, linewidth=width, alpha=alpha, solid_capstyle="butt")
    ax.set(xlabel=labelled("x", units.x), ylabel=labelled("t", units.t))


def _keys(levels: list[float]) -> list[Patch | Line2D]:
    keys: list[Patch | Line2D] = []
    for number, level in enumerate(levels):
        keys.append(Patch(color=f"C{number}", alpha=SHADE, label=f"u ≥ {level:g} K, observed"))
        keys.append(Line2D([], [], color=f"C{number}", label="model"))
    return keys


def _name_levels(ax: Axes, levels: list[float]) -> None:
    if levels:
        ax.legend(handles=_keys(levels))
