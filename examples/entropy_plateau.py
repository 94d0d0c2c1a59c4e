"""From u₀ = n on (0, 1/n), the entropy starts at log n and drops to a plateau.

The crowd soon drops to the capacity. What remains is the entropy of empty space, 1 for each unit
of length, and that falls only as fast as the front moves.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

# The paper's steps are long: its fronts run ahead, and end up to a quarter off.
warnings.simplefilter("ignore", skfkpp.AccuracyWarning)

mesh = skfem.MeshLine(np.linspace(0, 1, 49))
figure, (whole, start) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
histories = {}
for n in [3, 6, 12]:
    problem = skfkpp.Problem(mesh, initial=lambda x, n=n: n * (x[0] < 1 / n), diffusion=1e-4)
    history = histories[n] = skfkpp.solve(problem, c_inv=1, t_end=40, dt=1 / 3).history
    entropy = np.interp([0, 2, 10], history.t, history.entropy)
    print(f"n = {n}: the entropy at t = 0, 2 and 10 is {entropy.round(4)}")

    history.plot("entropy", whole, label=f"n = {n}")
    history.plot("entropy", start, marker=".")
whole.legend()
start.axhline(1, color="0.6", linestyle=":")
start.set(title="The first steps", xlim=(-0.2, 10), yscale="linear", ylim=(0, 2.6))

Path("out").mkdir(exist_ok=True)
figure.savefig("out/entropy_plateau.png")
