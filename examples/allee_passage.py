"""A species with an Allee effect stops where a narrow passage opens. A wider one lets it through.

What leaves the passage thins out below the density a, and dies. Lengths are in km, times in years.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

A = 0.3
plane = skfem.MeshTri.init_tensor(np.linspace(0, 50, 101), np.linspace(-15, 15, 61))

solutions = {}
for width in 2, 10:
    wall = plane.elements_satisfying(lambda x, w=width: (abs(x[0] - 20) < 4) & (abs(x[1]) > w / 2))
    mesh = plane.remove_elements(wall).with_subdomains({"beyond": lambda x: x[0] > 24})
    problem = skfkpp.Problem(mesh, lambda x: x[0] < 8, growth_law=lambda v: (1 - v) * (v - A))
    solutions[width] = skfkpp.solve(problem, "p1-lumped", t_end=140)
    beyond = solutions[width].history.region_means["beyond"][-1]
    print(f"through {width} km, the mean density beyond ends at {beyond:.3f}")

figure, axes = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")
for ax, (width, solution) in zip(axes, solutions.items(), strict=True):
    solution.final.plot(ax, units={"x": "km", "t": "years"}, regions=False, vmin=0, vmax=1)
    ax.set_title(f"A passage of {width} km, after 140 years")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/allee_passage.png")
