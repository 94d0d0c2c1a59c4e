"""One run of a study, checked before any run starts."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..forms.scheme import Scheme
from ..model.problem import Problem
from ..run.request import scheme_for_mesh
from ..run.settings import Settings
from .solve import solve

#: The arguments of `solve` that are not options of a scheme, with their defaults.
SOLVE_ARGUMENTS = {
    name: parameter.default
    for name, parameter in inspect.signature(solve).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


class Case(NamedTuple):
    """One run to be made."""

    label: str
    problem: Problem
    scheme: Scheme
    arguments: dict[str, Any]


def checked_case(label: str, problem: Problem, scheme: Any, given: Mapping[str, Any]) -> Case:
    """Return the run for these arguments of `solve`, or raise what `solve` would."""
    arguments = {name: value for name, value in given.items() if name in SOLVE_ARGUMENTS}
    options = {name: value for name, value in given.items() if name not in arguments}
    chosen = scheme_for_mesh(problem, scheme, options)
    checked_settings(chosen, arguments)
    return Case(label, problem, chosen, arguments)


def checked_settings(scheme: Scheme, arguments: Mapping[str, Any]) -> Settings:
    """Return what `solve` makes of some of its arguments."""
    complete = {**SOLVE_ARGUMENTS, **arguments, "scheme": scheme}
    names = inspect.signature(Settings.checked).parameters
    return Settings.checked(**{name: complete[name] for name in names})


def reusable(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments with iterators as lists, since the first run would use them up."""
    return {name: list(value) if is_list(value) else value for name, value in arguments.items()}


def is_list(value: Any) -> bool:
    """Tell whether an argument holds several values."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def with_own_files(cases: list[Case]) -> list[Case]:
    """Return the runs, with each one's label in the names of its output and its checkpoint."""
    result, taken = [], set()
    for case in cases:
        tag = re.sub(r"[^\w.+-]+", "_", case.label.replace("=", "-")).strip("_")
        while tag.lower() in taken:
            tag += "_"
        taken.add(tag.lower())
        arguments = dict(case.arguments)
        for name in ("output", "checkpoint"):
            if isinstance(path := arguments.get(name), str | os.PathLike) and Path(path).name:
                arguments[name] = Path(path).with_stem(f"{Path(path).stem}_{tag}")
        result.append(case._replace(arguments=arguments))
    return result
