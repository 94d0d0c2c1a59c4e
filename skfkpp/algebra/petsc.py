"""Distributed linear algebra with PETSc.

Each process has assembled complete rows for the unknowns that it owns, so matrices are built
without communication. PETSc's options database overrides the choices made here, under the prefix
``skfkpp_``.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ..base.arrays import Array
from .direct import is_cheap
from .nodes import node_smoother
from .solver import Accuracy, Solved, System
from .transfer import Transfer, transfers

if TYPE_CHECKING:
    from ..space.space import Space


class PetscAlgebra:
    """The `Algebra` of a space that is spread over processes."""

    def __init__(self, space: Space, comm: Any) -> None:
        self.space, self.comm = space, comm
        self.owned = np.arange(space.size)[space.owned]
        self.block = 1 if space.continuous else len(space.dofs)
        counts = space.team.gather(len(self.owned))
        self.sizes = len(self.owned), sum(counts)
        # PETSc numbers the unknowns process by process.
        numbers = np.zeros(space.size, dtype=PETSc.IntType)
        numbers[self.owned] = sum(counts[: space.team.rank]) + np.arange(len(self.owned))
        self.numbers = space.gather(numbers)[space.global_dofs]
        self._vector = PETSc.Vec().createMPI(self.sizes, self.block, comm)
        self._local = PETSc.Vec().createSeq(space.size, comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createGeneral(self.numbers, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._vector, wanted, self._local, None)
        self._converted: tuple[Any, Any] = None, None

    def share(self, vector: Array) -> Array:
        """Return the vector with its ghost entries set to their owners' values."""
        self._meet()
        self._vector.array = vector[self.owned]
        return self._with_ghosts(self._vector)

    def precondition(self, system: System, direct: bool) -> Any:
        """Return a Krylov solver with a factorisation or multigrid, or None if that fails."""
        matrix = self._jacobian(system)
        solver = PETSc.KSP().create(self.comm)
        solver.setOptionsPrefix("skfkpp_")
        solver.setType("gmres")
        if direct:
            matrix = matrix.convert("aij", PETSc.Mat())
        solver.setOperators(matrix)
        if direct:
            self._factorise(solver.getPC())
        else:
            self._multigrid(solver.getPC(), system, matrix)
        self._meet()
        solver.setFromOptions()
        try:
            solver.setUp()
            failed = False
        except PETSc.Error:
            failed = True
        solver.getPC().setReusePreconditioner(True)
        return None if self.space.team.any(failed) else solver

    def iterate(
        self, system: System, preconditioner: Any, accuracy: Accuracy, limit: int
    ) -> Solved:
        """Run left-preconditioned GMRES."""
        solver, b = preconditioner, self._vector
        solver.setOperators(self._jacobian(system), solver.getOperators()[1])
        b.array, x = system.residual[self.owned], b.duplicate()
        solver.getPC().apply(b, x)
        wanted = accuracy(self._with_ghosts(x))
        if not 0 < wanted < 1:  # the estimate is not finite
            return Solved(None, 0, 1.0)
        solver.setTolerances(rtol=wanted, atol=0, max_it=limit)
        solver.solve(b, x)
        found = self._with_ghosts(x) if solver.getConvergedReason() > 0 else None
        return Solved(found, solver.getIterationNumber(), wanted)

    def matrix(self, local: Any, columns: PetscAlgebra | None = None) -> Any:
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
        self._meet()
        PETSc.garbage_cleanup(self.comm)  # parallel objects are only freed together
        create = PETSc.Mat().createBAIJ if block > 1 else PETSc.Mat().createAIJ
        return create((self.sizes, columns.sizes), block, csr=csr, comm=self.comm)

    def _meet(self) -> None:
        """Learn of a failure elsewhere before entering PETSc, which would wait for ever."""
        self.space.team.gather(None)

    def _with_ghosts(self, vector: Any) -> Array:
        self._scatter.scatter(vector, self._local)
        return self._local.array.copy()

    def _jacobian(self, system: System) -> Any:
        if self._converted[0] is not system.jacobian:
            self._converted = None, None
            self._converted = system.jacobian, self.matrix(system.jacobian)
        self._meet()
        return self._converted[1]

    @cached_property
    def _transfers(self) -> list[Transfer]:
        return transfers(self.space)

    def _factorise(self, pc: Any) -> None:
        if not is_cheap(self.space) and PETSc.Sys.hasExternalPackage("mumps"):
            pc.setType("lu")
            pc.setFactorSolverType("mumps")
        else:
            pc.setType("redundant")

    def _multigrid(self, pc: Any, system: System, matrix: Any) -> None:
        """Set up smoothing down to continuous degree 1, and algebraic multigrid below."""
        algebraic = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
        if not self._transfers:
            pc.setType(algebraic)
            return
        pc.setType("mg")
        pc.setMGLevels(len(self._transfers) + 1)
        if not self.space.continuous and self.space.degree == 1:
            pc.setMGType(PETSc.PC.MGType.KASKADE)  # no smoothing before the correction
        local, scales = system.jacobian, system.scales
        for level, transfer in zip(
            range(len(self._transfers), 0, -1), self._transfers, strict=True
        ):
            fine, coarse = transfer.fine.algebra, transfer.coarse.algebra
            assert isinstance(fine, PetscAlgebra)
            assert isinstance(coarse, PetscAlgebra)
            smoother = pc.getMGSmoother(level)
            smoother.setType("richardson")
            smoother.setTolerances(max_it=1)
            if transfer.fine.degree == 1:
                smoother.setOperators(matrix, fine.matrix(node_smoother(local, transfer), fine))
                smoother.getPC().setType("mat")
            else:
                smoother.setOperators(matrix)
                smoother.getPC().setType("sor")
            restriction, _, local, scales = transfer.coarsen(local, scales)
            pc.setMGInterpolation(level, fine.matrix(transfer.prolongation, coarse))
            pc.setMGRestriction(level, coarse.matrix(restriction, fine))
            matrix = coarse.matrix(local)
        bottom = pc.getMGCoarseSolve()
        bottom.setOperators(matrix)
        bottom.getPC().setType("redundant" if is_cheap(transfer.coarse) else algebraic)
