"""The profile likelihood of a parameter."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Array
from .canvas import canvas, passed_on

#: Positive values that span more than this factor get a logarithmic axis.
WIDE = 10


def plot_likelihood(
    name: str, values: Array, heights: Array, limit: float, ax: Axes | None, **style: Any
) -> Axes:
    """Draw log-likelihoods, and the limit below which values are outside the interval."""
    with canvas(ax) as ax:
        with passed_on(style, "plot"):
            ax.plot(values, heights, **{"marker": "o", **style})
        if np.isfinite(limit):
            ax.axhline(limit, color="0.4", linestyle="--", linewidth=1)
            ax.annotate("95%", (0.5, limit), xycoords=("axes fraction", "data"), va="bottom")
        if values[-1] > WIDE * values[0] > 0:
            ax.set_xscale("log")
        else:  # a narrow interval has long labels
            ax.locator_params(axis="x", nbins=5)
        ax.set(xlabel=name, ylabel="log-likelihood, less the highest")
    return ax
