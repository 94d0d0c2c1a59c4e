"""Counters of the work that a run took."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from time import perf_counter


@dataclass
class Stats:
    """The work that a run took, and the choices that it made.

    Attributes
    ----------
    scheme, method, linear_solver : str
        What was used.
    start : str
        ``"direct"`` if the run has solved the scheme's equations as they are written, and
        ``"lifted"`` if it has lifted cells in which log u was too steep for them.
    unknowns, steps : int
    rejected_steps : int
        Adaptive steps that were repeated with a shorter length.
    order_reductions : int
        Steps taken at a lower order than the method's, to keep the scheme's bounds.
    divided_steps : int
        Explicit steps that took more stages than their `dt` asks for, to keep those bounds.
    restarts : int
        Zero, except in older files, whose `start` may also be ``"tail"`` or ``"smoothed"``.
    newton_iterations, jacobians, preconditioners, linear_solves, krylov_iterations : int
        Totals, with failed attempts.
    linear_fallbacks : int
        Linear systems that were factorised after multigrid had failed.
    runs : int
        The runs that `accuracy` took. The counters are those of the last.
    estimated_error : float or None
        With `accuracy`, the relative L¹ error at the end. Infinite if the runs gave no estimate.
    seconds : float
        The wall time, of all runs.
    timings : dict
        The seconds spent in each part of the solver.
    """

    scheme: str = ""
    degree: int = 1
    method: str = ""
    linear_solver: str = ""
    start: str = ""
    unknowns: int = 0
    steps: int = 0
    rejected_steps: int = 0
    order_reductions: int = 0
    restarts: int = 0
    newton_iterations: int = 0
    jacobians: int = 0
    preconditioners: int = 0
    linear_solves: int = 0
    krylov_iterations: int = 0
    linear_fallbacks: int = 0
    seconds: float = 0.0
    timings: dict[str, float] = field(default_factory=dict)
    runs: int = 1
    estimated_error: float | None = None
    divided_steps: int = 0

    def timing(self, part: str) -> AbstractContextManager[None]:
        """Add the time of a block to `timings`, without the blocks timed inside it."""
        return _Timer(self.timings, part)

    def __str__(self) -> str:
        apart = "runs", "estimated_error", "seconds", "timings"
        names = [f.name for f in fields(self) if f.name not in apart]
        lines = [f"{name.replace('_', ' '):<20}{getattr(self, name)}" for name in names]
        if self.estimated_error is not None:
            lines.append(f"{'runs':<20}{self.runs}")
            lines.append(f"{'estimated error':<20}{self.estimated_error:.2g}")
        lines.append(f"{'seconds':<20}{self.seconds:.3f}")
        for part, seconds in sorted(self.timings.items(), key=lambda item: -item[1]):
            lines.append(f"  {part:<18}{seconds:.3f}  {seconds / (self.seconds or 1):4.0%}")
        return "\n".join(lines)


class _Timer:
    """A context manager that costs half of what a generator's does, which short stages feel."""

    def __init__(self, timings: dict[str, float], part: str) -> None:
        self._timings, self._part = timings, part

    def __enter__(self) -> None:
        self._untimed = perf_counter() - sum(self._timings.values())

    def __exit__(self, *_: object) -> None:
        own = perf_counter() - sum(self._timings.values()) - self._untimed
        self._timings[self._part] = self._timings.get(self._part, 0.0) + own
