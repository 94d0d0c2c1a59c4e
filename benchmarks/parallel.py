"""Measure the MPI back end on the 3D brain, and print the table of docs/parallel.md.

    python meshes/brain.py --3d --size 4.3 --output out/brain.msh
    python benchmarks/parallel.py out/brain.msh

Set MPIEXEC to change how processes are started; by default "mpiexec --oversubscribe".
"""

import json
import os
import shlex
import subprocess
import sys

import numpy as np
from measure import peak_memory
from run import row, table

STEPS = 6


def solve(path):
    from mpi4py import MPI

    import skfkpp

    def seed(x):
        return 0.5 / (1 + np.exp((np.linalg.norm(x.T - [-24, -12, -30], axis=1) - 10) / 4))

    problem = skfkpp.Problem(
        skfkpp.load_mesh(path), seed, diffusion={"grey": 8, "white": 24}, growth=0.9
    )
    solution = skfkpp.solve(problem, t_end=0.2 * STEPS, dt=0.2, backend="petsc")
    stats, memory = solution.stats, MPI.COMM_WORLD.allreduce(peak_memory(), MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps({**vars(stats), "memory": memory, "mass": solution.history.mass[-1]}))


def main(path):
    launcher = shlex.split(os.environ.get("MPIEXEC", "mpiexec --oversubscribe"))
    table(
        "Ranks",
        "Seconds",
        "Speed-up",
        "Memory a rank",
        "Share",
        "Krylov iterations a solve",
        "Mass",
    )
    runs = []
    for ranks in 1, 2, 4, 8:
        command = [*launcher, "-n", str(ranks), sys.executable, __file__, path, "solve"]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE)
        runs.append(run := json.loads(output.stdout.splitlines()[-1]))
        row(
            str(ranks),
            f"{run['seconds']:.1f}",
            f"{runs[0]['seconds'] / run['seconds']:.2f}×",
            f"{run['memory'] / 1e9:.2f} GB",
            f"{run['memory'] / runs[0]['memory']:.0%}",
            f"{run['krylov_iterations'] / run['linear_solves']:.1f}",
            f"{run['mass']:.10g}",
        )
    print(f"\n{run['unknowns']:,} unknowns, {run['newton_iterations']} Newton iterations")


if __name__ == "__main__":
    (solve if sys.argv[2:] else main)(sys.argv[1])
