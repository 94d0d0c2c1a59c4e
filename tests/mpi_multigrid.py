"""The script that test_mpi.py starts on each process, as if PETSc had been built without hypre."""

import json
import sys
from pathlib import Path

import numpy as np
from problems import ROOT, bump, irregular

import skfkpp


def slice_of_a_brain():
    return skfkpp.Problem(
        skfkpp.load_mesh(ROOT / "meshes" / "brain_slice.msh").refined(),
        lambda x: 0.3 * np.exp(-np.hypot(x[0] + 24, x[1] + 30) / 5),
        diffusion={"grey": 100, "white": 600},
    )


def cone():
    return skfkpp.Problem(irregular(2, 70), lambda x: np.exp(-10 * np.hypot(*x)), diffusion=0.05)


CASES = {
    "p1-u": lambda: skfkpp.Problem(irregular(3, 20), bump),
    "cg-lambda": slice_of_a_brain,
    "dg-lambda": cone,
}


def summary(scheme, **arguments):
    """Return the mass, the iterations for each linear solve, and the fall-backs on LU."""
    solution = skfkpp.solve(
        CASES[scheme](), scheme, t_end=0.1, dt=0.1, linear_solver="iterative", **arguments
    )
    stats = solution.stats
    pace = stats.krylov_iterations / stats.linear_solves
    return solution.history.mass[-1], pace, stats.linear_fallbacks


if __name__ == "__main__":
    from mpi4py import MPI

    from skfkpp.algebra import petsc

    petsc.HAS_HYPRE = False
    seen = {scheme: summary(scheme, backend="petsc") for scheme in CASES}
    (Path(sys.argv[1]) / f"{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(seen))
