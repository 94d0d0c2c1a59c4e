"""The ticks of a map, whose coordinates may be long numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, ScalarFormatter

#: In units of the font's size: the width of a digit, the gap between labels, and the room that
#: matplotlib allows each of them whatever its length.
DIGIT, GAP, ALLOWED = 0.64, 0.8, 3
#: The powers of ten between which a coordinate is written out. A map's are looked up as they stand.
PLAIN = -5, 8
#: Coordinates this large stand upright under a map this tall, where hardly two would fit in a row.
LONG, TALL = 1e4, 1.2


class _Roomy(AutoLocator):
    """As many ticks as their labels have room for, on axes of whatever width they get."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        room = axis.get_tick_space()
        for count in range(int(np.clip(room, 1, 9)), 0, -1):
            self.set_params(nbins=count, min_n_ticks=min(count, 2))
            ticks = super().tick_values(vmin, vmax)
            longest = max(map(len, axis.get_major_formatter().format_ticks(ticks)))
            if (ticks[1] - ticks[0]) * ALLOWED * room >= (DIGIT * longest + GAP) * abs(vmax - vmin):
                break
        return ticks


def write_out_coordinates(ax: Axes) -> None:
    """Give a map its coordinates in full, with no two labels on each other."""
    for axis in ax.xaxis, ax.yaxis:  # a user's own axes keep the ticks that were chosen for them
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_powerlimits(PLAIN)
            formatter.set_useOffset(False)
    if type(ax.xaxis.get_major_locator()) is not AutoLocator:
        return
    if np.abs(ax.get_xlim()).max() >= LONG and np.ptp(ax.get_ylim()) > TALL * np.ptp(ax.get_xlim()):
        ax.tick_params(axis="x", labelrotation=90)
    else:
        ax.xaxis.set_major_locator(_Roomy())
