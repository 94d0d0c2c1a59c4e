"""A misfolded protein spreads from the medial temporal lobe through a slice of the brain.

It travels faster through white matter, and multiplies faster in grey. Lengths are in mm and times
in years. The coefficients are illustrative, not fitted to patients.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfkpp

mesh = skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "brain_slice.msh")
mesh = mesh.with_subdomains({"left half": lambda x: x[0] < 0, "right half": lambda x: x[0] >= 0})


def seed(x):
    return 0.5 * np.exp(-((x[0] + 24) ** 2 + (x[1] + 30) ** 2) / 4**2)


problem = skfkpp.Problem(
    mesh,
    initial=seed,
    diffusion={"grey": 2, "white": 12},
    growth={"grey": 0.9, "white": 0.6},
)
solution = skfkpp.solve(
    problem, "cg-lambda", t_end=36, dt=0.5, method="bdf2", output="out/brain.pvd"
)
history = solution.history
for region, mean in history.region_means.items():
    print(f"{region}: the mean reaches 1/2 after {np.interp(0.5, mean, history.t):.1f} years")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
units = {"x": "mm", "t": "years"}
solution.arrival_time.plot(left, units=units, regions=["grey", "white"], cmap="magma_r")
left.plot(-24, -30, "k*")
left.set(title="Years until u = 1/2", ylabel="z (mm)")
history.plot("region_means", right, units=units)
figure.savefig("out/brain_slice.png")
