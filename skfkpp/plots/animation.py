"""The saved times of a run as an animated GIF."""

from __future__ import annotations

import os
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

from ..base.errors import InputError
from ..base.scalars import as_number
from ..files.atomic import replacing, writable
from ..results.field import piecewise, whole
from ..results.piecewise import Piecewise
from ..results.solution import Solution
from .fields import plot_field
from .labels import take_units
from .notebook import embedded
from .scales import extremes, with_one_norm


class Animation:
    """The bytes of a GIF, which a notebook plays."""

    def __init__(self, gif: bytes, frames: int) -> None:
        self.gif, self._words = gif, f"Animation of {frames} saved times"

    def __repr__(self) -> str:
        return f"<{self._words}: a notebook plays it, and animate('front.gif') writes a file>"

    def _repr_html_(self) -> str:
        return embedded(self.gif, "gif", self._words)


def animate(
    solution: Solution, path: str | os.PathLike[str] | None, fps: float, **options: Any
) -> Animation | None:
    """Draw a frame for each saved time, all on one scale. Write them if there is a path."""
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() != ".gif":
        raise InputError(f"The animation {path} must end in .gif, as in 'out/front.gif'.")
    # A GIF counts in hundredths of a second, and browsers slow down frames shorter than two.
    if not 0.01 <= as_number(fps) <= 50:
        raise InputError(f"fps is {fps!r}. Give a number of frames a second from 0.01 to 50.")
    if "ax" in options:
        raise InputError("An animation draws its own figure. Leave ax out.")
    if len(solution) == 0:
        raise InputError("The solution has no saved times. Solve again with some in save_at.")
    fields, team = [whole(field) for field in solution], piecewise(solution.final).space.team
    if path is None:
        return Animation(team.once(lambda: _gif(fields, fps, options)), len(fields))

    def write() -> None:
        with replacing(writable(path, "animation")) as temporary:
            temporary.write_bytes(_gif(fields, fps, options))

    return team.once(write)


def _gif(fields: list[Piecewise], fps: Any, options: dict[str, Any]) -> bytes:
    values, is_profile = extremes(fields, options), fields[0].space.dim == 1
    if not is_profile:
        options = with_one_norm(options, values)

    figure = Figure(layout="constrained", dpi=100, facecolor="white")
    ax, screen = figure.add_subplot(), FigureCanvasAgg(figure)
    frames: list[Image.Image] = []
    for field in fields:
        ax.clear()
        plot_field(field, ax, **options)
        if is_profile:
            ax.update_datalim([(0, values.min()), (0, values.max())], updatex=False)
            ax.autoscale_view()
            ax.set_title(take_units(dict(options)).moment(field.time))
        screen.draw()
        figure.set_layout_engine("none")  # or the axes would shift from frame to frame
        picture = Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")
        palette = frames[0] if frames else picture.quantize() if is_profile else _palette(ax)
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    file, timing = BytesIO(), {"duration": 10 * round(100 / fps), "loop": 0}
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], **timing)
    return file.getvalue()


def _palette(ax: Axes) -> Image.Image:
    """Return the 256 colours of all frames. With its own, each frame would alter the scale."""
    scale = ax.collections[0].cmap(np.r_[-1, np.linspace(0, 1, 222), 2], bytes=True)[:, :3]
    greys = np.linspace((0, 0, 0), (255, 255, 255), 32).astype(np.uint8)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([scale, greys]).tobytes())
    return palette
