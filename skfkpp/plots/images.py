"""Images, and results over them: a map in 2D, and three planes in 3D."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.image import ON_WALL, Image, bounds, to_grid
from .canvas import new_figure, passed_on
from .labels import labelled, take_units
from .scales import with_one_norm
from .sections import Plane
from .ticks import write_out_coordinates

#: A result hides this share of the scan at most. A density fades out below this share of its scale.
OPACITY, FADING = 0.85, 0.15
#: The pixels drawn along a voxel that is turned against the world's axes, to show its corners.
OVERSAMPLING = 3
#: The percentiles of a scan that are drawn black and white; scans have a few very bright voxels.
WINDOW = 0, 99.5
PIXELS = {"origin": "lower", "interpolation": "nearest"}


class View(NamedTuple):
    """A plane through an image, or the whole of a 2D one, on pixels along the world's axes."""

    plane: Plane | None
    axes: list[int]
    extent: tuple[float, ...]
    #: The pixels' coordinates, ``(dim, rows, columns)``.
    x: Array

    def of(self, image: Image) -> Array:
        """Return the value of the voxel at each pixel, and NaN beyond the image."""
        indices = np.floor(to_grid(image, self.x.reshape(len(self.x), -1))).astype(int)
        inside = ((indices >= 0) & (indices < np.array(image.shape)[:, None])).all(axis=0)
        values = np.full(inside.shape, np.nan)
        values[inside] = image.values[*indices[:, inside]]
        return values.reshape(self.x.shape[1:])


def plot_image(
    image: Image,
    scan: Image | None,
    ax: Axes | Sequence[Axes] | None,
    *,
    fades: bool = False,
    at: ArrayLike | None = None,
    levels: Sequence[float] = (),
    label: str = "",
    colorbar: bool = True,
    caption: str = "",
    **options: Any,
) -> Any:
    """Draw an image, over a scan on the same grid if one is given."""
    for given in image, image if scan is None else scan:
        if given.dim == 1 or given.values.ndim > given.dim:
            raise InputError(
                f"Cannot draw {given!r}. Give a 2D or 3D image with one number in each voxel; "
                "choose a band with image.with_values(image.values[..., 0])."
            )
    known = np.isfinite(image.values)
    weights = np.where(known, np.abs(image.values * 1.0) if fades or scan is None else 1, 0)
    views = [_view(image, plane) for plane in _planes(image, weights, at)]
    unit = take_units(options).x or image.header.get("unit", "unknown")
    style = with_one_norm(options, image.values[known] * 1.0 if known.any() else np.arange(2.0))
    with _panels(ax, views) as panels:
        for panel, view in zip(panels, views, strict=True):
            place: dict[str, Any] = {"extent": view.extent, **PIXELS}
            values, own = view.of(image), {}
            if scan is not None:
                panel.imshow(view.of(scan), cmap="gray", **_window(scan), **place)
                share = np.ma.filled(style["norm"](values), 0) / FADING if fades else 1
                own = {"cmap": "plasma", "alpha": OPACITY * np.clip(np.nan_to_num(share), 0, 1)}
            with passed_on(options, "imshow"):
                picture = panel.imshow(values, **(place | own | style))
            _outline(panel, view, values, levels)
            _name(panel, view, caption, "" if unit == "unknown" else unit)
        if colorbar:
            # An inset follows the axes when their equal aspect shrinks them.
            panel.figure.colorbar(picture, cax=panel.inset_axes((1.03, 0, 0.04, 1)), label=label)
    return panels[0] if image.dim == 2 else panels


def _planes(image: Image, weights: Array, at: ArrayLike | None) -> Sequence[Plane | None]:
    """Return the planes through a point, or else those that show most of the weights."""
    if image.dim == 2:
        if at is not None:
            raise InputError("at= places the planes of a 3D image. Leave it out in 2D.")
        return [None]
    low, high = bounds(image)
    if at is None:
        point = []
        for x, first, last, count in zip(image.centres(), low, high, _counts(image), strict=True):
            sums, walls = np.histogram(x, count, (first, last), weights=weights)
            fullest = np.flatnonzero(sums >= (1 - ON_WALL) * sums.max())
            layer = fullest[len(fullest) // 2]
            point.append(walls[layer : layer + 2].mean())
        at = point
    place = np.asarray(at)
    if place.shape != (3,) or place.dtype.kind not in "iuf" or not all((low <= at) & (at < high)):
        raise InputError(f"at is {at!r}. Give a point (x, y, z) from {low} to {high}.")
    return [Plane(axis, float(level)) for axis, level in enumerate(place)]


def _counts(image: Image) -> list[int]:
    """Return about how many voxels span the image along each of the world's axes."""
    per_length = np.abs(np.linalg.inv(image.affine[:-1, :-1])).max(axis=0)
    return [max(1, round(count)) for count in np.ptp(bounds(image), axis=0) * per_length]


def _view(image: Image, plane: Plane | None) -> View:
    axes = [axis for axis in range(image.dim) if plane is None or axis != plane.axis]
    (low, high), counts = bounds(image), _counts(image)
    aligned = (np.abs(image.affine[:-1, :-1]) > ON_WALL * image.spacing).sum() == image.dim
    lines = []
    for axis in axes:
        count = counts[axis] * (1 if aligned else OVERSAMPLING)
        lines.append(low[axis] + (np.arange(count) + 0.5) / count * (high[axis] - low[axis]))
    x = list(np.meshgrid(*lines))
    if plane is not None:
        x.insert(plane.axis, np.full(x[0].shape, plane.level))
    return View(plane, axes, tuple(np.ravel([low[axes], high[axes]], order="F")), np.array(x))


@contextmanager
def _panels(ax: Axes | Sequence[Axes] | None, views: list[View]) -> Iterator[list[Axes]]:
    if ax is None:
        with new_figure((12, 4) if len(views) > 1 else None) as figure:
            widths = [np.ptp(view.extent[:2]) / np.ptp(view.extent[2:]) for view in views]
            yield list(figure.subplots(1, len(views), squeeze=False, width_ratios=widths)[0])
        return
    panels = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(panels) != len(views) or not all(isinstance(panel, Axes) for panel in panels):
        wanted = "one matplotlib Axes" if len(views) == 1 else "three matplotlib Axes"
        raise InputError(f"ax is {ax!r:.60}. Give {wanted}, or leave it out.")
    yield panels


def _window(scan: Image) -> dict[str, Any]:
    known = scan.values[np.isfinite(scan.values)] * 1.0
    if known.size == 0:
        return {}
    low, high = np.percentile(known, WINDOW)
    return {"vmin": low, "vmax": high if high > low else known.max()}


def _outline(ax: Axes, view: View, values: Array, levels: Sequence[float]) -> None:
    with passed_on({"levels": levels}, "contour"):
        crossed = [x for x in np.unique(levels) if (values < x).any() and (values > x).any()]
    if crossed and min(values.shape) > 1:
        lines = ax.contour(
            *view.x[view.axes], values, crossed, colors="deepskyblue", linewidths=0.8
        )
        ax.clabel(lines, fmt="%g", fontsize="x-small")


def _name(ax: Axes, view: View, caption: str, unit: str) -> None:
    across, up = (labelled("xyz"[axis], unit) for axis in view.axes)
    title = ", ".join(filter(None, [caption, view.plane and f"{view.plane} {unit}".strip()]))
    ax.set(xlabel=across, ylabel=up, title=title)
    write_out_coordinates(ax)
