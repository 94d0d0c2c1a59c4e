"""The script that test_mpi.py starts on each process. It writes what that process saw."""

import gc
import json
import sys
from pathlib import Path

import numpy as np
from problems import ball, irregular, probes, with_slivers

import skfkpp
from skfkpp.results.field import piecewise

CASES = {
    "dg 2D": (2, 10, "dg-lambda", {"degree": 2, "dt": 0.1}),
    "dg 2D multigrid": (2, 10, "dg-logit", {"degree": 2, "dt": 0.1, "linear_solver": "iterative"}),
    "cg 2D": (
        2,
        10,
        "cg-lambda",
        {"degree": 3, "dt": 0.1, "method": "bdf3", "linear_solver": "iterative"},
    ),
    "cg 2D adaptive": (2, 8, "cg-logit", {"rtol": 1e-2}),
    "dg 3D": (3, 5, "dg-lambda", {"dt": 0.1}),
    "dg 3D lifted": (3, 4, "dg-lambda", {"dt": 1e-3, "t_end": 3e-3}),
    "cg 3D": (3, 4, "cg-lambda", {"degree": 2, "dt": 0.1}),
    "p1 3D": (3, 9, "p1-u", {"dt": 0.1, "linear_solver": "iterative"}),
    "dg 1D": (1, 16, "dg-lambda", {"degree": 3, "rtol": 1e-2}),
    "window 1D": (1, 200, "cg-lambda", {"dt": 1e-5, "t_end": 3e-5}),
    "window 2D": (2, 12, "dg-lambda", {"dt": 1e-5, "t_end": 2e-5, "linear_solver": "iterative"}),
    "lumped 1D": (1, 200, "p1-lumped", {"t_end": 0.003}),
    "lumped 2D": (2, 40, "p1-lumped", {"t_end": 0.01}),
    "lumped 3D": (3, 8, "p1-lumped", {}),
    "lumped slivers": (3, 7, "p1-lumped", {}),
    "lumped implicit": (2, 10, "p1-lumped", {"dt": 0.1, "linear_solver": "iterative"}),
    "lumped bdf": (3, 4, "p1-lumped", {"method": "bdf3", "rtol": 1e-2}),
    "imex": (2, 8, "cg-u", {"method": "imex", "degree": 2, "rtol": 1e-2}),
}
RESUMED = "dg 2D", "cg 2D", "lumped 3D"


def run(case, **arguments):
    dim, cells, scheme, settings = CASES[case]
    regions = {"near": lambda x: x[0] < 0.5, "far": lambda x: x[0] >= 0.5}
    walls = {"left": skfkpp.Dirichlet(0), "right": skfkpp.Robin(0.1, lambda x, t: t)}
    problem = skfkpp.Problem(
        (with_slivers if "slivers" in case else irregular)(dim, cells).with_subdomains(regions),
        # In a corner, this leaves some processes without a cell to work on.
        (lambda x: x.sum(axis=0) < 0.1) if "window" in case else ball,
        diffusion={"near": 0.03, "far": 0.1},
        growth={"near": 1, "far": -0.5},
        boundary=None if "window" in case else walls,
    )
    common = {"t_end": 0.3, "threshold": [0.5, skfkpp.Absolute(0.2)]}
    return skfkpp.solve(problem, scheme, **common | settings | arguments)


def summary(solution):
    history, x = solution.history, probes(solution.final.mesh.dim())
    columns = (
        history.t,
        history.mass,
        history.min,
        history.max,
        history.entropy,
        history.invaded_area,
        history.front_size,
        solution.at_threshold(skfkpp.Absolute(0.2)).history.invaded_area,
    )
    fields = solution[0](x), solution[1](x), solution.final(x), solution.arrival_time(x)
    rest = history.front_position, history.region_means["far"], [solution.final.error(0.1)]
    return np.concatenate([*columns, *fields, *rest]).tolist()


def failures(rank, last, folder):
    def on_last(*_):
        if rank == last:
            raise ZeroDivisionError("only on the last process")

    def bad_in_a_corner(x, t):
        return np.where((t > 0.15) & (x[0] > 0.9) & (x[1] > 0.9), np.nan, 0.0)

    mesh = irregular(2, 8)
    (folder / f"blocked_0001{f'_{last}' if last else ''}.vtu" / "x").mkdir(
        parents=True, exist_ok=True
    )
    for data, arguments in [
        ({}, {"callback": on_last}),
        ({"source": bad_in_a_corner}, {}),
        ({"source": -3}, {}),
        ({}, {"output": folder / "blocked.pvd"}),
        ({}, {"degree": 9}),
    ]:
        try:
            skfkpp.solve(
                skfkpp.Problem(mesh, 0.5, **data), t_end=0.3, dt=0.1, backend="petsc", **arguments
            )
        except Exception as error:
            steps = error.solution.stats.steps if hasattr(error, "solution") else None
            yield type(error).__name__, str(error), steps


def objects_left():
    """Return the kinds of PETSc object that a run leaves, if Python never collects a cycle."""
    from petsc4py import PETSc

    gc.collect()
    gc.disable()
    run("window 2D", backend="petsc")
    found = [type(o).__name__ for o in gc.get_objects() if isinstance(o, PETSc.Object) and o]
    gc.enable()
    return found


if __name__ == "__main__":
    from mpi4py import MPI

    folder, rank, size = Path(sys.argv[1]), MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
    seen = {"failures": list(failures(rank, size - 1, folder))}
    for name in CASES:
        solution = run(
            name, backend="petsc", output=folder / f"{name}.pvd", progress=name == "dg 2D"
        )
        seen[name] = summary(solution)
    part = piecewise(run("p1 3D", backend="petsc", t_end=0.1).final).space.part
    if rank == 0:  # the final field needs no other process, and any may write the history
        solution.final(probes(solution.final.mesh.dim()))
    solution.history.to_csv(folder / "history.csv")
    seen["share of the cells"] = len(part.cells) / part.domain.nelements
    for name in RESUMED:
        run(
            name,
            backend="petsc",
            checkpoint=folder / f"{name}.npz",
            callback=lambda f: f.time > 0.15,
        )
        resumed = run(name, backend="petsc", checkpoint=folder / f"{name} given.npz", resume=True)
        seen[f"{name} resumed"] = summary(resumed)
    seen["objects left"] = objects_left()
    (folder / f"{rank}.json").write_text(json.dumps(seen))
