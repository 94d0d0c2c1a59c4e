"""How the error falls with the cell size, the degree or the time step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import inaccurate_on_purpose
from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..results.norms import NORMS, checked_norm
from ..results.solution import SAME_TIME, Solution
from .cases import reusable, with_own_files
from .orders import from_differences, from_errors, stall
from .reference import Reference, checked_reference, error_of
from .refinements import refinements
from .rows import Row, reached, run_all
from .table import Column, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(NamedTuple):
    """The runs of one scheme and degree, their orders, and what to say under the table."""

    rows: Sequence[Row]
    orders: Array
    notes: Sequence[str] = ()


class Convergence(Table):
    """The result of `convergence`. It prints as a table, and has rows like a `Comparison`.

    Attributes
    ----------
    parameter : {"h", "degree", "dt"}
        What was refined. h is the mean of the cells' longest edges.
    values : ndarray
        Its value in each run, from the coarsest to the finest.
    errors : ndarray
        The errors at `t_end`. NaN for a run that ended early or serves as the reference.
    orders : ndarray
        The q of error ∝ h^q, Δt^q or exp(-q · degree), from the run before to this one. NaN for
        the first run, and without a reference also for the last. NaN too where it would rest on a
        run that took shorter steps than its Δt.
    norm : str
    series : dict
        A `Convergence` for each scheme and degree, by label. The rows and the arrays here are
        theirs, one after the other.
    """

    def __init__(
        self, series: Mapping[str, Series], parameter: str, values: Array, norm: str
    ) -> None:
        super().__init__([row for one in series.values() for row in one.rows], norm)
        self._series, self._values, self.parameter = dict(series), values, parameter
        self.values, self.errors = np.tile(values, len(series)), np.array([r.error for r in self])
        self.orders = np.concatenate([one.orders for one in series.values()])

    @property
    def series(self) -> dict[str, Convergence]:
        """The study of each scheme and degree alone."""
        return {
            label: Convergence({label: one}, self.parameter, self._values, self.norm)
            for label, one in self._series.items()
        }

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the errors on logarithmic axes, with the orders. The degree's axis is linear.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **style
            For matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ..plots.orders import clear_up, plot_orders

        names, several = (self.parameter, f"{NORMS[self.norm]} error"), len(self._series) > 1
        for label, one in self.series.items():
            own = style | {"label": label} if several else style
            ax = plot_orders(one.values, one.errors, one.orders, names, ax, **own)
        assert ax is not None
        if several:
            ax.legend()
        clear_up(ax)
        return ax

    def _columns(self) -> list[Column]:
        heading = "rate" if self.parameter == "degree" else "order"
        labels = [label for label in self._series for _ in self._values]
        return [
            *([Column("scheme", labels, "scheme")] if len(self._series) > 1 else []),
            Column(self.parameter, self.values.tolist(), self.parameter, ".4g"),
            self._column("unknowns", "unknowns"),
            self._column("error", f"{self.norm} error", ".3e"),
            Column("order", self.orders.tolist(), heading, ".2f"),
            self._column("newton_iterations", "Newton"),
            self._column("seconds", "seconds", ".2f"),
        ]

    def _notes(self) -> list[str]:
        notes = (note for one in self._series.values() for note in one.notes)
        return super()._notes() + list(dict.fromkeys(notes))


def convergence(
    problem: Problem | Iterable[Problem],
    scheme: str | Scheme | Iterable[Any] = "dg-lambda",
    *,
    t_end: float,
    reference: Reference | Solution | None = None,
    norm: str = "L2",
    **solve_arguments: Any,
) -> Convergence:
    """Refine the mesh, the degree or the time step, and measure the order of convergence.

    The first of `problem`, `dt` and `degree` that is a list is refined. A list of schemes, or of
    degrees beside another list, gives a series of runs for each. The runs are coarse on purpose,
    and draw no `AccuracyWarning`.

    Parameters
    ----------
    problem : Problem, or list of Problem
        A list holds the same problem on several meshes. `dt` may then be a list too, with a step
        for each mesh.
    scheme : str, Scheme or list, default "dg-lambda"
        As `compare` takes them.
    t_end : float
    reference : callable, Field or Solution, optional
        The true density at `t_end`, as a function of ``x``. Without it, errors are measured against
        the finest run, and orders come from the differences between successive runs.
    norm : {"L2", "H1", "L1", "max"}, default "L2"
        As in `Field.error`.
    **solve_arguments
        As for `solve`. Every run gets its own `output` and `checkpoint`.

    Returns
    -------
    Convergence

    Raises
    ------
    InputError
        Unless there are two different runs, or three without a reference.
    """
    arguments, norm = reusable({"t_end": t_end, **solve_arguments}), checked_norm(norm)
    parameter, values, runs = refinements(problem, scheme, arguments, 2 + (reference is None))
    cases = with_own_files([case for some in runs.values() for case in some])
    references = [checked_reference(reference, case.problem, t_end) for case in cases]
    with inaccurate_on_purpose():
        rows = run_all(cases, references, norm)
    log_sizes, series = -values if parameter == "degree" else np.log(values), {}
    for i, label in enumerate(runs):
        own = rows[i * len(values) : (i + 1) * len(values)]
        if reference is None:
            one = _against_the_finest(own, log_sizes, t_end, norm)
        else:
            one = Series(own, from_errors(log_sizes, np.array([r.error for r in own])))
        if parameter == "dt":
            one = _without_shortened(one, values, reference is None)
        series[label] = one._replace(notes=[*one.notes, *stall(one.orders, parameter)])
    return Convergence(series, parameter, values, norm)


def _against_the_finest(rows: list[Row], log_sizes: Array, t_end: float, norm: str) -> Series:
    finals = {
        i: row.solution.final
        for i, row in enumerate(rows)
        if row.solution is not None and reached(row.solution, t_end)
    }
    done, orders = list(finals), np.full(len(rows), np.nan)
    if len(done) < 2:
        return Series(rows, orders, ["Too few runs reached t_end."])
    for i in done[:-1]:
        rows[i] = replace(rows[i], error=error_of(finals[i], finals[done[-1]], norm))
    differences = np.array([error_of(a, b, norm) for a, b in pairwise(finals.values())])
    orders[done] = from_differences(log_sizes[done], differences)
    note = (
        f"Errors are against the run with {rows[done[-1]].label}. Orders come from the "
        "differences between successive runs."
    )
    return Series(rows, orders, [note])


def _without_shortened(one: Series, steps: Array, by_differences: bool) -> Series:
    """Return a series in Δt without the orders that rest on a run with other steps than its own."""
    orders, shortened = one.orders.copy(), []
    for i, (row, dt) in enumerate(zip(one.rows, steps, strict=True)):
        if row.solution is None or row.failure:
            continue
        longest = np.diff(row.solution.history.t).max(initial=0)
        if row.solution.stats.divided_steps or longest < dt * (1 - SAME_TIME):
            orders[max(i - by_differences, 0) : i + 2] = np.nan
            shortened.append(row.label)
    if not shortened:
        return one
    note = (
        f"No order rests on {', '.join(shortened)}, whose steps had to be shorter, for the bounds "
        "of an explicit method or for the times of the problem. Take shorter steps, or for an "
        "explicit method a coarser mesh."
    )
    return Series(one.rows, orders, [*one.notes, note])
