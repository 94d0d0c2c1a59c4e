"""The errors of a convergence study on logarithmic axes."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..base.arrays import Array
from .canvas import canvas, passed_on

#: The places along its piece of a line that a label tries, and its distance from what is near.
SHARES, APART = (0.5, 0.3, 0.7, 0.15, 0.85), 2


def plot_orders(
    x: Array, errors: Array, orders: Array, names: tuple[str, str], ax: Axes | None, **style: Any
) -> Axes:
    """Draw errors, with the orders for `clear_up` to place. `names` are those of the axes."""
    shown, in_degree = errors > 0, names[0] == "degree"
    with canvas(ax) as ax:
        with passed_on(style, "plot"):
            [line] = ax.plot(x, np.where(shown, errors, np.nan), **{"marker": "o", **style})
        if shown.any():
            ax.set(xscale="linear" if in_degree else "log", yscale="log")
        if in_degree:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            ax.set_xticks(x[shown], [f"{value:.3g}" for value in x[shown]])
            ax.xaxis.set_minor_formatter(NullFormatter())
        for i in np.flatnonzero(shown[:-1] & shown[1:] & np.isfinite(orders[1:])):
            ends = np.array([x[i : i + 2], errors[i : i + 2]], dtype=float).T
            ax.add_artist(_Order(ends, f"{orders[i + 1]:.2f}", line.get_color()))
        ax.set(xlabel={"dt": "Δt"}.get(names[0], names[0]), ylabel=names[1])
    return ax


class _Order(Annotation):
    """The label of the piece of a line between two `ends`."""

    def __init__(self, ends: Array, text: str, colour: Any) -> None:
        super().__init__(text, tuple(ends[0]), (0, 0), textcoords="offset points", color=colour)
        self.ends = ends

    def place(self, ax: Axes, share: float, is_above: bool) -> None:
        """Stand beside the point at a share of the piece."""
        start, end = ax.transData.transform(self.ends)
        self.xy = tuple(ax.transData.inverted().transform(start + share * (end - start)))
        is_left = (np.prod(end - start) > 0) == is_above
        self.set(ha="right" if is_left else "left", va="bottom" if is_above else "top")
        self.xyann = -APART if is_left else APART, APART if is_above else -APART


def clear_up(ax: Axes) -> None:
    """Give each order a free place, and each tick's label. What finds none is left to the table."""
    labels = [text for text in ax.texts if isinstance(text, _Order)]
    for label in labels:
        label.set(visible=False, in_layout=False)
    ax.figure.figure.draw_without_rendering()  # the whole, if the axes are in a subfigure
    legend, frame = ax.get_legend(), ax.get_window_extent()
    taken = [] if legend is None else [legend.get_window_extent()]
    paths = [line.get_path().transformed(line.get_transform()) for line in ax.lines]
    for label in labels:
        label.set_visible(True)
        for minds_lines, share, is_above in product((True, False), SHARES, (True, False)):
            label.place(ax, share, is_above)
            box = label.get_window_extent()
            is_free = not box.padded(APART).count_overlaps(taken)
            is_free &= bool(frame.contains(*box.min) and frame.contains(*box.max))
            if is_free and not (minds_lines and any(p.intersects_bbox(box, False) for p in paths)):
                taken.append(box)
                break
        else:
            label.set_visible(False)
    taken = []
    for tick in ax.get_xticklabels():
        if (box := tick.get_window_extent()).padded(APART).count_overlaps(taken):
            tick.set_visible(False)
        else:
            taken.append(box)
