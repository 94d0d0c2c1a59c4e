"""Making one run of a study, and summing it up."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isclose, nan

import numpy as np

from ..base.errors import ConvergenceError, InputError
from ..forms.registry import scheme_name
from ..results.field import piecewise
from ..results.solution import SAME_TIME, Solution
from .cases import Case
from .reference import Reference, error_of
from .solve import solve

#: What an error says of its `solution`, and a table need not.
_WHERE_THE_RUN_IS = re.compile(r" The run so far is.*|, and is in this error's \.solution")


@dataclass(frozen=True)
class Row:
    """One run of a study.

    Attributes
    ----------
    label : str
        What tells this run from the others.
    scheme : str
    degree, unknowns : int
    t : float
        The last time reached.
    min, max : float
        Of u over all steps, without the initial data.
    mass : float
        At the last time reached.
    entropy_rose : bool or None
        Whether any step raised the entropy by more than rounding. None if no rise was seen, but
        the entropy was undefined at some time because u was negative.
    error : float
        The error at `t_end`. NaN without a reference, or if the run ended early.
    estimated_error : float
        With `accuracy`, the run's own estimate of its relative L¹ error. Otherwise NaN.
    newton_iterations : int
    seconds : float
    failure : str or None
        When and why the run broke down, or why the scheme refused the data.
    solution : Solution or None
        The run, as far as it got. None if the scheme refused the data before the first step.
    """

    label: str
    scheme: str
    degree: int
    unknowns: int
    t: float
    min: float
    max: float
    mass: float
    entropy_rose: bool | None
    error: float
    estimated_error: float
    newton_iterations: int
    seconds: float
    failure: str | None
    solution: Solution | None = field(repr=False)


def run_all(cases: Sequence[Case], references: Sequence[Reference | None], norm: str) -> list[Row]:
    """Solve the cases. A breakdown is a result, and so is a refusal, unless all are refused."""
    rows, refusals = [], []
    for case, reference in zip(cases, references, strict=True):
        solution: Solution | None
        try:
            solution, failure = solve(case.problem, case.scheme, **case.arguments), None
        except (ConvergenceError, InputError) as error:
            solution = getattr(error, "solution", None)
            failure = _WHERE_THE_RUN_IS.sub("", str(error))
            refusals += [error] * isinstance(error, InputError)
        rows.append(_row(case, solution, failure, reference, norm))
    if len(refusals) == len(cases):
        raise refusals[0]
    return rows


def _row(
    case: Case,
    solution: Solution | None,
    failure: str | None,
    reference: Reference | None,
    norm: str,
) -> Row:
    if solution is None:
        name, degree = scheme_name(type(case.scheme)), case.scheme.degree
        blank = nan, nan, nan, nan, None, nan, nan, 0, nan
        return Row(case.label, name, degree, 0, *blank, failure, None)
    history, stats, error = solution.history, solution.stats, nan
    if reference is not None and reached(solution, case.arguments["t_end"]):
        error = error_of(solution.final, reference, norm)
    steps = slice(min(1, len(history) - 1), None)
    return Row(
        label=case.label,
        scheme=stats.scheme,
        degree=stats.degree,
        unknowns=stats.unknowns,
        t=solution.final.time,
        min=float(history.min[steps].min()),
        max=float(history.max[steps].max()),
        mass=float(history.mass[-1]),
        entropy_rose=_entropy_rose(solution),
        error=error,
        estimated_error=nan if stats.estimated_error is None else stats.estimated_error,
        newton_iterations=stats.newton_iterations,
        seconds=stats.seconds,
        failure=failure,
        solution=solution,
    )


def reached(solution: Solution | None, t_end: float) -> bool:
    """Tell whether neither a failure nor a callback ended the run early."""
    return solution is not None and isclose(solution.final.time, t_end, rel_tol=SAME_TIME)


def _entropy_rose(solution: Solution) -> bool | None:
    entropy, space = solution.history.entropy, piecewise(solution.final).space
    # The integrand is a difference of numbers near 1, so its rounding scales with the domain.
    rounding = 1e-12 * (entropy[:-1] + space.team.sum(space.part.owned_volumes.sum()))
    if (np.diff(entropy) > rounding).any():
        return True
    return None if np.isnan(entropy).any() else False
