"""One problem through several schemes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isnan
from typing import TYPE_CHECKING, Any

from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..results.norms import checked_norm
from ..results.solution import Solution
from .cases import reusable, with_own_files
from .lineup import line_up
from .reference import Reference, checked_reference
from .rows import Row, run_all
from .table import Column, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Table):
    """The result of `compare`. It prints as a table.

    Iterate over it for the rows, or index it by number or by label: ``comparison["p1-u"].min``.
    A row has `label`, `scheme`, `degree`, `unknowns`, `t`, `min`, `max`, `mass`, `entropy_rose`,
    `error`, `estimated_error`, `newton_iterations`, `seconds`, `failure` and `solution`.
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
        from ..plots.comparisons import Entry, plot_comparison

        entries = [
            Entry(row.label, row.solution, row.failure, row.min < 0)
            for row in self
            if row.solution is not None
        ]
        return plot_comparison(entries, quantity, ax, **options)

    def _columns(self) -> list[Column]:
        answers = {True: "yes", False: "no", None: "undefined"}
        measured = not all(isnan(row.error) for row in self)
        refined = not all(isnan(row.estimated_error) for row in self)
        return [
            self._column("label", "scheme"),
            self._column("scheme"),
            self._column("degree", "degree"),
            self._column("unknowns", "unknowns"),
            self._column("t", "t", ".4g"),
            self._column("min", "min u", ".3g"),
            self._column("max", "max u", "#.5g"),
            self._column("mass", "mass", "#.6g"),
            Column(
                "entropy_rose",
                ["-" if row.solution is None else answers[row.entropy_rose] for row in self],
                "entropy rose",
            ),
            self._column("error", f"{self.norm} error" if measured else None, ".2e"),
            *[self._column("estimated_error", "estimated error", ".2g")] * refined,
            self._column("newton_iterations", "Newton"),
            self._column("seconds", "seconds", ".2f"),
            Column("status", [_status(row) for row in self], "status"),
        ]

    def _notes(self) -> list[str]:
        undefined = any(row.entropy_rose is None and row.solution is not None for row in self)
        return super()._notes() + ["The entropy is undefined while u is negative."] * undefined


def _status(row: Row) -> str:
    return "refused" if row.solution is None else "failed" if row.failure else "ok"


def compare(
    problem: Problem,
    schemes: str | Scheme | Iterable[str | Scheme | tuple[str | Scheme, Mapping[str, Any]]],
    *,
    t_end: float,
    reference: Reference | Solution | None = None,
    norm: str = "L2",
    **solve_arguments: Any,
) -> Comparison:
    """Solve one problem with several schemes, or at several degrees.

    A run that breaks down, or whose scheme refuses the data, becomes a row that says why. The
    others still run.

    Parameters
    ----------
    problem : Problem
    schemes : list, or one of its entries
        Names, `Scheme` instances, or pairs such as ``("dg-lambda", {"method": "bdf2"})``. A pair's
        arguments hold for that run alone, and override the shared ones.
    t_end : float
    reference : callable, Field or Solution, optional
        The true density at `t_end`, as a function of ``x``. It adds the error to the table.
    norm : {"L2", "H1", "L1", "max"}, default "L2"
        The norm of that error, as in `Field.error`.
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
        Also if every scheme refuses the input.
    """
    cases = line_up(problem, schemes, reusable({"t_end": t_end, **solve_arguments}))
    truth, norm = checked_reference(reference, problem, t_end), checked_norm(norm)
    return Comparison(run_all(with_own_files(cases), [truth] * len(cases), norm), norm)
