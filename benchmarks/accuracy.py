"""Measure how reliable `accuracy=` is and what it costs, and print the tables of docs/accuracy.md.

    pip install ".[benchmarks,test]"
    python benchmarks/accuracy.py [real brains random terms]

All parts together take about ten minutes on one core.
"""

import sys
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
import skfem
from run import row, table

import skfkpp
from skfkpp.run import loop
from skfkpp.studies import accuracy as refining
from skfkpp.studies.planner import Planner

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))  # for the problems that the tests share

HEADER = "Case", "Request", "Estimate", "Error", "Runs", "Cells", "Seconds", "Cost", "Uniform"
SERIES = "Dimension", "Scheme", "Request", "Problems", "Within it", "Worst", "Seconds", "Cost"
SERIES = *SERIES, "Cost above 3"


def cost(stats):
    """Return the whole time in units of the last run's."""
    others = stats.timings["earlier runs"] + stats.timings["refining"]
    return stats.seconds / (stats.seconds - others)


def timed(problem, scheme, repeats, **arguments):
    """Return the solution of the quickest of some solves, and its processor time."""
    found = []
    for _ in range(repeats):
        began = process_time()
        with (
            patch.object(refining, "perf_counter", process_time),
            patch.object(loop, "perf_counter", process_time),
        ):
            found.append((skfkpp.solve(problem, scheme, **arguments), process_time() - began))
    return min(found, key=lambda pair: pair[1])


def measure(name, problem, t_end, error, accuracy, scheme="p1-lumped", repeats=3, compared=True):
    """Print a row, with the time of the same loop if it halves every cell."""
    solution, seconds = timed(problem, scheme, repeats, t_end=t_end, accuracy=accuracy)
    stats, cells = solution.stats, solution.final.mesh.nelements
    gain = ""
    if compared:
        with patch.object(Planner, "_needy", lambda self, errors: np.arange(len(errors))):
            uniform, theirs = timed(problem, scheme, repeats, t_end=t_end, accuracy=accuracy)
        more = uniform.final.mesh.nelements / cells
        gain = f"{more:.1f}× the cells, {theirs / seconds:.1f}× the time"
    row(
        name,
        f"{accuracy:.1%}",
        f"{stats.estimated_error:.2%}",
        f"{error(solution):.2%}",
        str(stats.runs),
        f"{cells:,}",
        f"{seconds:.1f}",
        f"{cost(stats):.1f}",
        gain,
    )


def real():
    from radial_problems import barrier, relative_error

    holes = skfkpp.Problem(
        skfkpp.load_mesh(ROOT / "meshes" / "holes.msh"),
        lambda x: 0.8 * (np.hypot(x[0] - 3, x[1] - 5.5) < 2),
        diffusion=0.075,
    )
    tumour = skfkpp.Problem(
        skfkpp.load_mesh(ROOT / "meshes" / "brain_slice.msh"),
        lambda x: 0.8 * np.exp(-((x[0] - 28) ** 2 + (x[1] - 28) ** 2) / 4),
        diffusion={"white": 0.13, "grey": 0.013},
        growth=0.025,
    )
    table(*HEADER)
    for name, problem, t_end, mass in ("Holes", holes, 15, 100.34), ("Slice", tumour, 365, 1769):
        # Degree 3 gives the field. Finite volumes gave the mass that it must have.
        fine = skfkpp.solve(problem, "cg-u", degree=3, method="imex", t_end=t_end, accuracy=1e-3)
        if abs(fine.history.mass[-1] / mass - 1) > 3e-4:
            raise SystemExit(f"The reference has the mass {fine.history.mass[-1]}, not {mass}.")

        def error(solution, fine=fine):
            return relative_error(fine.final, solution.final)

        measure(name, problem, t_end, error, 0.01)
        measure(name, problem, t_end, error, 0.002)
        for scheme in "cg-u", "cg-lambda", "dg-lambda":
            measure(f"{name}, `{scheme}`", problem, t_end, error, 0.01, scheme, 1, scheme == "cg-u")
    for slow in 1e-4, 1e-3:
        problem, t_end, truth = barrier(slow)

        def error(solution, truth=truth):
            return relative_error(solution.final, truth)

        measure(f"Barrier, D = {slow:g}", problem, t_end, error, 0.01)


def brains():
    import brain

    inside, tissue = brain.maps()
    table(*HEADER)
    for name, tumour in brain.TUMOURS.items():
        problem = brain.problem(skfkpp.image_mesh(inside), tissue, tumour)

        def error(solution, tumour=tumour):
            return abs(solution.history.mass[-1] / tumour.mass - 1)

        measure(f"Brain, {name}", problem, tumour.t_end, error, 0.01, repeats=1)


def series(cases, dim, scheme, accuracy):
    """Print a row for some problems with known solutions."""
    from radial_problems import relative_error

    # A kernel that loads, or a busy moment, can take longer than a whole run of a small problem.
    found = []
    for problem, t_end, truth in cases:
        solution, seconds = timed(problem, scheme, 2, t_end=t_end, accuracy=accuracy)
        found.append((relative_error(solution.final, truth), cost(solution.stats), seconds))
    errors, costs, seconds = np.transpose(found)
    dear = costs > 3
    row(
        str(dim),
        f"`{scheme}`",
        f"{accuracy:.0%}",
        str(len(errors)),
        str((errors <= accuracy).sum()),
        f"{errors.max():.2%}",
        f"{np.median(seconds):.1f}",
        f"{np.median(costs):.1f}",
        f"{dear.sum()}, up to {costs.max():.1f}" if dear.any() else "0",
    )


def random():
    from radial_problems import random_case

    table(*SERIES)
    for dim, scheme, accuracy, count in [
        (1, "p1-lumped", 0.01, 50),
        (1, "cg-u", 0.01, 30),
        (1, "dg-lambda", 0.01, 20),
        (2, "p1-lumped", 0.01, 40),
        (2, "cg-u", 0.02, 10),
        (3, "p1-lumped", 0.02, 10),
    ]:
        series((random_case(1000 + k, dim) for k in range(count)), dim, scheme, accuracy)


def terms():
    from radial_terms import TERMS, random_terms

    table(*SERIES)
    for dim, scheme, accuracy, count in [
        (1, "p1-lumped", 0.01, 2),
        (2, "p1-lumped", 0.02, 2),
        (1, "cg-lambda", 0.01, 1),
    ]:
        cases = (random_terms(term, 1000 + k, dim) for term in TERMS for k in range(count))
        series(cases, dim, scheme, accuracy)


if __name__ == "__main__":
    skfkpp.solve(
        skfkpp.Problem(skfem.MeshTri().refined(3), 0.5), "p1-lumped", t_end=1
    )  # loads Numba
    parts = {part.__name__: part for part in (real, brains, random, terms)}
    for name in sys.argv[1:] or parts:
        parts[name]()
