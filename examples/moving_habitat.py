"""A habitat moves north with the climate. The species keeps up with it, or dies out.

Outside the habitat, a loss outweighs the growth. Lengths are in km and times in years.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

mesh = skfem.MeshLine(np.linspace(0, 100, 801))
times = np.linspace(0, 30, 151)

solutions = {}
for speed in 1, 2.2:

    def loss(x, t, speed=speed):
        return 2 / (1 + np.exp(2 * (5 - abs(x[0] - 10 - speed * t))))

    problem = skfkpp.Problem(mesh, lambda x: abs(x[0] - 10) < 5, loss=loss)
    solution = solutions[speed] = skfkpp.solve(problem, "p1-lumped", t_end=30, save_at=times)
    print(f"at {speed} km a year, the mass ends at {solution.history.mass[-1]:.3g}")

figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained", sharey=True)
for ax, (speed, solution) in zip(axes, solutions.items(), strict=True):
    t, u = solution.times, [field(mesh.p) for field in solution]
    picture = ax.pcolormesh(mesh.p[0], t, u, vmin=0, vmax=1)
    for edge in 5, 15:
        ax.plot(edge + speed * t, t, "w--")
    ax.set(xlabel="distance north (km)", title=f"The habitat (dashed) moves {speed} km a year")
axes[0].set_ylabel("t (years)")
figure.colorbar(picture, label="u/K")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/moving_habitat.png")
