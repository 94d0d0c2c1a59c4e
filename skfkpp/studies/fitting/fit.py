"""`fit`: checks its arguments, searches, and makes the run with the best parameters."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

from ...algebra.backends import make_team
from ...base.errors import InputError, inaccurate_on_purpose, warn_accuracy
from ...files.checkpoint import checkpoint_path
from ...files.series import Series
from ...forms.scheme import Scheme
from ...model.problem import Problem
from ...run.memory import available, estimate
from ...run.settings import Settings, checked_number
from ..cases import checked_case, checked_settings, reusable
from .objective import Objective
from .observations import Observation, checked_observations, gauge_of
from .parameters import Parameters
from .result import Fit
from .search import best_point
from .trials import Trials, built
from .uncertainty import Uncertainty

#: With fewer unknowns a run is mostly Python, of which only one thread runs at a time.
SHARED_ABOVE = 5000


def fit(
    build: Callable[..., Problem],
    start: Mapping[str, Any],
    observations: Observation | Iterable[Observation],
    scheme: str | Scheme | tuple[str | Scheme, Mapping[str, Any]] = "dg-lambda",
    *,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **solve_arguments: Any,
) -> Fit:
    """Find the parameters with which a problem comes closest to data, by least squares.

    Parameters
    ----------
    build : callable
        Takes the parameters by name, and returns a `Problem`.
    start : dict
        A first guess for each parameter: a number, or a list such as a position, which `build`
        gets as an array. Without bounds, a number that starts positive stays positive, and all
        else may take either sign.
    observations : list of Densities and Outline, or one of them
    scheme : str, Scheme or pair, default "dg-lambda"
        As for `solve`. A pair such as ``("dg-lambda", {"start": "lifted"})`` adds arguments.
    bounds : dict, optional
        ``(low, high)`` for some of the parameters, with None for an open end.
    workers : int, optional
        The runs that are made at a time, in threads. By default a large problem uses all cores, as
        far as the memory allows. No result depends on it.
    progress : bool, optional
        By default, a fit that takes over a second counts its runs on a terminal or in a notebook.
    **solve_arguments
        As for `solve`, but for `callback` and `resume`. `t_end`, `save_at`, `output` and
        `checkpoint` concern only the run that is returned, which by default ends with the data.

    Returns
    -------
    Fit

    Raises
    ------
    InputError, ConvergenceError
        If an argument cannot be used, or the run at the start fails. A later run that fails only
        shortens the search's step.

    Warns
    -----
    AccuracyWarning
        If the data do not fix the parameters, or the run with the best ones is likely far off.
    """
    parameters, data = Parameters(start, bounds), checked_observations(observations)
    match scheme:
        case (name, Mapping() as more):
            scheme, solve_arguments = name, {**solve_arguments, **more}
    arguments = _checked_arguments(reusable(solve_arguments), max(each.t for each in data))
    _check_signature(build, start)
    with inaccurate_on_purpose():  # the last run repeats what still holds
        problem = built(build, parameters, parameters.start)
    case = checked_case("", problem, scheme, arguments)
    team = make_team(arguments.get("backend"))
    if arguments.get("output") is not None:
        Series(arguments["output"], team)
    if arguments.get("checkpoint") is not None:
        checkpoint_path(arguments["checkpoint"], False, team)
    settings = checked_settings(case.scheme, case.arguments)
    workers = _workers(workers, problem, case.scheme, settings)
    if arguments.get("backend") == "petsc":  # its processes must make their runs in step
        workers, progress = 1, progress if team.rank == 0 else False

    gauges = [gauge_of(each, problem) for each in data]
    trials = Trials(build, parameters, gauges, case.scheme, case.arguments, workers)
    objective = Objective.relative(trials, settings.accuracy or settings.rtol)
    with trials.working(progress, "fit"):
        trials.begin(problem)
        objective, best = best_point(objective)
        uncertainty = Uncertainty(objective, best)
    result = Fit(objective, uncertainty, *trials.final(best.z, progress), progress)
    if (doubts := uncertainty.doubts()) and team.rank == 0:
        warn_accuracy(" ".join(doubts))
    return result


def _checked_arguments(arguments: dict[str, Any], last: float) -> dict[str, Any]:
    for name in ("callback", "resume"):
        if arguments.pop(name, None):
            raise InputError(
                f"fit takes no {name}, since it makes many runs. Pass it to "
                "solve(build(**result.parameters), ...) afterwards."
            )
    if checked_number("t_end", arguments.setdefault("t_end", last)) < last:
        raise InputError(
            f"t_end = {arguments['t_end']:g} is before the observation at t = {last:g}. Leave it "
            "out, or give a later one."
        )
    return arguments


def _check_signature(build: Any, start: Mapping[str, Any]) -> None:
    if not callable(build):
        raise InputError(
            f"build is {build!r:.60}. Give a function that takes the parameters and returns a "
            "Problem, such as lambda D, r: skfkpp.Problem(mesh, u0, diffusion=D, growth=r)."
        )
    try:
        inspect.signature(build).bind(**start)
    except TypeError as error:
        raise InputError(
            f"build cannot be called with {', '.join(start)}: {error}. The names in start must "
            "be those of its arguments."
        ) from None
    except ValueError:  # it has no signature to check
        return


def _workers(given: Any, problem: Problem, scheme: Scheme, settings: Settings) -> int:
    if given is not None:
        if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
            raise InputError(f"workers is {given!r}. Give a whole number from 1 up.")
        return int(given)
    needed, unknowns = estimate(problem.mesh, problem.mesh.nelements, scheme, settings)
    if unknowns < SHARED_ABOVE:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min((cores or 1) // settings.threads, int(available() / (2 * needed))))
