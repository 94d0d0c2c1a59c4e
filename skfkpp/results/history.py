"""The diagnostics of every step."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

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
        ∫ v (log v - 1) + 1, where v is u over the largest finite capacity.
        NaN where u is negative.
    own_entropy : ndarray
        The entropy that the scheme's diffusion is built to lower. It is `entropy` for the λ
        schemes, ∫ v log v + (1 - v) log(1 - v) + log 2 for the logit ones, and ∫ v²/2 otherwise.
    min, max : ndarray
        Of u, over the vertices, the other nodes and the quadrature points.
    l1_distance : ndarray
        ∫ |u - K|, which is infinite if K is anywhere.
    invaded_area : ndarray
        The length, area or volume in which u has reached `solve`'s `threshold`.
    front_position : ndarray
        In 1D, the rightmost point at which u crosses that level. Otherwise NaN.
    front_size : ndarray
        In 2D and 3D, the length or area of the border of the invaded part, without the domain's
        walls. On a periodic line, the number of its ends. Otherwise NaN.
    newton_iterations : ndarray
    region_means : dict of ndarray
        The mean of u in each of the mesh's regions.
    dim : int
        The mesh's dimension.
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
    front_size: Array
    region_means: Mapping[str, Array] = field(default_factory=dict)
    dim: int = 1

    @property
    def front_speed(self) -> Array:
        """How fast the front moves. NaN while there is none.

        In 1D, it is the rate of change of `front_position`. In 2D and 3D, and on a periodic line,
        it is the mean over the front of its outward speed: the rate of change of `invaded_area`,
        over `front_size`.
        """
        along_a_line, size = _rate(self.front_position, self.t), self.front_size
        return np.divide(_rate(self.invaded_area, self.t), size, out=along_a_line, where=size > 0)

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
            ``units`` are as for `Field.plot`. The rest go to matplotlib's ``plot``.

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


COLUMNS = tuple(f.name for f in fields(History) if f.name not in ("region_means", "dim"))
#: Those that depend on the threshold, and the others.
FRONT_COLUMNS = "invaded_area", "front_position", "front_size"
STEP_COLUMNS = tuple(name for name in COLUMNS if name not in FRONT_COLUMNS)


def histories_from_rows(
    steps: ArrayLike, regions: list[str], fronts: Iterable[ArrayLike], dim: int
) -> list[History]:
    """Return a history for each threshold, from rows that are strung together.

    Those of `steps` are `STEP_COLUMNS` followed by the regions' means. Each front has
    `FRONT_COLUMNS`.
    """

    def columns(rows: ArrayLike, count: int) -> Array:
        return np.reshape(rows, (-1, count)).T.copy()

    table = columns(steps, len(STEP_COLUMNS) + len(regions))
    shared: dict[str, Any] = dict(zip(STEP_COLUMNS, table, strict=False))
    shared["newton_iterations"] = shared["newton_iterations"].astype(int)
    shared["region_means"] = dict(zip(regions, table[len(STEP_COLUMNS) :], strict=True))
    shared["dim"] = dim
    tables = (columns(rows, len(FRONT_COLUMNS)) for rows in fronts)
    return [History(**shared, **dict(zip(FRONT_COLUMNS, own, strict=True))) for own in tables]


def step_rows(history: History) -> Array:
    """Return the `steps` that `histories_from_rows` reads."""
    columns = [getattr(history, name) for name in STEP_COLUMNS]
    return np.column_stack([*columns, *history.region_means.values()]).ravel()


def front_rows(history: History) -> Array:
    """Return one of the `fronts` that `histories_from_rows` reads."""
    return np.column_stack([getattr(history, name) for name in FRONT_COLUMNS]).ravel()
