"""The errors of a convergence study on logarithmic axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from .canvas import canvas, passed_on

if TYPE_CHECKING:
    from ..studies.convergence import Convergence


def plot_orders(study: Convergence, ax: Axes | None, **style: Any) -> Axes:
    """Draw the errors, with each observed order beside its piece of the line."""
    shown = study.errors > 0
    x, errors, in_degree = study.values, study.errors, study.parameter == "degree"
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
        for i in np.flatnonzero(shown[:-1] & shown[1:] & np.isfinite(study.orders[1:])):
            middle = x[i : i + 2].mean() if in_degree else np.sqrt(x[i] * x[i + 1])
            ax.annotate(
                f"{study.orders[i + 1]:.2f}",
                (middle, np.sqrt(errors[i] * errors[i + 1])),
                xytext=(3 if in_degree else -3, 3),
                textcoords="offset points",
                horizontalalignment="left" if in_degree else "right",
                color=line.get_color(),
            )
        ax.set(xlabel={"dt": "Δt"}.get(study.parameter, study.parameter), ylabel="L² error")
    return ax
