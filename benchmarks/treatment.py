"""What thirty fractions of radiotherapy cost, over the same run without them.

python benchmarks/treatment.py
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import skfem
from measure import race

import skfkpp

WEEKDAYS = np.array([7 * week + day for week in range(6) for day in range(5)])
SLICE = skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "brain_slice.msh")
WAYS = [("p1-lumped", None), ("cg-u", "imex"), ("cg-lambda", None), ("dg-lambda", None)]


def line(scheme, method, is_treated):
    events = skfkpp.radiotherapy(100 + WEEKDAYS, lambda x: 2.0 * (x[0] < 30), alpha=0.08)
    problem = skfkpp.Problem(
        skfem.MeshLine(np.linspace(0, 100, 401)),
        lambda x: np.exp(-(x[0] ** 2) / 20) / 2,
        diffusion=0.2,
        growth=0.1,
        events=events if is_treated else [],
    )
    return skfkpp.solve(problem, scheme, t_end=150, method=method)


def brain_slice(scheme, method, is_treated):
    def distance(x):
        return np.hypot(x[0] - 28, x[1] - 28)

    events = skfkpp.radiotherapy(300 + WEEKDAYS, lambda x: 2.0 * (distance(x) < 20), alpha=0.05)
    problem = skfkpp.Problem(
        SLICE,
        lambda x: 0.8 * np.exp(-(distance(x) ** 2) / 4),
        diffusion={"white": 0.13, "grey": 0.013},
        growth=0.025,
        events=events if is_treated else [],
    )
    return skfkpp.solve(problem, scheme, t_end=365, method=method)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Scheme | A line of 400 cells | The tumour slice |\n|---|---|---|")
    for scheme, method in WAYS:
        ratios = []
        for case in line, brain_slice:
            runs = (partial(case, scheme, method, is_treated) for is_treated in (False, True))
            (_, untreated), (_, treated) = race(*runs, repeats=7)
            ratios.append(f"{treated / untreated:.1f}×")
        print(
            f"| `{scheme}`{f', `{method}`' if method else ''} | {' | '.join(ratios)} |", flush=True
        )
