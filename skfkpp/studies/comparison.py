"""One problem through several schemes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isnan
from typing import TYPE_CHECKING, Any

from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..results.solution import Solution
from .cases import reusable, with_own_files
from .lineup import line_up
from .reference import Reference, checked_reference
from .rows import run
from .table import Column, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Table):
    """The result of `compare`. It prints as a table.

    Iterate over it for the rows, or index it by number or by label: ``comparison["p1-u"].min``.
    A row has `label`, `scheme`, `degree`, `unknowns`, `t`, `min`, `max`, `mass`, `entropy_rose`,
    `error`, `newton_iterations`, `seconds`, `failure` and `solution`.
    """

    def plot(self, quantity: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the runs together. One that failed is drawn as far as it got.

        Parameters
        ----------
        quantity : str, optional
            ``"u"`` for the final profiles in 1D, or any that `History.plot` takes. By default, a
            new figure shows the final densities over the minimum, the mass and the entropy. In 2D
            and 3D, its colours start at 0 and negative densities are red.
        ax : matplotlib.axes.Axes, optional
            Where to draw one quantity: by default ``"u"`` in 1D, and otherwise ``"entropy"``.
        **options
            As for `Field.plot` or `History.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The first, if the figure has several.
        """
        from ..plots.comparisons import plot_comparison

        return plot_comparison(self._rows, quantity, ax, **options)

    def _columns(self) -> list[Column]:
        answers = {True: "yes", False: "no", None: "undefined"}
        measured = not all(isnan(row.error) for row in self)
        return [
            self._column("label", "scheme"),
            self._column("scheme"),
            self._column("degree", "degree"),
            self._column("unknowns", "unknowns"),
            self._column("t", "t", ".4g"),
            self._column("min", "min u", ".3g"),
            self._column("max", "max u", "#.5g"),
            self._column("mass", "mass", "#.6g"),
            Column("entropy_rose", [answers[row.entropy_rose] for row in self], "entropy rose"),
            self._column("error", "L2 error" if measured else None, ".2e"),
            self._column("newton_iterations", "Newton"),
            self._column("seconds", "seconds", ".2f"),
            Column("status", ["failed" if row.failure else "ok" for row in self], "status"),
        ]

    def _notes(self) -> list[str]:
        undefined = any(row.entropy_rose is None for row in self)
        return super()._notes() + ["The entropy is undefined while u is negative."] * undefined


def compare(
    problem: Problem,
    schemes: str | Scheme | Iterable[str | Scheme | tuple[str | Scheme, Mapping[str, Any]]],
    *,
    t_end: float,
    reference: Reference | Solution | None = None,
    **solve_arguments: Any,
) -> Comparison:
    """Solve one problem with several schemes, or at several degrees.

    A run that breaks down becomes a row that says when and why, and the others still run.

    Parameters
    ----------
    problem : Problem
    schemes : list, or one of its entries
        Names, `Scheme` instances, or pairs such as ``("dg-lambda", {"method": "bdf2"})``. A pair's
        arguments hold for that run alone, and override the shared ones.
    t_end : float
    reference : callable, Field or Solution, optional
        The true density at `t_end`, as a function of ``x``. It adds the L² error to the table.
    **solve_arguments
        As for `solve`. An option such as `degree` or `c_inv` goes to the schemes that take it.
        `degree` may be a list, which runs each scheme at each. Every run gets its own `output` and
        `checkpoint`, with its label added to the file's name.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a scheme is unknown, or none takes an option. These are checked before the first run.
    """
    cases = line_up(problem, schemes, reusable({"t_end": t_end, **solve_arguments}))
    truth = checked_reference(reference, problem, t_end)
    return Comparison([run(case, truth) for case in with_own_files(cases)])
