"""A tumour is cut out, and the rim around the cavity gets thirty fractions of radiotherapy.

Lengths are in mm and times in days. The values are illustrative: this is no clinical tool.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfkpp

mesh = skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "brain_slice.msh")


def distance(x):
    return np.hypot(x[0] - 28, x[1] - 28)


surgery = skfkpp.Scale(300, lambda x: distance(x) > 20)
weekdays = [330 + 7 * week + day for week in range(6) for day in range(5)]
fractions = skfkpp.radiotherapy(weekdays, dose=lambda x: 2.0 * (distance(x) < 35), alpha=0.06)
courses = {"untreated": [], "resection": [surgery], "and radiotherapy": [surgery, *fractions]}

solutions = {}
for name, events in courses.items():
    problem = skfkpp.Problem(
        mesh,
        initial=skfkpp.PointMass([28, 28], 10),
        diffusion={"white": 0.13, "grey": 0.013},
        growth=0.025,
        events=events,
    )
    solutions[name] = skfkpp.solve(
        problem, "p1-lumped", t_end=540, save_at=[300, 540], accuracy=0.02
    )
    print(f"{name}: the mass ends at {solutions[name].history.mass[-1]:.0f} mm²")

units = {"x": "mm", "t": "days"}
figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for ax, t in zip(axes, [300, 540], strict=False):
    solutions["and radiotherapy"].at(t).plot(ax, units=units, regions=False, vmin=0, vmax=1)
for name, solution in solutions.items():
    axes[2].semilogy(solution.history.t, solution.history.mass, label=name)
axes[2].set(xlabel="t (days)", ylabel="mass (mm²)")
axes[2].legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/treated_tumour.png")
