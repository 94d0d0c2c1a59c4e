"""The one warning of a run that is likely far off, with its causes and their remedies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import floor, log10
from typing import NamedTuple

import numpy as np

from ..base.errors import warn_accuracy
from ..forms.scheme import Scheme
from ..results.solution import Solution
from ..stepping.data import InitialData
from .course import Course, course_of
from .estimates import (
    LOGARITHM,
    THIN,
    cell_lead,
    drift_error,
    error_of_lead,
    seed_error,
    shape_errors,
    step_lead,
    thin_front_error,
)
from .overshoot import overshoot
from .seeds import seed_ratio
from .settings import Settings

#: The estimated error above which a run warns.
TOLERATED = 0.1
#: A cause is named if it makes this error, and its remedy aims below it.
AIM = 0.02
#: A polynomial that overshoots by some height is off by about this share of it, on average.
MEAN_OF_PEAK = 0.5


class Doubt(NamedTuple):
    """One cause of error: what it makes alone, and the lead that is part of that."""

    error: float
    lead: float
    #: Returns the cause and the remedy. Only a run that warns needs them.
    words: Callable[[], tuple[str, str]]


def warn_if_off(solution: Solution, scheme: Scheme, data: InitialData, settings: Settings) -> None:
    """Warn, on the first process, if the result is likely more than `TOLERATED` off."""
    with np.errstate(all="ignore"):
        message = _verdict(solution, scheme, data, settings)
    if message and data.space.team.rank == 0:
        warn_accuracy(message)


def _verdict(solution: Solution, scheme: Scheme, data: InitialData, settings: Settings) -> str:
    discretisation = data.discretisation
    following = discretisation.model.timeline.following
    if settings.dt is not None and settings.dt > following:
        return (
            f"The result of {solution.stats.scheme} may be far off: dt = {settings.dt:.3g} is too "
            "long for data that swing to and fro in time. Leave dt out, or take it well below "
            f"{_rounded(following):g}."
        )
    course = course_of(solution, discretisation, scheme.reacts, settings.thresholds[0])
    if course is None:
        missed = solution.history.mass[0] == 0 and discretisation.model.initial.has_function
        return _NO_SEED if missed else ""
    run = _Examined(solution, scheme, data, settings, course)
    doubts = [run.steps(), cells := run.cells(), run.seed()]
    # Leads add up before they turn into an error: a full domain hides each, but not their sum.
    error = error_of_lead(course, sum(doubt.lead for doubt in doubts))
    error += sum(doubt.error - error_of_lead(course, doubt.lead) for doubt in doubts)
    if (bounds := run.bounds()).error > TOLERATED:  # a sign of those causes, not one more
        error, doubts = max(error, bounds.error), [*doubts, bounds]
    if not error > TOLERATED:
        return ""
    doubts.sort(key=lambda doubt: (-doubt.error, -doubt.lead))
    named = [doubts[0], *(doubt for doubt in doubts[1:] if doubt.error > AIM)]
    causes, remedies = zip(*(doubt.words() for doubt in named), strict=True)
    size = "far" if error > 0.5 else f"about {5 * round(20 * error)}%"
    (ratio, width), units = course.coarseness, ""
    size += " off"
    if ratio >= THIN and cells in named:
        size += ", and maybe many times that" * (error <= 0.5)
        units = (
            f" But a front is only √(D/r) = {width:.2g} wide, and the cells are {ratio:,.0f} times "
            "that: first check that D, r and the mesh have the same units."
        )
    return (
        f"The result of {solution.stats.scheme} is likely {size}: {'; '.join(causes)}. "
        f"Pass accuracy=0.01, or {', and '.join(remedies)}.{units}"
    )


_NO_SEED = (
    "initial is zero wherever it was sampled, so the density stays zero. If it has a seed that is "
    "much smaller than a cell, refine the mesh there, or spread the same mass over a whole cell."
)


@dataclass(frozen=True)
class _Examined:
    """A finished run, with a method for each cause of error."""

    solution: Solution
    scheme: Scheme
    data: InitialData
    settings: Settings
    course: Course

    def steps(self) -> Doubt:
        course, method = self.course, self.solution.stats.method
        dt = min(self.settings.dt or 0, course.t[-1])

        def lead(shorter: float) -> float:
            return step_lead(course, method, dt, shorter) if dt else 0.0

        def words() -> tuple[str, str]:
            enough = _largest(dt, lambda shorter: error_of_lead(course, lead(shorter)))
            return (
                f"dt = {dt:.3g} is too long for {method!r} at the growth rate {course.rate:.2g}",
                f"take dt = {enough:g} or leave dt out",
            )

        own = lead(dt)
        return Doubt(error_of_lead(course, own), own, words)

    def cells(self) -> Doubt:
        course, degree = self.course, int(self.scheme.degree)
        sharpness = LOGARITHM if self.scheme.variable.bounds else 1.0
        shapes, largest = sharpness * shape_errors(course, degree), course.sizes.max()

        def lead(size: float) -> float:
            return cell_lead(course, degree, sharpness * np.minimum(size / course.sizes, 1))

        def error(size: float) -> float:
            scales = np.minimum(size / course.sizes, 1)
            misplaced = float(shapes @ scales**2) + drift_error(course, degree, scales)
            return error_of_lead(course, lead(size)) + misplaced

        def words() -> tuple[str, str]:
            (ratio, width), enough = course.coarseness, _largest(largest, error)
            if ratio >= THIN * degree:  # the run has not seen how steep the front is
                enough = min(enough, _rounded(degree * width))
            return (
                f"the cells that the density reached are too coarse for degree {degree}",
                f"refine them from edges of up to {largest:.2g} to {enough:g}",
            )

        thin = thin_front_error(course, degree, self.solution.history)
        return Doubt(max(error(largest), thin), lead(largest), words)

    def seed(self) -> Doubt:
        ratio = seed_ratio(self.data)
        cause = "the seed is so much smaller than its cells that they misjudge its mass"
        remedy = "refine the mesh to the seed's size there or spread its mass over a whole cell"
        return Doubt(seed_error(self.course, ratio), 0.0, lambda: (cause, remedy))

    def bounds(self) -> Doubt:
        course, history = self.course, self.solution.history
        excess, step = overshoot(history, self.data.discretisation)

        def words() -> tuple[str, str]:
            # The steepest cell has to come down to the layer that diffusion had made by then.
            cell = shape_errors(course, 1).argmax()
            share = min(0.5, np.sqrt(history.t[step] / course.diffusion_times[cell]))
            return (
                f"at t = {history.t[step]:.3g}, u runs from {history.min[step]:.3g} to "
                f"{history.max[step]:.3g}, which breaks the maximum principle",
                f"keep the bounds with 'p1-lumped' or with edges of "
                f"{_rounded(share * course.sizes[cell]):g} where u is steep",
            )

        return Doubt(MEAN_OF_PEAK * excess, 0.0, words)


def _largest(length: float, error: Callable[[float], float]) -> float:
    """Return a round step or cell size, below `length`, whose error meets the aim."""
    for _ in range(100):
        if error(length := _rounded(0.9 * length)) <= AIM:
            break
    return length


def _rounded(length: float) -> float:
    """Round down to two digits."""
    unit = 10.0 ** (floor(log10(length)) - 1)
    return floor(length / unit) * unit
