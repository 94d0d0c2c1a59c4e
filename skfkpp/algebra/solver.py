"""When to factorise, when to iterate, and when to renew a preconditioner."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from math import log10
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.stats import Stats
from .direct import AFFORDABLE_UP_TO, is_cheap, separator
from .layout import Layout
from .local import LocalAlgebra
from .systems import Accuracy, Algebra, Solved, System
from .transfer import Transfer, needed

LINEAR_SOLVERS = ("auto", "direct", "iterative")
#: The relative error of a solve that no Newton iteration will correct.
FULL_ACCURACY = 1e-11


class Reuse(NamedTuple):
    """The life of a preconditioner so far. With it, a resumed run repeats an unbroken one."""

    direct: bool
    #: Iterations for each digit gained when it was new.
    pace: float
    #: Iterations lost since then, against that pace.
    lost: float


class LinearSolver:
    """GMRES with a factorisation or a multigrid cycle that serves for as long as it pays.

    The `transfers` to coarser levels are drawn on only if multigrid needs them.
    """

    def __init__(
        self, layout: Layout, transfers: Iterable[Transfer], choice: str, stats: Stats
    ) -> None:
        self.algebra = _algebra(layout, cache(lambda: needed(transfers)))
        self.team, self.stats = layout.team, stats
        size = separator(layout)
        self._starts_direct = choice == "direct" or (choice == "auto" and is_cheap(layout))
        # The attempts with a new preconditioner: whether it is direct, and the iterations allowed.
        self._attempts = [(False, 150), (True, 10)] if size <= AFFORDABLE_UP_TO else [(False, 1000)]
        if self._starts_direct:
            self._attempts = [(True, 10)]
        # What setting one up costs, in iterations, by whether it is direct.
        self._costs = {False: 25.0, True: 8.0 if layout.dim == 1 else 30 + size / 15}
        self._preconditioner: Any = None
        self.reuse: Reuse | None = None
        self.origin: Any = None

    def solve(self, system: System, accuracy: Accuracy) -> Solved:
        """Solve a system. If multigrid fails, factorise; x is None only if that fails too."""
        if self.reuse is not None and self.reuse.lost < (cost := self._costs[self.reuse.direct]):
            solved = self._iterate(system, accuracy, int(4 * self.reuse.pace + cost))
            if solved.x is not None:
                lost = max(0.0, solved.iterations - self.reuse.pace * _digits(solved) - 1)
                self.reuse = self.reuse._replace(lost=self.reuse.lost + lost)
                return solved
        for direct, limit in self._attempts:
            self.renew(system, Reuse(direct, 0.0, 0.0))
            solved = self._iterate(system, accuracy, limit)
            if solved.x is not None:
                self.reuse = Reuse(direct, solved.iterations / _digits(solved), 0.0)
                self.stats.linear_fallbacks += direct and not self._starts_direct
                return solved
        self.forget()
        return solved

    def inverse(self, matrix: Any) -> Callable[[Array], Array | None]:
        """Return the function that solves systems with one matrix. It gives None if it fails."""
        scales = np.zeros(matrix.shape[0])
        if not (self._starts_direct and isinstance(self.algebra, LocalAlgebra)):
            return lambda b: self.solve(System(b, matrix, scales), lambda x: FULL_ACCURACY).x
        self.renew(System(scales, matrix, scales), Reuse(True, 0.0, 0.0))

        def substitute(b: Array) -> Array | None:
            self.stats.linear_solves += 1
            with self.stats.timing("linear solve"):
                return self._preconditioner and self._preconditioner(b)

        return substitute

    def renew(self, system: System, reuse: Reuse) -> None:
        """Build the preconditioner from this system."""
        self.forget()  # frees the old one first
        with self.stats.timing("preconditioner"):
            self._preconditioner = self.algebra.precondition(system, reuse.direct)
        self.reuse, self.origin = reuse, system.origin
        self.stats.preconditioners += 1
        self.stats.linear_solver = "direct" if self._starts_direct else "iterative"

    def forget(self) -> None:
        """Drop the preconditioner."""
        self._preconditioner = self.reuse = None

    def _iterate(self, system: System, accuracy: Accuracy, limit: int) -> Solved:
        """Run GMRES until its residual is small beside the solution.

        GMRES compares it with the first estimate instead, which a poor preconditioner inflates.
        """
        assumed = 1.0
        estimates: list[float] = []

        def wanted(estimate: Array) -> float:
            estimates.append(self.team.largest(estimate))
            return accuracy(estimate / assumed) / assumed

        for _ in range(0 if self._preconditioner is None else 2):
            with self.stats.timing("linear solve"):
                solved = self.algebra.iterate(system, self._preconditioner, wanted, limit)
            self.stats.krylov_iterations += solved.iterations
            self.stats.linear_solves += 1
            if solved.x is None:
                return solved
            inflation = estimates[-1] / (self.team.largest(solved.x) or 1e-300)
            if inflation <= 5 * assumed:
                return solved._replace(accuracy=solved.accuracy * max(inflation, 1.0))
            assumed = min(inflation, 1e8)
        return Solved(None, 0, 1.0)


def _algebra(layout: Layout, transfers: Callable[[], list[Transfer]]) -> Algebra:
    if layout.team.comm is None:
        return LocalAlgebra(transfers, layout.team.threads)
    from .petsc import PetscAlgebra

    return PetscAlgebra(layout, transfers)


def _digits(solved: Solved) -> float:
    return max(1.0, -log10(solved.accuracy))
