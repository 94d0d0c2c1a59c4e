"""The travelling wave of speed 2, against the profile from its ordinary differential equation.

Implicit Euler makes it too fast on any mesh. BDF5 gets it right, with steps of the same length.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.integrate import solve_ivp

import skfkpp


def profile_equation(s, y):
    """ψ'' + 2ψ' + ψ (1 - ψ) = 0, written for log ψ so that the tail stays accurate."""
    log, slope = y
    return slope, np.expm1(log) - slope * (2 + slope)


profile = solve_ivp(
    profile_equation,
    (0, 200),
    [0, -1e-10],
    rtol=1e-9,
    atol=1e-18,
    dense_output=True,
    events=lambda s, y: y[0] - np.log(0.5),
)


def wave(x, t):
    """Return the wave that passes through 1/2 at x = 20 + 2t."""
    return np.exp(profile.sol(x - 20 - 2 * t + profile.t_events[0][0])[0])


# The error of implicit Euler is what this example shows.
warnings.simplefilter("ignore", skfkpp.AccuracyWarning)

x, times = np.linspace(0, 120, 601), {"t_end": 10, "dt": 1 / 3, "save_at": [0, 10 / 3, 20 / 3, 10]}
runs = {
    "p1-u": {"scheme": "p1-u"},
    "DG, degree 1": {"degree": 1},
    "DG, degree 3": {"degree": 3},
    "DG, degree 3, BDF5": {"degree": 3, "method": "bdf5"},
}
figure, axes = plt.subplots(2, 2, figsize=(11, 6), width_ratios=[2, 1], layout="constrained")
speeds = {}
for (left, right), cells in zip(axes, [50, 80], strict=True):
    mesh = skfem.MeshLine(np.linspace(0, 120, cells + 1))
    problem = skfkpp.Problem(mesh, initial=lambda x: wave(x[0], 0))
    for t in times["save_at"]:
        left.plot(x, wave(x, t), color="0.82", linewidth=5, label="exact" if t == 0 else None)
    right.axhline(2, color="0.82", linewidth=5)

    for i, (name, options) in enumerate(runs.items()):
        solution = skfkpp.solve(problem, **options, **times)
        position = solution.history.front_position
        speeds[cells, name] = (position[-1] - position[0]) / times["t_end"]
        print(f"{cells} cells, {name:<18}  mean speed {speeds[cells, name]:.5f}")
        solution.plot(left, color=f"C{i}", linewidth=1.2, label=name)
        solution.history.plot("front_speed", right, color=f"C{i}", linewidth=1.2)
    left.set(title=f"{cells} cells, at t = 0, 10/3, 20/3 and 10", xlim=(8, 58))
figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5)

Path("out").mkdir(exist_ok=True)
figure.savefig("out/travelling_wave.png")
