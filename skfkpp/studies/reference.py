"""The function that a study measures errors against."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..model.problem import Problem
from ..results.field import Field, whole
from ..results.norms import distance
from ..results.solution import Solution

Reference: TypeAlias = Callable[[Array], ArrayLike] | float

#: The share of a mesh that may lie outside the reference's, as along a curved boundary.
OVERHANG = 0.05


def checked_reference(reference: Any, problem: Problem, t_end: float) -> Reference | None:
    """Return the reference at `t_end`, after trying it at the centres of the cells."""
    if reference is None or isinstance(reference, Real):
        return None if reference is None else float(reference)
    if isinstance(reference, Solution):
        reference = _at_time(reference, t_end)
    if not callable(reference):
        raise InputError(
            f"reference is {reference!r:.60}. Give a function of x, a Field or a Solution."
        )
    x = problem.mesh.p[:, problem.mesh.t].mean(axis=1)
    if isinstance(reference, Field):
        fits = reference.mesh.dim() == len(x)
        if not fits or np.isnan(reference(x, outside=np.nan)).mean() > OVERHANG:
            raise InputError("The reference does not cover the mesh. Solve it on the same domain.")
        return reference
    try:
        values = np.asarray(reference(x), dtype=float)
    except TypeError as error:
        raise InputError(
            f"Cannot evaluate the reference ({error}). Give a function of x alone, for t = t_end."
        ) from error
    if values.size not in (1, x.shape[1]) or not np.isfinite(values).all():
        raise InputError(
            f"For points of shape {x.shape}, the reference returned shape {values.shape} with "
            f"{np.isfinite(values).sum()} finite values. Return a finite value for each point."
        )
    return reference


def error_of(field: Field, reference: Reference, norm: str) -> float:
    """Return the norm of the difference, over the part of the domain that both have."""
    other = whole(reference) if isinstance(reference, Field) else reference
    return distance(whole(field), other, norm, overhang=True)


def _at_time(solution: Solution, t: float) -> Field:
    try:
        return solution.at(t)
    except InputError:
        raise InputError(
            f"The reference, which ends at t = {solution.final.time:.6g}, has no field at t_end = "
            f"{t:.6g}. Solve it to that time, or put that time in its save_at."
        ) from None
