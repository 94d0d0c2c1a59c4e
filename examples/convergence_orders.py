"""The orders of convergence in space and in time, on a travelling wave with a closed form."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp


def wave(x, t=2):
    return (1 + np.exp(x[0] / np.sqrt(6) - 5 * t / 6)) ** -2


def problem(cells):
    return skfkpp.Problem(skfem.MeshLine(np.linspace(-60, 60, cells + 1)), lambda x: wave(x, 0))


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
studies = {}
for degree in [1, 2, 3]:
    problems = [problem(cells) for cells in [30, 60, 120]]
    name = f"degree {degree}"
    studies[name] = skfkpp.convergence(
        problems, degree=degree, t_end=2, dt=0.05, method="bdf5", reference=wave
    )
    studies[name].plot(left, label=name)
for method in ["euler", "bdf2", "bdf3"]:
    studies[method] = skfkpp.convergence(
        problem(120), degree=4, t_end=2, dt=[0.2, 0.1, 0.05], method=method, reference=wave
    )
    studies[method].plot(right, label=method)
left.legend()
right.legend()
for name, study in studies.items():
    print(f"{name}\n{study}\n")

Path("out").mkdir(exist_ok=True)
figure.savefig("out/convergence_orders.png")
