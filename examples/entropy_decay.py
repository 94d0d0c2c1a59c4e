"""The entropy falls slowly while the front travels, and fast once it has filled the domain.

Without the reaction it falls slowly throughout, and the mass is conserved.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import skfkpp

mesh = skfem.MeshLine(np.linspace(0, 1, 41))
problem = skfkpp.Problem(mesh, initial=lambda x: x[0] < 0.5, diffusion=1e-4)
invasion = skfkpp.solve(problem, "dg-lambda", c_inv=1, t_end=30, dt=1 / 3).history
diffusion = skfkpp.solve(problem, "diffusion", c_inv=1, t_end=30, dt=1 / 3).history

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
invasion.plot("entropy", left, label="dg-lambda")
factors = []
for start, end, style in [(1, 8, "k--"), (26, 30, "k:")]:
    first, last = np.interp([start, end], invasion.t, invasion.entropy)
    factors.append((last / first) ** (1 / (end - start)))
    left.plot([start, end], [2 * first, 2 * last], style, label=f"${factors[-1]:.2f}^t$")
left.set_title("With the reaction")
left.legend()

drift = np.ptp(diffusion.mass)
diffusion.plot("entropy", right)
right.set(title=f"Pure diffusion: the mass drifts by {drift:.0e}", yscale="linear")
print(f"The entropy shrinks by {factors[0]:.3f} a unit of time at first, then by {factors[1]:.3f}.")
print(f"Pure diffusion takes it to {diffusion.entropy[-1]:.5f}. The mass drifts by {drift:.1e}.")

Path("out").mkdir(exist_ok=True)
figure.savefig("out/entropy_decay.png")
