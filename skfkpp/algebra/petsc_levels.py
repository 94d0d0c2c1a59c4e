"""Classical algebraic multigrid for a PETSc that lacks hypre.

PETSc's own GAMG aggregates as if the matrix were symmetric, and stalls on the scaled rows of a
scheme in a logarithm. Here each process coarsens its own unknowns, as a serial run does all.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from .collector import Bundle
from .multigrid import classical_level
from .team import Team

#: A process coarsens its unknowns down to so many. All of those are factorised together.
FEWEST = 100


def set_classical(pc: Any, matrix: Any, team: Team, bundle: Bundle) -> None:
    """Make a preconditioner one V-cycle for a matrix. The `bundle` takes what that needs."""
    levels: list[tuple[Any, Any, Any]] = []
    while True:
        block, diagonal = _own_block(matrix), bundle.add(matrix.getDiagonal()).array
        weights = np.ones(len(diagonal)) if levels else 1 / diagonal
        up = _prolongation(sparse.csr_array(sparse.diags_array(weights) @ block))
        if not team.any(up.shape[1] < up.shape[0]):
            break
        down = _side_by_side(sparse.csr_array(up.T * weights), matrix.comm, team, bundle)
        levels.append((matrix, down, up := _side_by_side(up, matrix.comm, team, bundle)))
        matrix = bundle.add(down.matMult(bundle.add(matrix.matMult(up))))
    pc.setType("mg")
    pc.setMGLevels(len(levels) + 1)
    for number, (fine, down, up) in enumerate(reversed(levels), start=1):
        smooth(pc.getMGSmoother(number), "sor", fine)
        pc.setMGRestriction(number, down)
        pc.setMGInterpolation(number, up)
    pc.getMGCoarseSolve().setOperators(matrix)
    pc.getMGCoarseSolve().getPC().setType("redundant")


def smooth(solver: Any, kind: str, *operators: Any) -> None:
    """Make a level's solver one step of Richardson's iteration, with a kind of preconditioner."""
    solver.setType("richardson")
    solver.setTolerances(max_it=1)
    solver.setOperators(*operators)
    solver.getPC().setType(kind)


def _own_block(matrix: Any) -> sparse.csr_array:
    """Return the entries among this process's unknowns, with the others added to the diagonal.

    The rows keep their sums, so that interpolation keeps constants at the border too.
    """
    (start, end), (starts, columns, data) = matrix.getOwnershipRange(), matrix.getValuesCSR()
    rows = np.repeat(np.arange(end - start), np.diff(starts))
    columns = np.where((columns >= start) & (columns < end), columns - start, rows)
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((data, places), shape=(end - start,) * 2)


def _prolongation(block: sparse.csr_array) -> sparse.csr_array:
    if block.shape[0] > FEWEST and (level := classical_level(block, FEWEST)):
        return sparse.csr_array(level[0])
    return sparse.eye_array(block.shape[0], format="csr")


def _side_by_side(block: sparse.csr_array, comm: Any, team: Team, bundle: Bundle) -> Any:
    """Return the matrix that has each process's block on its diagonal."""
    first = sum(team.gather(block.shape[1])[: team.rank])
    starts, columns = (a.astype(PETSc.IntType) for a in (block.indptr, block.indices + first))
    sizes = [(count, PETSc.DECIDE) for count in block.shape]
    return bundle.add(PETSc.Mat().createAIJ(sizes, csr=(starts, columns, block.data), comm=comm))
