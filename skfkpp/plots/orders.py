"""The errors of a convergence study on logarithmic axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..base.arrays import Array
from .canvas import canvas, passed_on


def plot_orders(
    x: Array, errors: Array, orders: Array, names: tuple[str, str], ax: Axes | None, **style: Any
) -> Axes:
    """Draw errors, with each order beside its piece of the line. `names` are those of the axes."""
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
            middle = x[i : i + 2].mean() if in_degree else np.sqrt(x[i] * x[i + 1])
            ax.annotate(
                f"{orders[i + 1]:.2f}",
                (middle, np.sqrt(errors[i] * errors[i + 1])),
                xytext=(3 if in_degree else -3, 3),
                textcoords="offset points",
                horizontalalignment="left" if in_degree else "right",
                color=line.get_color(),
            )
        ax.set(xlabel={"dt": "Δt"}.get(names[0], names[0]), ylabel=names[1])
    return ax
