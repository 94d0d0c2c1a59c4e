"""The saved times of a run as an animated GIF."""

from __future__ import annotations

import os
import shutil
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.animation import PillowWriter
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InputError
from ..files.atomic import replacing, writable
from ..results.field import Field
from ..results.solution import Solution
from .fields import plot_field, shared_range


def animate(solution: Solution, path: str | os.PathLike[str], fps: float, **options: Any) -> None:
    """Write a frame for each saved time, all on one scale."""
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() != ".gif":
        raise InputError(f"The animation {path} must end in .gif, as in 'out/front.gif'.")
    # A GIF counts in hundredths of a second, and browsers slow down frames shorter than two.
    if not (isinstance(fps, Real) and 0.01 <= float(fps) <= 50):
        raise InputError(f"fps is {fps!r}. Give a number of frames a second from 0.01 to 50.")
    if "ax" in options:
        raise InputError("An animation draws its own figure. Leave ax out.")
    if len(solution) == 0:
        raise InputError("The solution has no saved times. Solve again with some in save_at.")
    fields = [field._whole() for field in solution]
    solution.final._space.team.once(lambda: _write(fields, path, fps, options))


def _write(
    fields: list[Field], path: str | os.PathLike[str], fps: Any, options: dict[str, Any]
) -> None:
    target = writable(path, "animation")
    low, high = shared_range(fields, options)
    is_profile = fields[0]._space.dim == 1
    if isinstance(norm := options.get("norm"), Normalize):
        norm.autoscale_None([low, high])
    elif not is_profile:
        options = {"vmin": low, "vmax": high, **options}

    figure, writer = Figure(layout="constrained"), PillowWriter(fps=fps)
    with TemporaryDirectory() as folder:
        scratch = Path(folder, "frames.gif")  # Pillow takes the format from the extension
        writer.setup(figure, scratch, dpi=100)
        ax = figure.add_subplot()
        for field in fields:
            ax.clear()
            plot_field(field, ax, **options)
            if is_profile:
                ax.update_datalim([(0, low), (0, high)], updatex=False)
                ax.autoscale_view()
                ax.set_title(f"t = {field.time:.4g}")
            writer.grab_frame()
            figure.set_layout_engine("none")  # or the axes would shift from frame to frame
        writer.finish()
        with replacing(target) as temporary:
            shutil.copyfile(scratch, temporary)
