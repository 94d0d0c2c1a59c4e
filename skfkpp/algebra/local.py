"""Linear algebra on one process, with SciPy and PyAMG."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array
from .direct import factorise
from .gmres import gmres
from .solver import Accuracy, Solved, System
from .transfer import Transfer, transfers

if TYPE_CHECKING:
    from ..space.space import Space


class LocalAlgebra:
    """The `Algebra` of a space that one process holds whole."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def share(self, vector: Array) -> Array:
        """Return the vector, which has no ghosts."""
        return vector

    def precondition(self, system: System, direct: bool) -> Callable[[Array], Array] | None:
        """Return a factorisation or a multigrid cycle, or None if the matrix is singular."""
        try:
            if direct:
                return factorise(system.jacobian)
            from .multigrid import cycle  # PyAMG is slow to import

            return cycle(self.space, system.jacobian, system.scales, self._transfers)
        except (RuntimeError, np.linalg.LinAlgError):
            return None

    def iterate(
        self,
        system: System,
        preconditioner: Callable[[Array], Array],
        accuracy: Accuracy,
        limit: int,
    ) -> Solved:
        """Run left-preconditioned GMRES."""
        b = preconditioner(system.residual)
        return gmres(lambda v: preconditioner(system.jacobian @ v), b, accuracy(b), limit)

    @cached_property
    def _transfers(self) -> list[Transfer]:
        return transfers(self.space)
