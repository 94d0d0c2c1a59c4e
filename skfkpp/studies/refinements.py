"""The runs of a convergence study, from the coarsest to the finest."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..model.problem import Problem
from .cases import Case, checked_case, is_list


def refinements(
    problem: Any, scheme: Any, arguments: dict[str, Any], least: int
) -> tuple[str, Array, list[Case]]:
    """Return the name of what is refined, its values, and at least `least` checked runs."""
    lists = {"h": list(problem)} if is_list(problem) else {}
    lists |= {name: arguments[name] for name in ("degree", "dt") if is_list(arguments.get(name))}
    if list(lists) not in (["h"], ["degree"], ["dt"], ["h", "dt"]):
        raise InputError(
            "Give a list for one of problem, degree and dt, such as dt=[0.2, 0.1, 0.05]. "
            "Only problem and dt can be refined together."
        )
    parameter = next(iter(lists))
    count = len(lists[parameter])
    if any(len(values) != count for values in lists.values()):
        raise InputError(f"There are {count} problems and {len(lists['dt'])} steps. Give one each.")
    if count < least:
        raise InputError(
            f"An order needs two runs and a reference, or three runs, but the list has {count}. "
            "Add a finer one."
        )
    cases = []
    for i in range(count):
        own = {name: values[i] for name, values in lists.items()}
        cases.append(checked_case("", own.pop("h", problem), scheme, arguments | own))
    if parameter == "dt" and any(step is None for step in lists["dt"]):
        raise InputError("dt holds None. Give a number for each run.")
    sizes = [_cell_size(case.problem) for case in cases] if parameter == "h" else lists[parameter]
    order = np.argsort(sizes)[:: 1 if parameter == "degree" else -1]
    values = np.array(sizes)[order]
    if (same := np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)).any():
        raise InputError(f"Two runs have {parameter} = {values[same.argmax()]:.4g}. Drop one.")
    return (
        parameter,
        values,
        [cases[i]._replace(label=f"{parameter}={sizes[i]:.4g}") for i in order],
    )


def _cell_size(problem: Problem) -> float:
    """Return the mean of the cells' longest edges, which varies less than their maximum."""
    p, t = problem.mesh.p, problem.mesh.t
    lengths = [np.linalg.norm(p[:, a] - p[:, b], axis=0) for a, b in combinations(t, 2)]
    return float(np.max(lengths, axis=0).mean())
