"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.scalars import as_number
from ..base.stats import Stats
from .field import Field
from .history import COLUMNS, History
from .thresholds import Threshold, is_same

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A time is a saved one if they differ by less than this share of it.
SAME_TIME = 1e-9


class Reading(NamedTuple):
    """What a run has recorded at one threshold. Older files do not say at which."""

    threshold: Threshold | None
    arrival_time: Field
    history: History


class Solution:
    """The fields at the saved times, in order, with the diagnostics of the whole run.

    ``solution[i]`` is the `Field` at ``solution.times[i]``.

    Attributes
    ----------
    final : Field
        The density at the last time reached.
    arrival_time : Field
        When u first reached `solve`'s `threshold`. NaN in cells where it has not everywhere.
    history : History
        Like `arrival_time`, it is that of the first threshold. `at_threshold` gives the others.
    stats : Stats
    """

    def __init__(
        self,
        fields: Sequence[Field],
        final: Field,
        arrival_time: Field,
        history: History,
        stats: Stats,
        threshold: Threshold | None = None,
        further: Sequence[Reading] = (),
    ) -> None:
        self._fields = list(fields)
        self.final, self.arrival_time = final, arrival_time
        self.history, self.stats = history, stats
        self._readings = [Reading(threshold, arrival_time, history), *further]

    @property
    def times(self) -> Array:
        """The saved times."""
        return np.array([field.time for field in self._fields])

    @property
    def thresholds(self) -> list[Threshold]:
        """The thresholds that the run has followed. A file of format 1 does not name its own."""
        return [reading.threshold for reading in self._readings if reading.threshold is not None]

    def at(self, t: float) -> Field:
        """Return the field at a saved time, or at the last time reached.

        Raises
        ------
        InputError
            At any other time. Saved times are too far apart to interpolate between them.
        """
        if not np.isfinite(as_number(t)):
            raise InputError(f"t is {t!r}. Give one of the saved times, as a number.")
        known = {field.time: field for field in (self.final, *self)}
        nearest = sorted(known, key=lambda time: abs(time - t))[:2]
        if abs(nearest[0] - t) > SAME_TIME * nearest[0]:
            raise InputError(
                f"No field was saved at t = {t:.10g}. Choose a saved time, such as "
                f"{' or '.join(f'{time:.10g}' for time in sorted(nearest))}, or solve again with "
                "this one in save_at."
            )
        return known[nearest[0]]

    def at_threshold(self, threshold: Threshold) -> Solution:
        """Return the same run, with the `arrival_time` and `history` of one of its `thresholds`."""
        for i, (own, arrival_time, history) in enumerate(readings := self._readings):
            if own is not None and is_same(own, threshold):
                further, fields = readings[:i] + readings[i + 1 :], self._fields
                return Solution(fields, self.final, arrival_time, history, self.stats, own, further)
        raise InputError(
            f"The run has not followed the threshold {threshold!r}, but only {self.thresholds}. "
            "Choose one of these, or solve again with this one in the list for threshold."
        )

    @overload
    def __getitem__(self, index: int) -> Field: ...
    @overload
    def __getitem__(self, index: slice) -> list[Field]: ...
    def __getitem__(self, index: int | slice) -> Field | list[Field]:
        if isinstance(index, float | np.floating):
            raise TypeError(f"An index counts the saved times. Write solution.at({index:.10g}).")
        return self._fields[index]

    def __len__(self) -> int:
        return len(self._fields)

    def __iter__(self) -> Iterator[Field]:
        return iter(self._fields)

    if not TYPE_CHECKING:  # or no misspelt name would be found

        def __getattr__(self, name):
            owner = "history" if name in (*COLUMNS, "front_speed", "to_csv") else ""
            owner = "final" if name in ("mesh", "error", "to_image", "plot_over") else owner
            hint = owner and f" Write solution.{owner}.{name}."
            raise AttributeError(f"A Solution has no {name!r}.{hint}", name=name, obj=self)

    def __repr__(self) -> str:
        stats = self.stats
        return (
            f"<Solution by {stats.scheme} of degree {stats.degree} to t = {self.final.time:.6g}: "
            f"{stats.steps} steps, {len(self)} saved times>"
        )

    def _repr_html_(self) -> str | None:
        from ..plots.notebook import solution_html

        return solution_html(self)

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

    def animate(
        self, path: str | os.PathLike[str] | None = None, *, fps: float = 8, **options: Any
    ) -> Any:
        """Show the saved times as an animated GIF.

        Parameters
        ----------
        path : path-like, optional
            The file to write.
        fps : float, default 8
            Frames a second.
        **options
            As for `Field.plot`.

        Returns
        -------
        object or None
            Without a path, the animation: a notebook plays it, and its ``gif`` holds the bytes.
        """
        from ..plots.animation import animate

        return animate(self, path, fps, **options)


def with_fields(solution: Solution, fields: Sequence[Field]) -> Solution:
    """Return a run with only some of its saved times."""
    (threshold, times, history), *further = readings_of(solution)
    return Solution(fields, solution.final, times, history, solution.stats, threshold, further)


def readings_of(solution: Solution) -> list[Reading]:
    """Return what a run has recorded at each of its thresholds."""
    return solution._readings  # noqa: SLF001 (this module's own)
