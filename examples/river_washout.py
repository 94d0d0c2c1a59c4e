"""A river population lasts while it spreads upstream faster than the current carries it down.

In a long reach, the critical speed is 2√(Dr). Lengths are in km and times in days.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

D, R, LENGTH = 1.0, 0.25, 60
mesh = skfem.MeshLine(np.linspace(0, LENGTH, 241))
mesh = mesh.with_boundaries({"mouth": lambda x: x[0] == LENGTH})

solutions = {}
for speed in 0.6, 0.9, 1.1, 1.4:
    problem = skfkpp.Problem(
        mesh, 1, diffusion=D, growth=R, velocity=speed, boundary={"mouth": skfkpp.Outflow()}
    )
    solutions[speed] = skfkpp.solve(problem, "cg-lambda", t_end=400)
    print(f"at {speed} km a day, the mass ends at {solutions[speed].history.mass[-1]:.3g}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
for speed, solution in solutions.items():
    left.plot(mesh.p[0], solution.final(mesh.p), label=f"{speed} km a day")
    right.semilogy(solution.history.t, solution.history.mass)
left.set(xlabel="distance from the source (km)", ylabel="u/K", title="After 400 days")
right.set(xlabel="t (days)", ylabel="mass (km)", ylim=(1e-6, 100), title="The critical speed is 1")
left.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/river_washout.png")
