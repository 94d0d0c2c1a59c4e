"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..base.arrays import Array
from ..base.stats import Stats
from .field import Field
from .history import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution:
    """The fields at the saved times, in order, with the diagnostics of the whole run.

    ``solution[i]`` is the `Field` at ``solution.times[i]``.

    Attributes
    ----------
    final : Field
        The density at the last time reached.
    arrival_time : Field
        When u first reached `solve`'s `threshold` times K. NaN in cells where it has not
        everywhere.
    history : History
    stats : Stats
    """

    def __init__(
        self,
        fields: Sequence[Field],
        final: Field,
        arrival_time: Field,
        history: History,
        stats: Stats,
    ) -> None:
        self._fields = list(fields)
        self.final, self.arrival_time = final, arrival_time
        self.history, self.stats = history, stats

    @property
    def times(self) -> Array:
        """The saved times."""
        return np.array([field.time for field in self._fields])

    @overload
    def __getitem__(self, index: int) -> Field: ...
    @overload
    def __getitem__(self, index: slice) -> list[Field]: ...
    def __getitem__(self, index: int | slice) -> Field | list[Field]:
        return self._fields[index]

    def __len__(self) -> int:
        return len(self._fields)

    def __iter__(self) -> Iterator[Field]:
        return iter(self._fields)

    def __repr__(self) -> str:
        stats = self.stats
        return (
            f"<Solution by {stats.scheme} of degree {stats.degree} to t = {self.final.time:.6g}: "
            f"{stats.steps} steps, {len(self)} saved times>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, atomically. `skfkpp.load` reads it back."""
        from ..files.solutions import save

        save(self, path)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the saved profiles in 1D, and otherwise the final field.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            As for `Field.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ..plots.fields import plot_solution

        return plot_solution(self, ax, **options)

    def animate(self, path: str | os.PathLike[str], *, fps: float = 8, **options: Any) -> None:
        """Write the saved times as an animated GIF.

        Parameters
        ----------
        path : path-like
        fps : float, default 8
            Frames a second.
        **options
            As for `Field.plot`.
        """
        from ..plots.animation import animate

        animate(self, path, fps, **options)
