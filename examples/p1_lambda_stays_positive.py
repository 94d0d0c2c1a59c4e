"""The same P1 elements, for λ = log u, carry the step across the domain and keep it positive."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

# The paper's 20 cells are coarse on purpose, and end about a tenth off.
warnings.simplefilter("ignore", skfkpp.AccuracyWarning)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
solutions = {}
for ax, cells in zip(axes, [20, 40], strict=True):
    mesh = skfem.MeshLine(np.linspace(0, 1, cells + 1))
    problem = skfkpp.Problem(mesh, initial=lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-4)
    solution = skfkpp.solve(problem, "p1-lambda", t_end=20, dt=1 / 6, save_at=range(0, 21, 4))
    solutions[cells] = solution
    steps = solution.history.min[1:]
    print(f"{cells} cells: u stays between {steps.min():.2g} and {solution.history.max.max():.4f}")

    solution.plot(ax)
    ax.set_title(f"{cells} cells")

Path("out").mkdir(exist_ok=True)
figure.savefig("out/p1_lambda_stays_positive.png")
