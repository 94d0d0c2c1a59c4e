"""The density tends to the capacity exponentially in L¹, as the root of the entropy does."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

dt = 1 / 3
mesh = skfem.MeshLine(np.linspace(0, 1, 41))
problem = skfkpp.Problem(mesh, initial=lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-3)
history = skfkpp.solve(problem, "dg-lambda", degree=2, t_end=22, dt=dt).history

# The Csiszár-Kullback inequality, for a domain of length 1 and any mass.
bound = np.sqrt((2 * history.mass + 4) / 3 * history.entropy)
rate = np.log(history.l1_distance[-2] / history.l1_distance[-1]) / dt
print(f"The final rate is {rate:.4f}. Linearised at u = 1, it is {np.log(1 + dt) / dt:.4f}.")

figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
history.plot("l1_distance", ax, label=f"‖u − 1‖, with the final rate {rate:.3f}")
ax.plot(history.t, bound, "k--", label="its bound by the entropy")
ax.legend()

Path("out").mkdir(exist_ok=True)
figure.savefig("out/l1_decay.png")
