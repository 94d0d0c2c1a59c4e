"""The runs that a list of schemes and their shared options stand for."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..base.errors import InputError, unknown_name
from ..forms.registry import scheme_name
from ..model.problem import Problem
from ..run.request import scheme_for_mesh
from .cases import SOLVE_ARGUMENTS, Case, checked_case, is_list, reusable


def line_up(
    problem: Problem, schemes: Any, shared: dict[str, Any], fixed: Set[str] = frozenset()
) -> list[Case]:
    """Return a run for each scheme at each of its degrees. All must take the `fixed` arguments."""
    entries = _entries(schemes)
    cases: list[tuple[Case, dict[str, Any]]] = []
    known, has_degrees = set(SOLVE_ARGUMENTS), False
    for scheme, own in entries:
        for name in fixed & own.keys():
            raise InputError(f"The study refines {name}, so no scheme can have its own. Drop it.")
        options = {k: v for k, v in own.items() if k not in (*SOLVE_ARGUMENTS, "degree")}
        plain = scheme_for_mesh(problem, scheme, options)
        takes = {*SOLVE_ARGUMENTS, *inspect.signature(type(plain)).parameters}
        known |= takes
        if plain.max_degree(problem.mesh.dim()) == 1 and "degree" not in fixed:
            takes.discard("degree")
        has_degrees |= "degree" in takes
        given = {name: value for name, value in shared.items() if name in takes} | own
        for degree in _degrees(given):
            cases.append((checked_case("", problem, plain, given | degree), own))
    for name in shared.keys() - known:
        raise unknown_name("option of these schemes:", name, sorted(known))
    if not has_degrees:  # raises for any degree but 1
        for degree in _degrees(shared):
            scheme_for_mesh(problem, cases[0][0].scheme, degree)
    return _labelled(cases)


def _entries(schemes: Any) -> list[tuple[Any, dict[str, Any]]]:
    """Return the schemes, each with its own options."""
    if isinstance(schemes, Mapping):
        raise InputError("schemes is a dict. Give a list of names or of (name, options) pairs.")
    listed = list(schemes) if is_list(schemes) and not _is_pair(schemes) else [schemes]
    if not listed:
        raise InputError("schemes is empty. Give names such as ['p1-u', 'dg-lambda'].")
    entries = [(e[0], reusable(e[1])) if _is_pair(e) else (e, {}) for e in listed]
    if any("t_end" in own for _, own in entries):
        raise InputError("All runs of a comparison end at one time. Give t_end once, for all.")
    return entries


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _degrees(given: Mapping[str, Any]) -> list[dict[str, Any]]:
    if "degree" not in given:
        return [{}]
    degrees = given["degree"] if is_list(given["degree"]) else [given["degree"]]
    if not degrees:
        raise InputError("degree is an empty list. Give at least one, or leave it out.")
    return [{"degree": degree} for degree in degrees]


def _labelled(cases: list[tuple[Case, dict[str, Any]]]) -> list[Case]:
    """Name each run by its scheme, its own options, and those that tell it from its siblings."""
    result: list[Case] = []
    for case, own in cases:
        kind = type(case.scheme)
        siblings = [other.scheme for other, _ in cases if type(other.scheme) is kind]
        shown = {
            field.name: value
            for field in dataclasses.fields(kind)
            if (value := getattr(case.scheme, field.name)) is not None
            and any(not np.array_equal(getattr(s, field.name), value) for s in siblings)
        }
        shown |= {name: value for name, value in own.items() if np.isscalar(value)}
        texts = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in shown.items())
        label = stem = " ".join([scheme_name(kind), *texts])
        copies = 1
        while any(label == other.label for other in result):
            label = f"{stem} ({(copies := copies + 1)})"
        result.append(case._replace(label=label))
    return result
