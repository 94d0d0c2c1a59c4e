"""The diagnostics of every step."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Arrays with an entry for t = 0 and for each step.

    An event is a step of length zero: its time occurs twice, before and after it.

    Attributes
    ----------
    t : ndarray
    mass : ndarray
        ∫ u.
    entropy : ndarray
        ∫ v (log v - 1) + 1, where v is u over the largest capacity. NaN where u is negative.
    own_entropy : ndarray
        The entropy that the scheme's diffusion is built to lower. It is `entropy` for the λ
        schemes, ∫ v log v + (1 - v) log(1 - v) + log 2 for the logit ones, and ∫ v²/2 otherwise.
    min, max : ndarray
        Of u, over the vertices, the other nodes and the quadrature points.
    l1_distance : ndarray
        ∫ |u - K|.
    invaded_area : ndarray
        The length, area or volume in which u is at least `solve`'s `threshold` times K.
    front_position : ndarray
        In 1D, the rightmost point at which u crosses that level. Otherwise NaN.
    newton_iterations : ndarray
    region_means : dict of ndarray
        The mean of u in each of the mesh's regions.
    """

    t: Array
    mass: Array
    entropy: Array
    own_entropy: Array
    min: Array
    max: Array
    l1_distance: Array
    invaded_area: Array
    front_position: Array
    newton_iterations: Array
    region_means: Mapping[str, Array] = field(default_factory=dict)

    @property
    def front_speed(self) -> Array:
        """The rate of change of `front_position`, by central differences."""
        return _rate(self.front_position, self.t)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each time. A region's column is named ``mean in`` and its name."""
        from ..files.histories import write_history

        write_history(self, path)

    def plot(self, quantity: str = "entropy", ax: Axes | None = None, **style: Any) -> Axes:
        """Draw one of the arrays, or ``"region_means"``, against time.

        Parameters
        ----------
        quantity : str, default "entropy"
            The name of an attribute. Entropies and the L¹ distance get a logarithmic axis.
        ax : matplotlib.axes.Axes, optional
        **style
            For matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ..plots.histories import plot_history

        return plot_history(self, quantity, ax, **style)

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<History of {len(self) - 1} steps to t = {self.t[-1]:.6g}>"


def _rate(values: Array, t: Array) -> Array:
    """Return the derivative by central differences, which never reach across an event."""
    events = np.flatnonzero(np.diff(t) == 0) + 1
    stretches = zip(np.split(values, events), np.split(t, events), strict=True)
    return np.concatenate([np.gradient(y, x) if len(x) > 1 else [np.nan] for y, x in stretches])


COLUMNS = tuple(f.name for f in fields(History) if f.name != "region_means")


def history_from_table(table: Array, regions: list[str]) -> History:
    """Return the history whose rows are `COLUMNS` followed by the regions' means."""
    columns = dict(zip(COLUMNS, np.array(table.T), strict=False))
    columns["newton_iterations"] = columns["newton_iterations"].astype(int)
    means = dict(zip(regions, np.array(table.T[len(COLUMNS) :]), strict=True))
    return History(**columns, region_means=means)


def history_table(history: History) -> Array:
    """Return the table that `history_from_table` reads."""
    columns = [getattr(history, name) for name in COLUMNS]
    return np.column_stack([*columns, *history.region_means.values()])
