"""A species lands at a port and invades an island. The sea kills it, and the mountain starves it.

Lengths are in km and times in years.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfkpp

mesh = skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "island.msh")
problem = skfkpp.Problem(
    mesh,
    initial=lambda x: 0.5 * (np.hypot(x[0] - 23.2, x[1] - 12.5) < 2),
    diffusion={"grassland": 0.8, "forest": 0.4, "mountain": 0.4},
    growth={"grassland": 1.0, "forest": 0.6, "mountain": 0},
    loss={"grassland": 0, "forest": 0, "mountain": 0.5},
    capacity={"grassland": 1.0, "forest": 0.6, "mountain": 1.0},
    boundary={"coast": skfkpp.Dirichlet(0)},
)
solution = skfkpp.solve(
    problem, "cg-lambda", t_end=40, dt=0.5, method="bdf2", output="out/island.pvd"
)
for region, mean in solution.history.region_means.items():
    print(f"{region}: the mean density ends at {mean[-1]:.3f}")

units = {"x": "km", "t": "years"}
figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
solution[5].plot(axes[0, 0], units=units, vmin=0, vmax=1)
solution.final.plot(axes[0, 1], units=units, vmin=0, vmax=1)
solution.arrival_time.plot(axes[1, 0], units=units, cmap="magma_r")
axes[1, 0].set_title("Years until half the capacity (grey: not reached)")
solution.history.plot("region_means", axes[1, 1], units=units)
figure.savefig("out/island_invasion.png")
