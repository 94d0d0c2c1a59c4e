"""Ketcheson's Runge-Kutta methods of order 3 in n² stages (SIAM J. Sci. Comput. 30, 2008).

A step is an average of Euler steps, so it keeps whatever bounds they keep. It is as long as
n² - n of them, its stride. On e^(λt) it errs by (λΔt)⁴ / (12 stride²).
"""

from __future__ import annotations

from typing import NamedTuple

from ..base.arrays import Array
from ..base.compiled import Kernel
from ..model.timeline import Span
from .window import Window


class Attempt(NamedTuple):
    """The new densities, the highest pace met, and the integral of the estimated error."""

    u: Array
    pace: float
    error: float


def stride(n: int) -> int:
    """Return how many Euler steps a step of n² stages is as long as."""
    return n * n - n


def stage_times(n: int, t: float, end: float, span: Span) -> list[float]:
    """Return the times at which the stages of a step read the data, and that of its end."""
    count = stride(n)
    times = [*(t + (end - t) * k / count for k in range(count)), end]
    return times if span.first <= t and end <= span.last else list(map(span.inside, times))


def ssp_step(window: Window, u: Array, n: int, times: list[float], step: float) -> Attempt:
    """Take a step of n² stages, given its `stage_times`."""
    tau, paces = step / stride(n), [0.0]

    def marched(u: Array, start: int, stop: int) -> Array:
        for k in range(start, stop):
            u, pace = window.stage(window.completed(u, times[k]), times[k], tau)
            paces.append(pace)
        return u

    a, b, c = (n - 1) * (n - 2) // 2, n * (n + 1) // 2, stride(n) // 2
    early = marched(u, 0, a)
    late = marched(early, a, b)
    middle = early + (n - 1) / (2 * n - 1) * (late - early)  # rounding cannot take this past either
    new = window.completed(marched(middle, c, stride(n)), times[-1])
    # Equal weights on all stages make a method of order 2. Where λΔt = 1, it errs n² times more.
    error = _distance(window.error_masses(u), u, late, middle, new, stride(n) / n**2)
    return Attempt(new, max(paces), error / n**2)


@Kernel
def _distance(
    masses: Array, u: Array, late: Array, middle: Array, new: Array, share: float
) -> float:
    total = 0.0
    for i in range(len(u)):
        rougher = u[i] + share * (late[i] - u[i] + new[i] - middle[i])
        total += masses[i] * abs(new[i] - rougher)
    return total
