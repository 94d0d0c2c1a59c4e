"""The radial front in FiPy, to a relative L² error of 1e-3.

Finite volumes on 168 × 168 cells, with 30 steps of the semi-implicit BDF of order 6. The errors
in space and in time each about meet the target alone. SciPy's plain conjugate gradients beat
PETSc's and the LU solver, which factorises anew at every step.

Most of the time goes into rebuilding the matrix, as FiPy does in every solve. With `cached`,
FiPy only assembles, and SciPy factorises the matrix once and does all the solves.
"""

import fipy
import numpy as np
from fipy.solvers.scipy import LinearCGSolver
from scipy.sparse.linalg import splu

from .cell_values import interpolant
from .imex import integrate


def solve(*, threads, cached=False, cells=168, steps=30, order=6):
    """Return u at t = 10 as a function of points (2, n). FiPy has no use for `threads`."""
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=40 / cells, dy=40 / cells)
    x, y = mesh.cellCenters.value
    density = fipy.CellVariable(mesh=mesh)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(1.0)
    solver = LinearCGSolver(tolerance=1e-6, criterion="RHS", precon=None)

    def inverse(c):
        # One implicit Euler step of length c, from the load, solves (1 − c Δ) u = load.
        def step(load):
            density.value = load
            equation.solve(density, dt=c, solver=solver)
            return density.value.copy()

        if not cached:
            return step
        equation.cacheMatrix()
        equation.justResidualVector(density, dt=c, solver=solver)
        matrix = equation.matrix.matrix * (c / mesh.cellVolumes[0])
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A").solve

    u = np.exp(-(x**2 + y**2) / 4) / 2
    u = integrate(
        u, lambda u: u, lambda u: u * (1 - u), inverse, dt=10 / steps, steps=steps, order=order
    )
    return interpolant(x[:cells], u.reshape(cells, cells).T, (0, 40))
