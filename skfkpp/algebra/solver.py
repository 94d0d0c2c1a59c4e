"""When to factorise, when to iterate, and when to renew a preconditioner."""

from __future__ import annotations

from collections.abc import Callable
from math import log10
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..arrays import Array

if TYPE_CHECKING:
    from ..results.stats import Stats

LINEAR_SOLVERS = ("auto", "direct", "iterative")


class System(NamedTuple):
    """A residual and, if asked for, its Jacobian. Row i of both is divided by e^scales[i]."""

    residual: Array
    jacobian: Any
    scales: Array
    #: Whatever lets its maker build the same Jacobian again.
    origin: Any = None


class Solved(NamedTuple):
    """What GMRES found: x or None, its iterations, and the relative error that it aimed for."""

    x: Array | None
    iterations: int
    accuracy: float


class Algebra(Protocol):
    """Vectors and matrices of one space. Only the rows that a process owns count."""

    def share(self, vector: Array) -> Array:
        """Return the vector with its ghost entries set to their owners' values."""

    def direct_cost(self) -> float:
        """Estimate what a factorisation costs, in applications of it."""

    def precondition(self, system: System, direct: bool) -> Any:
        """Return a factorisation or a multigrid cycle, or None if the matrix is singular."""

    def iterate(
        self, system: System, preconditioner: Any, accuracy: Callable[[float], float], limit: int
    ) -> Solved:
        """Run left-preconditioned GMRES on ``jacobian @ x = residual``.

        `accuracy` maps an estimate of max |x| to the relative error that is wanted.
        """


class Reuse(NamedTuple):
    """The life of a preconditioner so far. With it, a resumed run repeats an unbroken one."""

    direct: bool
    #: Iterations for each digit gained when it was new.
    pace: float
    #: Iterations lost since then, against that pace.
    lost: float


class LinearSolver:
    """GMRES with a factorisation or a multigrid cycle that serves for as long as it pays."""

    #: Above this cost of a factorisation, multigrid is the faster start.
    DIRECT_UP_TO = 30.0
    #: What setting up multigrid costs, in iterations.
    MULTIGRID_COST = 25.0

    def __init__(self, algebra: Algebra, choice: str, stats: Stats) -> None:
        self.algebra, self.stats = algebra, stats
        self._direct_cost = algebra.direct_cost()
        cheap = self._direct_cost <= self.DIRECT_UP_TO
        self._starts_direct = choice == "direct" or (choice == "auto" and cheap)
        self._preconditioner: Any = None
        self.reuse: Reuse | None = None
        self.origin: Any = None

    def solve(self, system: System, accuracy: Callable[[float], float]) -> Solved:
        """Solve a system. If multigrid fails, factorise; x is None only if that fails too."""
        if self.reuse is not None and self.reuse.lost < self._cost():
            budget = self._cost() - self.reuse.lost
            solved = self._iterate(system, accuracy, int(4 * self.reuse.pace + budget))
            if solved.x is not None:
                lost = max(0.0, solved.iterations - self.reuse.pace * _digits(solved) - 1)
                self.reuse = self.reuse._replace(lost=self.reuse.lost + lost)
                return solved
        for direct in (True,) if self._starts_direct else (False, True):
            self.renew(system, Reuse(direct, 0.0, 0.0))
            solved = self._iterate(system, accuracy, 10 if direct else 200)
            if solved.x is not None:
                self.reuse = Reuse(direct, solved.iterations / _digits(solved), 0.0)
                self.stats.linear_fallbacks += direct and not self._starts_direct
                return solved
        self.forget()
        return solved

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

    def _cost(self) -> float:
        assert self.reuse is not None
        if not self.reuse.direct:
            return self.MULTIGRID_COST
        return self._direct_cost

    def _iterate(self, system: System, accuracy: Callable[[float], float], limit: int) -> Solved:
        if self._preconditioner is None:
            return Solved(None, 0, 1.0)
        with self.stats.timing("linear solve"):
            solved = self.algebra.iterate(system, self._preconditioner, accuracy, limit)
        self.stats.krylov_iterations += solved.iterations
        self.stats.linear_solves += 1
        return solved


def _digits(solved: Solved) -> float:
    return max(1.0, -log10(solved.accuracy))
