"""The runs of a convergence study, from the coarsest to the finest."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..model.problem import Problem
from .cases import Case, is_list
from .lineup import line_up


def refinements(
    problem: Any, schemes: Any, arguments: dict[str, Any], least: int
) -> tuple[str, Array, dict[str, list[Case]]]:
    """Return the name of what is refined, its values, and `least` or more runs for each series."""
    lists = {"h": list(problem)} if is_list(problem) else {}
    lists |= {"dt": arguments["dt"]} if is_list(arguments.get("dt")) else {}
    if not lists and is_list(arguments.get("degree")):
        lists = {"degree": arguments["degree"]}
    if not lists:
        raise InputError(
            "Give a list for one of problem, dt and degree, such as dt=[0.2, 0.1, 0.05]."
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
    lineups = []
    for i in range(count):
        own = {name: values[i] for name, values in lists.items()}
        lineups.append(line_up(own.pop("h", problem), schemes, arguments | own, fixed=set(lists)))
    if any(case.arguments.get("accuracy") is not None for case in lineups[0]):
        raise InputError("The study chooses the meshes and the steps itself. Drop accuracy.")
    if parameter == "dt" and any(step is None for step in lists["dt"]):
        raise InputError("dt holds None. Give a number for each run.")
    sizes = (
        [_cell_size(first.problem) for first, *_ in lineups]
        if parameter == "h"
        else lists[parameter]
    )
    order = np.argsort(sizes)[:: 1 if parameter == "degree" else -1]
    values = np.array(sizes)[order]
    if (same := np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)).any():
        raise InputError(f"Two runs have {parameter} = {values[same.argmax()]:.4g}. Drop one.")
    series = {}
    for runs in zip(*lineups, strict=True):
        name = runs[0].label
        prefix = f"{name} " if len(lineups[0]) > 1 else ""
        series[name] = [
            runs[i]._replace(label=f"{prefix}{parameter}={sizes[i]:.4g}") for i in order
        ]
    return parameter, values, series


def _cell_size(problem: Problem) -> float:
    """Return the mean of the cells' longest edges, which varies less than their maximum."""
    p, t = problem.mesh.p, problem.mesh.t
    lengths = [np.linalg.norm(p[:, a] - p[:, b], axis=0) for a, b in combinations(t, 2)]
    return float(np.max(lengths, axis=0).mean())
