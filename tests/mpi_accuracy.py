"""The script that test_accuracy_mpi.py starts on each process. It writes what that process saw."""

import json
import sys
from pathlib import Path

from problems import bump, irregular, probes

import skfkpp

CASES = {"p1-lumped": 0.003, "cg-u": 0.01, "dg-lambda": 0.01}


def summary(scheme, **arguments):
    problem = skfkpp.Problem(
        irregular(2, 6),
        bump,
        diffusion=lambda x: 0.03 + 0.05 * (x[1] > 0.3),
        boundary={"left": skfkpp.Robin(0.1, lambda x, t: t)},
        velocity=[0.2, 0.1],
        events=[skfkpp.Scale(0.1, 0.5), skfkpp.Add(0.1, skfkpp.PointMass([0.7, 0.6], 1e-3))],
    )
    solution = skfkpp.solve(problem, scheme, t_end=0.3, accuracy=CASES[scheme], **arguments)
    stats, final = solution.stats, solution.final
    return [stats.runs, final.mesh.nelements, stats.estimated_error, *final(probes(2))]


if __name__ == "__main__":
    from mpi4py import MPI

    folder = Path(sys.argv[1])
    seen = {
        scheme: [
            summary(
                scheme,
                backend="petsc",
                output=folder / f"{scheme}.pvd",
                checkpoint=folder / f"{scheme}.npz",
                resume=True,
            )
            for _ in range(2)
        ]
        for scheme in CASES
    }
    (folder / f"{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(seen))
