"""A linear system, its solution, and what a back end must do with them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ..base.arrays import Array

#: Maps an estimate of the solution to the relative error that is wanted.
Accuracy = Callable[[Array], float]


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
    """Matrices of one `Layout`. Only the rows that a process owns count."""

    def precondition(self, system: System, direct: bool) -> Any:
        """Return a factorisation or a multigrid cycle, or None if the matrix is singular."""

    def iterate(
        self, system: System, preconditioner: Any, accuracy: Accuracy, limit: int
    ) -> Solved:
        """Run left-preconditioned GMRES on ``jacobian @ x = residual``."""
