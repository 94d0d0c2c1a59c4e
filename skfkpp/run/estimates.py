"""Estimates of a finished run's relative L¹ error, one for each cause.

Cells and steps both make the density grow at a slightly wrong rate. So the run gains a *lead*, a
share of its length: it ends on what the equation reaches at another time. The history of the mass
tells how much that matters. The constants are fitted to the runs of ``benchmarks/warned.py``.
"""

from __future__ import annotations

from math import log

import numpy as np

from ..base.arrays import Array
from ..forms.monotone import PECLET
from ..results.history import History
from ..stepping.formulas import ORDERS
from .course import Course

#: After about this rt, a front feels half of the tail that pulls it in the long run.
MATURING = 15
#: Behind a front, the density comes within a per cent of K in this rt.
SETTLING = 5
#: A jump inside a cell of degree 1 misplaces about this share of the cell's mass.
MISPLACED = 1 / 3
#: A scheme in a logarithm holds a tail exactly, and errs like one in u on so much smaller cells.
LOGARITHM = 0.65
#: Degree 1 carries a wave e^(ikx) too slowly by (kh)² over this.
DISPERSION = 6
#: On cells of more widths of a front than this, the fitted constants no longer hold.
THIN = 10
#: Such a front ends about this share of a cell from its place, if u falls by `SHARP` across one.
ASTRAY, SHARP = 0.75, 0.9


def error_of_lead(course: Course, lead: float) -> float:
    """Return by how much the mass changed over the last share `lead` of the run.

    Once the whole domain has filled, an early arrival no longer shows.
    """
    t, rate = course.t[-1], course.rate
    end = min(t, course.last_arrival + SETTLING / rate) if rate > 0 else t
    return abs(course.mass_at(end) / course.mass_at(min(end, t * (1 - lead))) - 1)


def step_lead(course: Course, method: str, dt: float, shorter: float) -> float:
    """Return the lead that a run's steps `dt` would give if they had the length `shorter`.

    A small density grows like e^(rt), and the tail that pulls a front like e^(2rt). The Runge-Kutta
    methods follow both at any step that they accept.
    """
    if method not in ORDERS:
        return 0.0
    # BDF turns a growth by e^z in a step into Σ yᵏ/k = rΔt, where y = 1 - e^-z.
    series = [1 / k for k in range(ORDERS[method], 0, -1)]
    given, other = (
        -log(np.abs(1 - np.roots([*series, -course.rate * step])).min()) for step in (dt, shorter)
    )
    free, pull = _growth(course, given / dt)
    z = (free + 2 * pull) * other
    return abs(1 - float(np.polyval([*series, 0], -np.expm1(-z))) / z) if z else 0.0


def cell_lead(course: Course, degree: int, scales: Array) -> float:
    """Return the lead that the cells give a front, each at `scales` times its size.

    Where log u falls by s over a cell, degree 1 moves a front too fast by s²/24, and degree p by
    the like power 2p of s/p. The formula also follows the exact speed of degree 1 up to s = 10.
    """
    pull = _growth(course, course.rate)[1]
    # Data that are wider than a front may never have become that steep.
    s = np.minimum(
        np.sqrt(pull * np.maximum(course.growth, 0) * course.diffusion_times), course.steepness
    )
    leads = 1 - (1 + (s * scales / degree) ** (2 * degree) / 4) ** (-1 / (6 * degree))
    return float(course.gains @ leads)


def shape_errors(course: Course, degree: int) -> Array:
    """Return what each cell misplaces of the mass, where the last density is too steep for it."""
    return MISPLACED * course.shares * (course.contrast**2 / degree) ** (degree + 1)


def thin_front_error(course: Course, degree: int, history: History) -> float:
    """Return the share of the invaded part that is in doubt, if the cells cannot hold the front.

    They smear its edge, and growth fills whatever that has reached.
    """
    (ratio, width), area = course.coarseness, history.invaded_area[-1]
    if ratio < THIN * degree or course.contrast.max() < SHARP:
        return 0.0
    size = history.front_size[-1]
    size = float(np.isfinite(history.front_position[-1])) if np.isnan(size) else size
    band = size * ASTRAY * ratio * width / degree * min(1, course.rate * course.t[-1] / SETTLING)
    return float(band / max(area - band, band)) if band > 0 else 0.0


def drift_error(course: Course, degree: int, scales: Array) -> float:
    """Return what a drift smears or disperses on its way, where it outruns diffusion."""
    cells = course.travel / (course.sizes * scales)
    errors = cells * (course.contrast * scales / degree) ** (2 * degree + 1) / DISPERSION
    return float(course.shares @ np.minimum(errors * (course.peclet * scales > PECLET * degree), 1))


def seed_error(course: Course, ratio: float) -> float:
    """Return the error of a run that started with `ratio` times the true mass."""
    growth, surplus = course.rate * course.t[-1], abs(log(ratio))
    return error_of_lead(course, surplus / growth) if surplus < growth else abs(ratio - 1)


def _growth(course: Course, rate: float) -> tuple[float, float]:
    """Return the share of the growth e^(rt) that the mass shows, and how far a front has formed.

    The second is the squared slope of log u in the tail that sets the front's speed, over r/D. It
    follows the share that crowding took away: 0 while the density is small, and 1 in the long run.
    """
    t = course.t[-1]
    whole, early = rate * t, min(t, 1 / rate) if rate > 0 else 0.0
    # What flows into an empty domain at first is no growth.
    first = max(course.mass_at(0), course.mass_at(early) * np.exp(-rate * early))
    seen = log(course.mass_at(t)) - log(first)
    seen = float(np.clip(seen, min(whole, 0), max(whole, 0)))
    crowded = max(whole - seen, 0) * min(1.0, 2 * course.crowding)
    return seen / whole if whole else 0.0, crowded / (abs(whole) + MATURING)
