"""Everything that one run is asked for, and the call that makes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..algebra.team import Team
from ..base.errors import InputError
from ..files.series import Series
from ..forms.registry import make_scheme, scheme_name
from ..forms.scheme import Scheme
from ..model.problem import Model, Problem, model_of
from ..results.field import Field
from ..results.solution import Solution
from .loop import Run
from .refusals import check_terms
from .settings import Settings


@dataclass(frozen=True)
class Request:
    """The checked arguments of `solve`, for one mesh and one choice of steps."""

    model: Model
    scheme: Scheme
    settings: Settings
    team: Team
    series: Series | None
    checkpoint: Path | None
    resume: bool
    callback: Callable[[Field], object] | None
    progress: bool | None

    def run(self, number: int = 1) -> Solution:
        """Make the run, which may be the `number`-th on the way to an accuracy."""
        run = Run(self.model, self.scheme, self.settings, self.team, self.series, self.checkpoint)
        run.stats.runs = number
        if self.resume:
            run.resume()
        return run.finish(self.callback, self.progress)


def checked_scheme(problem: Problem, scheme: str | Scheme, options: dict[str, Any]) -> Scheme:
    """Return the scheme with its options, if it can solve the problem."""
    chosen = scheme_for_mesh(problem, scheme, options)
    check_terms(model_of(problem), chosen)
    return chosen


def scheme_for_mesh(problem: Problem, scheme: str | Scheme, options: dict[str, Any]) -> Scheme:
    """Return the scheme with its options, if it has that degree on the problem's mesh."""
    dim = model_of(problem).mesh.dim()
    chosen = make_scheme(scheme, options)
    if chosen.degree > (highest := chosen.max_degree(dim)):
        others = ", or use 'cg-u' or 'cg-lambda'" if highest == 1 else ""
        raise InputError(
            f"degree is {chosen.degree}, but {scheme_name(type(chosen))!r} goes up to degree "
            f"{highest} in {dim}D. Lower it{others}."
        )
    return chosen
