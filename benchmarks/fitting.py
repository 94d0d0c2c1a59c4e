"""Measure how well and how fast `fit` recovers known values: the figures of docs/fitting.md.

    pip install ".[benchmarks,test]"
    python benchmarks/fitting.py [brains intervals]

Each part takes about five minutes. The made-up scans come from a run of 4 GB.
"""

import sys
from itertools import product
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from run import row, table

import skfkpp

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))  # for the noisy front

#: The days of the scans, at which each shows both levels.
DAYS, LEVELS = {"fast": (75, 100), "slow": (275, 365)}, (0.16, 0.8)
#: The factors by which D and r start off, each pair with the millimetres by which the seed does.
STARTS = list(
    zip(
        product((3, 1 / 3), repeat=2), [(0, -10, 0), (6, 8, 0), (-6, 0, 8), (0, 6, -8)], strict=True
    )
)
#: What a fit must meet: the errors of the rates and of the seed, and its time over the baseline's.
RATES, MILLIMETRES, BASELINES = 0.1, 2, 100


def timed(run, *arguments):
    """Return a result, and the wall time and the processor time that it took."""
    began = np.array([perf_counter(), process_time()])
    return run(*arguments), *([perf_counter(), process_time()] - began)


def builder(mesh, tissue):
    def build(D, r, seed):
        initial, diffusion = skfkpp.PointMass(seed, 200), tissue.with_values(D * tissue.values)
        return skfkpp.Problem(mesh, initial, diffusion=diffusion, growth=r)

    return build


def scans_of(tumour, days, inside, tissue):
    problem = builder(skfkpp.image_mesh(inside, size=1), tissue)(tumour.d, tumour.r, tumour.seed)
    return [
        skfkpp.Outline(u.time, inside.with_values(u.to_image(inside).values >= level), level)
        for u in skfkpp.solve(problem, "p1-lumped", t_end=days[-1], save_at=days)
        for level in LEVELS
    ]


def brains():
    import brain
    from peers.stencil import numpy_baseline

    (inside, tissue), voxels, missed = brain.maps(), brain.voxels(), 0
    errors = "Error of D", "Of r", "Of the seed"
    table("Tumour", "Start", "Runs", *errors, "Wall time", "Processor time", "Times NumPy's")
    for name, tumour in brain.TUMOURS.items():
        scans = scans_of(tumour, DAYS[name], inside, tissue)
        for (a, b), shift in STARTS:
            baseline = min(timed(numpy_baseline, voxels, brain.TUMOURS["fast"])[2] for _ in "ab")
            start = {"D": a * tumour.d, "r": b * tumour.r, "seed": np.add(tumour.seed, shift)}
            build = builder(skfkpp.image_mesh(inside), tissue)
            best, wall, seconds = timed(skfkpp.fit, build, start, scans, "p1-lumped")
            D, r, seed = best.parameters.values()
            off, distance = (D / tumour.d - 1, r / tumour.r - 1), np.linalg.norm(seed - tumour.seed)
            row(
                name,
                f"{a:.2g} D, {b:.2g} r",
                str(best.runs),
                *(f"{error:+.1%}" for error in off),
                f"{distance:.2f} mm",
                f"{wall:.0f} s",
                f"{seconds:.0f} s",
                f"{seconds / baseline:.0f}",
            )
            is_close = np.abs(off).max() <= RATES and distance <= MILLIMETRES
            missed += not (is_close and seconds <= BASELINES * baseline)
    if missed:
        raise SystemExit(f"{missed} of the fits are too far off, or too slow.")


def intervals(count=500):
    from fit_samples import coverage

    table("Fits", "Intervals that hold D", "That hold r")
    row(str(count), *(f"{share:.1%}" for share in coverage(count)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (brains, intervals)}
    for name in sys.argv[1:] or parts:
        parts[name]()
