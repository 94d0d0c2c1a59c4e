"""Profiles in 1D, coloured fields in 2D, and slices in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.tri import Triangulation

from ..base.arrays import Array
from ..mesh.image import Image
from ..results.field import Field, piecewise, whole
from ..results.piecewise import Piecewise
from ..results.solution import Solution
from .canvas import canvas, passed_on
from .images import plot_image
from .labels import Units, labelled, take_units
from .regions import draw_regions
from .samples import profile, surface
from .sections import take_plane
from .ticks import write_out_coordinates

#: More profiles than this get a colour bar instead of a legend.
LEGEND_ENTRIES = 7


def plot_field(field: Piecewise, ax: Axes | None, **options: Any) -> Axes:
    """Draw a field that is whole on this process."""
    with canvas(ax) as ax:
        (_draw_profile if field.space.dim == 1 else _draw_surface)(field, ax, options)
    return ax


def plot_solution(solution: Solution, ax: Axes | None, **options: Any) -> Axes:
    """Draw the saved profiles in 1D, and otherwise the final field."""
    if piecewise(solution.final).space.dim > 1 or len(solution) == 0:
        return plot_field(whole(solution.final), ax, **options)
    fields = [whole(field) for field in solution]
    with canvas(ax) as ax:
        if "color" in options or "c" in options:
            for field in fields:
                _draw_profile(field, ax, {"label": None, **options})
                options.pop("label", None)
        else:
            _draw_by_time(fields, ax, options)
    return ax


def plot_over(field: Field, scan: Image, ax: Any, **options: Any) -> Any:
    """Draw a field on the grid of a scan, over that scan."""
    function, units = piecewise(field), take_units(options)
    own: dict[str, Any] = {"label": _label(function, units), "units": units}
    if not function.is_a_time:
        own |= {"fades": True, "caption": units.moment(field.time)}
    return plot_image(field.to_image(scan, outside=np.nan), scan, ax, **(own | options))


def time_scale(times: Sequence[float], cmap: Any = None) -> tuple[ScalarMappable, Array]:
    """Return the scale for lines at these times, and their colours. Few are spread evenly."""
    # Viridis ends in a yellow that is too pale for a line.
    cmap = cmap or ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.9, 256)))
    places = np.arange(len(times)) if len(times) <= LEGEND_ENTRIES else np.array(times)
    with passed_on({"cmap": cmap}, "ScalarMappable"):
        scale = ScalarMappable(Normalize(places[0], places[-1]), cmap)
    return scale, scale.to_rgba(places)


def _draw_profile(field: Piecewise, ax: Axes, options: dict[str, Any]) -> None:
    take_plane(field.mesh, options)
    options.pop("colorbar", None)
    units, regions = take_units(options), options.pop("regions", True)
    x, values = profile(field)
    with passed_on(options, "plot"):
        ax.plot(x, values, **{"label": _caption(field, units), **options})
    draw_regions(field.mesh, None, ax, regions)
    ax.set(xlabel=labelled("x", units.x), ylabel=_label(field, units))


def _draw_by_time(fields: list[Piecewise], ax: Axes, options: dict[str, Any]) -> None:
    few, keyed = len(fields) <= LEGEND_ENTRIES, options.get("colorbar", True)
    scale, colours = time_scale([field.time for field in fields], options.pop("cmap", None))
    for field, colour in zip(fields, colours, strict=True):
        _draw_profile(field, ax, {"color": colour, **options})
    if keyed and few:
        ax.legend()
    elif keyed:
        ax.figure.colorbar(scale, ax=ax, label=labelled("t", take_units(options).t))


def _draw_surface(field: Piecewise, ax: Axes, options: dict[str, Any]) -> None:
    plane, colorbar = take_plane(field.mesh, options), options.pop("colorbar", True)
    units, regions = take_units(options), options.pop("regions", True)
    x, triangles, values = surface(field, plane)
    known = np.isfinite(values)[triangles].all(axis=1)
    # A field that is NaN everywhere keeps its colour bar, for one empty triangle.
    grid = Triangulation(x[0], x[1], triangles[known] if known.any() else [[0, 0, 0]])
    with passed_on(options, "tripcolor"):
        style = {"shading": "gouraud", "rasterized": True, **options}
        picture = ax.tripcolor(grid, values, **style)
    if not known.all():
        # Gouraud shading leaves no seams between triangles, as flat shading would.
        rest, grey = Triangulation(x[0], x[1], triangles[~known]), ListedColormap(["0.85"])
        ax.tripcolor(rest, np.zeros(len(values)), shading="gouraud", cmap=grey, rasterized=True)
    draw_regions(field.mesh, plane, ax, regions)
    if colorbar:
        # An inset follows the axes when their equal aspect shrinks them.
        bar = ax.inset_axes((1.03, 0, 0.035, 1))
        ax.figure.colorbar(picture, cax=bar, label=_label(field, units))
    across, up, *_ = (name for axis, name in enumerate("xyz") if not plane or axis != plane.axis)
    title = ", ".join(
        filter(None, [_caption(field, units), plane and f"{plane} {units.x}".strip()])
    )
    ax.set(xlabel=labelled(across, units.x), ylabel=labelled(up, units.x))
    ax.set(title=title, aspect="equal")
    ax.margins(0)
    write_out_coordinates(ax)


def _caption(field: Piecewise, units: Units) -> str:
    return units.moment(field.time) if field.name == "u" else ""


def _label(field: Piecewise, units: Units) -> str:
    return labelled(field.name.replace("_", " "), units.t if field.is_a_time else units.u)
