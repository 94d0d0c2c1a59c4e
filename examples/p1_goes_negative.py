"""Ordinary P1 elements undershoot at a step, and the reaction drives the undershoot to -∞."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
solutions = {}
for ax, cells in zip(axes, [20, 40], strict=True):
    mesh = skfem.MeshLine(np.linspace(0, 1, cells + 1))
    problem = skfkpp.Problem(mesh, initial=lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-4)
    try:
        solution = skfkpp.solve(problem, "p1-u", t_end=20, dt=1 / 6, save_at=[0, 2, 4, 6, 8])
    except skfkpp.ConvergenceError as error:
        print(f"{cells} cells: {error}")
        solution = error.solution
    solutions[cells] = solution

    ax.axhspan(-10, 0, color="mistyrose")
    solution.plot(ax)
    ax.set_title(f"{cells} cells: breaks down after t = {solution.final.time:.2f}")
axes[0].set_ylim(min(s.history.min.min() for s in solutions.values()) - 0.1, 1.1)

Path("out").mkdir(exist_ok=True)
figure.savefig("out/p1_goes_negative.png")
