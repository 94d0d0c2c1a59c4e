"""Distributed linear algebra with PETSc.

Each process has assembled complete rows for the unknowns that it owns, so matrices are built
without communication. PETSc's options database overrides the choices made here, under the prefix
``skfkpp_``.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..base.arrays import Array
from .collector import Bundle
from .direct import is_cheap, is_cheap_level
from .layout import Layout
from .mpi import MpiTeam
from .nodes import node_smoother
from .petsc_levels import set_classical, smooth
from .systems import Accuracy, Solved, System
from .transfer import Transfer

HAS_HYPRE = PETSc.Sys.hasExternalPackage("hypre")


@cache
def _communicator() -> tuple[Any, Any]:
    """Return a communicator of our own, and a vector that keeps PETSc's copy of it alive.

    At exit, PETSc collects the garbage of the world's, but only on the processes that have some.
    """
    comm = MPI.COMM_WORLD.Dup()
    return comm, PETSc.Vec().create(comm)


class Spread:
    """A layout in PETSc's terms, which number the unknowns process by process."""

    def __init__(self, layout: Layout) -> None:
        assert isinstance(layout.team, MpiTeam)
        self.layout, self.team, self.block = layout, layout.team, layout.block
        self.owned = np.arange(layout.size)[layout.owned]
        counts = layout.team.gather(len(self.owned))
        self.sizes = len(self.owned), sum(counts)
        numbers = np.zeros(layout.size, dtype=PETSc.IntType)
        numbers[self.owned] = sum(counts[: layout.team.rank]) + np.arange(len(self.owned))
        self.numbers = layout.share(numbers)
        self.meet()
        self.comm = _communicator()[0]

    def matrix(self, bundle: Bundle, local: Any, columns: Spread | None = None) -> Any:
        """Return the distributed matrix with this process's rows of a local one."""
        block = self.block if columns is None else 1
        columns = columns or self
        rows = local.tobsr(blocksize=(block, block)) if block > 1 else local.tocsr()
        keep = np.zeros(len(rows.indptr) - 1, dtype=bool)
        keep[self.owned // block] = True
        lengths = np.diff(rows.indptr)
        count = keep.sum()  # in a broken space the owned rows come first, which saves a copy
        chosen = slice(rows.indptr[count]) if keep[:count].all() else np.repeat(keep, lengths)
        indptr = np.concatenate([[0], np.cumsum(lengths[keep])]).astype(PETSc.IntType)
        csr = indptr, (columns.numbers[::block] // block)[rows.indices[chosen]], rows.data[chosen]
        self.meet()
        create = PETSc.Mat().createBAIJ if block > 1 else PETSc.Mat().createAIJ
        return bundle.add(create((self.sizes, columns.sizes), block, csr=csr, comm=self.comm))

    def meet(self) -> None:
        """Learn of a failure elsewhere before entering PETSc, which would wait for ever."""
        self.team.collector.sweep(self.team.gather)


class PetscAlgebra:
    """The `Algebra` of unknowns that are spread over processes."""

    def __init__(self, layout: Layout, transfers: Callable[[], list[Transfer]]) -> None:
        self.layout, self._transfers = layout, transfers
        self._spread_of = cache(Spread)
        self._spread = self._spread_of(layout)
        self.comm, self._bundle = self._spread.comm, self._spread.team.collector.bundle
        self._vectors = self._bundle()
        for _ in range(2):
            self._vectors.add(PETSc.Vec().createMPI(self._spread.sizes, layout.block, self.comm))
        self._converted: tuple[Any, Any] = None, None

    def precondition(self, system: System, direct: bool) -> Bundle | None:
        """Return a Krylov solver and then its matrices, or None if setting it up fails."""
        matrix, bundle = self._jacobian(system), self._bundle()
        solver = bundle.add(PETSc.KSP().create(self.comm))
        solver.setOptionsPrefix("skfkpp_")
        solver.setType("gmres")
        if direct:
            matrix = bundle.add(matrix.convert("aij", PETSc.Mat()))
        solver.setOperators(matrix)
        if direct:
            self._factorise(solver.getPC())
        else:
            self._multigrid(bundle, solver.getPC(), system, matrix)
        self._spread.meet()
        solver.setFromOptions()
        try:
            solver.setUp()
            failed = False
        except PETSc.Error:
            failed = True
        solver.getPC().setReusePreconditioner(True)
        return None if self.layout.team.any(failed) else bundle

    def iterate(
        self, system: System, preconditioner: Bundle, accuracy: Accuracy, limit: int
    ) -> Solved:
        """Run left-preconditioned GMRES."""
        solver, (b, x) = preconditioner.items[0], self._vectors.items
        solver.setOperators(self._jacobian(system), solver.getOperators()[1])
        b.array = system.residual[self._spread.owned]
        solver.getPC().apply(b, x)
        wanted = accuracy(self._with_ghosts(x))
        if not 0 < wanted < 1:  # the estimate is not finite
            return Solved(None, 0, 1.0)
        self._spread.meet()
        solver.setTolerances(rtol=wanted, atol=0, max_it=limit)
        solver.solve(b, x)
        found = self._with_ghosts(x) if solver.getConvergedReason() > 0 else None
        return Solved(found, solver.getIterationNumber(), wanted)

    def _with_ghosts(self, vector: Any) -> Array:
        values = np.zeros(self.layout.size)
        values[self._spread.owned] = vector.array
        return self.layout.share(values)

    def _jacobian(self, system: System) -> Any:
        if self._converted[0] is not system.jacobian:
            self._converted = None, self._bundle()  # frees the old matrix first
            self._spread.matrix(self._converted[1], system.jacobian)
            self._converted = system.jacobian, self._converted[1]
        self._spread.meet()
        return self._converted[1].items[0]

    def _factorise(self, pc: Any) -> None:
        if not is_cheap(self.layout) and PETSc.Sys.hasExternalPackage("mumps"):
            pc.setType("lu")
            pc.setFactorSolverType("mumps")
        else:
            pc.setType("redundant")

    def _multigrid(self, bundle: Bundle, pc: Any, system: System, matrix: Any) -> None:
        """Set up smoothing down to continuous degree 1, and algebraic multigrid below."""
        if not (transfers := self._transfers()):
            self._algebraic(bundle, pc, matrix)
            return
        pc.setType("mg")
        pc.setMGLevels(len(transfers) + 1)
        if transfers[0].has_linear_blocks:
            pc.setMGType(PETSc.PC.MGType.KASKADE)  # no smoothing before the correction
        local, scales = system.jacobian, system.scales
        for level, transfer in zip(range(len(transfers), 0, -1), transfers, strict=True):
            fine, coarse = self._spread_of(transfer.fine), self._spread_of(transfer.coarse)
            if transfer.has_linear_blocks:
                inverse = fine.matrix(bundle, node_smoother(local, transfer), fine)
                smooth(pc.getMGSmoother(level), "mat", matrix, inverse)
            else:
                smooth(pc.getMGSmoother(level), "sor", matrix)
            restriction, local, scales = transfer.coarsen(local, scales)
            pc.setMGInterpolation(level, fine.matrix(bundle, transfer.prolongation, coarse))
            pc.setMGRestriction(level, coarse.matrix(bundle, restriction, fine))
            matrix = coarse.matrix(bundle, local)
        bottom = pc.getMGCoarseSolve()
        bottom.setOperators(matrix)
        if is_cheap_level(transfer.coarse):
            bottom.getPC().setType("redundant")
        else:
            self._algebraic(bundle, bottom.getPC(), matrix)

    def _algebraic(self, bundle: Bundle, pc: Any, matrix: Any) -> None:
        if HAS_HYPRE:
            pc.setType("hypre")
        else:
            set_classical(pc, matrix, self.layout.team, bundle)
