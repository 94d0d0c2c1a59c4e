"""Linear algebra on one process, with SciPy and PyAMG."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from .direct import factorise
from .gmres import gmres
from .products import multiplier
from .systems import Accuracy, Solved, System
from .threads import Threads
from .transfer import Transfer


class LocalAlgebra:
    """The `Algebra` of unknowns that one process holds whole."""

    def __init__(self, transfers: Callable[[], list[Transfer]], threads: Threads) -> None:
        self._transfers, self._threads, self._direct = transfers, threads, True

    def precondition(self, system: System, direct: bool) -> Callable[[Array], Array] | None:
        """Return a factorisation or a multigrid cycle, or None if the matrix is singular."""
        self._direct = direct
        try:
            if direct:
                return factorise(system.jacobian)
            from .multigrid import cycle  # PyAMG is slow to import

            return cycle(system.jacobian, system.scales, self._transfers(), self._threads)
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
        # Beside a factorisation the product costs little, and a small run need not load Numba.
        times = system.jacobian.dot if self._direct else multiplier(system.jacobian, self._threads)
        # With a factorisation, the iterates stay PETSc's, and so do the adaptive steps.
        settings = accuracy(b), limit, self._threads, not self._direct
        return gmres(lambda v: preconditioner(times(v)), b, *settings)
