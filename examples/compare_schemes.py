"""An invasion past obstacles, by four schemes side by side.

Ordinary finite elements (p1-u) go negative ahead of the front, and hold it back. The schemes in
λ = log u cannot, and end within 2% of a converged answer, whose mass is about 100.
"""

from pathlib import Path

import numpy as np

import skfkpp

mesh = skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "holes.msh")


def colony(x):
    return np.where(np.hypot(x[0] - 3, x[1] - 5.5) < 2, 0.8, 0.0)


problem = skfkpp.Problem(mesh, initial=colony, diffusion=0.075)
converged = skfkpp.solve(problem, "cg-u", degree=4, t_end=15, dt=0.25, method="imex")
comparison = skfkpp.compare(
    problem,
    ["p1-u", "p1-lambda", "dg-lambda", ("cg-lambda", {"degree": 2})],
    t_end=15,
    reference=converged,
    norm="L1",
    output="out/holes.pvd",
)
print(comparison)

comparison.plot().figure.savefig("out/compare_schemes.png")
print("\nThe figure is out/compare_schemes.png. Open out/holes_*.pvd in ParaView.")
