"""The radial front in py-pde, to a relative L² error of 1e-3.

Finite differences on 168 × 168 cells, the fewest that meet the target, with Numba and classical
Runge-Kutta at its stability limit. Explicit Euler needs far more steps for this error.

`spectral` is much faster. It mirrors the square into a periodic one, which has the same solution,
and uses py-pde's Fourier Laplacian. That needs the package rocket-fft.
"""

import math

import numba
import numpy as np
import pde

from .cell_values import interpolant


def prepare(*, threads, spectral=False, cells=None):
    """Compile the stepper. Return a function of no arguments that solves, as `solve` does."""
    numba.set_num_threads(threads)
    pde.config["backend.numba.multithreading"] = "always" if threads > 1 else "never"
    pde.config["backend.numba.multithreading_threshold"] = 1
    pde.config["backend.numba.use_spectral"] = spectral
    cells = cells or (48 if spectral else 168)
    interval = (-40, 40) if spectral else (0, 40)
    grid = pde.CartesianGrid([interval] * 2, cells, periodic=spectral)
    equation = pde.PDE({"u": "laplace(u) + u * (1 - u)"}, bc="auto_periodic_neumann")
    state = pde.ScalarField(grid)
    # The method is stable while Δt times the largest rate of decay is below 2.78.
    rate = (2 * np.pi**2 if spectral else 8) / grid.discretization[0] ** 2 + 1
    steps = math.ceil(10 * rate / 2.78)
    method = pde.RungeKuttaSolver(equation, backend="numba")
    stepper = method.make_stepper(state, dt=10 / steps)
    stepper(state, 0.0, 10 / steps)  # Numba compiles at the first call

    def run():
        state.data = np.exp(-np.sum(grid.cell_coords**2, axis=-1) / 4) / 2
        stepper(state, 0.0, 10.0)
        return interpolant(grid.axes_coords[0], state.data.copy(), interval)

    return run


def solve(**settings):
    """Return u at t = 10 as a function of points (2, n). It compiles first: see `prepare`."""
    return prepare(**settings)()
