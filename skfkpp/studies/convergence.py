"""How the error falls with the cell size, the degree or the time step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array
from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..results.solution import Solution
from .cases import reusable, with_own_files
from .orders import from_differences, from_errors
from .reference import Reference, checked_reference, distance
from .refinements import refinements
from .rows import Row, reached, run
from .table import Column, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Convergence(Table):
    """The result of `convergence`. It prints as a table, and has rows like a `Comparison`.

    Attributes
    ----------
    parameter : {"h", "degree", "dt"}
        What was refined. h is the mean of the cells' longest edges.
    values : ndarray
        Its value in each run, from the coarsest to the finest.
    errors : ndarray
        The L² errors at `t_end`. NaN for a run that ended early or serves as the reference.
    orders : ndarray
        The q of error ∝ h^q, Δt^q or exp(-q · degree), from the run before to this one. NaN for
        the first run, and without a reference also for the last.
    """

    def __init__(
        self, rows: Sequence[Row], parameter: str, values: Array, orders: Array, note: str = ""
    ) -> None:
        super().__init__(rows)
        self.parameter, self.values, self.orders = parameter, values, orders
        self.errors, self._note = np.array([row.error for row in rows]), note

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
        from ..plots.orders import plot_orders

        return plot_orders(self, ax, **style)

    def _columns(self) -> list[Column]:
        heading = "rate" if self.parameter == "degree" else "order"
        return [
            Column(self.parameter, self.values.tolist(), self.parameter, ".4g"),
            self._column("unknowns", "unknowns"),
            self._column("error", "L2 error", ".3e"),
            Column("order", self.orders.tolist(), heading, ".2f"),
            self._column("newton_iterations", "Newton"),
            self._column("seconds", "seconds", ".2f"),
        ]

    def _notes(self) -> list[str]:
        return super()._notes() + [self._note] * bool(self._note)


def convergence(
    problem: Problem | Iterable[Problem],
    scheme: str | Scheme = "dg-lambda",
    *,
    t_end: float,
    reference: Reference | Solution | None = None,
    **solve_arguments: Any,
) -> Convergence:
    """Refine the mesh, the degree or the time step, and measure the order of convergence.

    The argument that is a list is the one refined: `problem`, `degree` or `dt`.

    Parameters
    ----------
    problem : Problem, or list of Problem
        A list holds the same problem on several meshes. `dt` may then be a list too, with a step
        for each mesh.
    scheme : str or Scheme, default "dg-lambda"
    t_end : float
    reference : callable, Field or Solution, optional
        The true density at `t_end`, as a function of ``x``. Without it, errors are measured against
        the finest run, and orders come from the differences between successive runs.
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
    arguments = reusable({"t_end": t_end, **solve_arguments})
    parameter, values, cases = refinements(problem, scheme, arguments, 2 + (reference is None))
    truths = [checked_reference(reference, case.problem, t_end) for case in cases]
    rows = [run(case, truth) for case, truth in zip(with_own_files(cases), truths, strict=True)]
    log_sizes = -values if parameter == "degree" else np.log(values)
    if reference is not None:
        orders = from_errors(log_sizes, np.array([row.error for row in rows]))
        return Convergence(rows, parameter, values, orders)

    done = [i for i, row in enumerate(rows) if reached(row.solution, t_end)]
    finals, orders = [rows[i].solution.final for i in done], np.full(len(rows), np.nan)
    if len(done) < 2:
        return Convergence(rows, parameter, values, orders, "Too few runs reached t_end.")
    for i, final in zip(done[:-1], finals, strict=False):
        rows[i] = replace(rows[i], error=distance(final, finals[-1]))
    differences = np.array([distance(*pair) for pair in pairwise(finals)])
    orders[done] = from_differences(log_sizes[done], differences)
    note = (
        f"Errors are against the run with {rows[done[-1]].label}. Orders come from the "
        "differences between successive runs."
    )
    return Convergence(rows, parameter, values, orders, note)
