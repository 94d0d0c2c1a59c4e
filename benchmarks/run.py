"""Measure skfkpp beside its peers, and print the tables of docs/performance.md.

    pip install ".[benchmarks]"
    python benchmarks/run.py [brain images real fibres dg threads radial scaling small plot]

All parts together take about 25 minutes on two idle cores.
"""

import json
import os
import subprocess
import sys
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

THREADS = 1, 2
IMEX = {"solver": "skfkpp", "scheme": "cg-u", "degree": 4, "method": "imex"}
BEST, ROUGH = IMEX | {"cells": 10, "dt": 10 / 13}, IMEX | {"cells": 7, "dt": 10 / 8}
POSITIVE = {"solver": "skfkpp", "scheme": "cg-lambda", "cells": 20, "degree": 3, "rtol": 2.5e-5}
NGSOLVE, FIPY, PYPDE = ({"solver": name} for name in ("ngsolve", "fipy", "pypde"))
SPECTRAL, FIPY_MATRIX = PYPDE | {"spectral": True}, FIPY | {"cached": True}
#: The table's settings are among these, so that the figure shows the same measurements.
CURVES = {
    "skfkpp cg-u, imex": [ROUGH, BEST, BEST | {"cells": 18, "dt": 10 / 26}],
    "skfkpp cg-lambda": [
        POSITIVE | {"cells": 24, "degree": 2, "rtol": 1e-3},
        POSITIVE,
        POSITIVE | {"cells": 28, "degree": 4, "rtol": 3e-6},
    ],
    "NGSolve": [
        NGSOLVE | {"cells": 12, "steps": 30},
        NGSOLVE,
        NGSOLVE | {"cells": 36, "steps": 120},
    ],
    "FiPy": [FIPY | {"cells": 84, "steps": 24}, FIPY, FIPY | {"cells": 336, "steps": 45}],
    "py-pde": [PYPDE],
    "py-pde, spectral": [SPECTRAL],
}
SOLVES = {
    "first": "`p1-lumped`, first solve",
    "further": "`p1-lumped`, further solve",
    "numpy": "NumPy baseline",
    "numba": "Numba baseline",
}
#: The steps at which the compiled baseline is as far off as p1-lumped.
NUMBA_STEPS = {"fast": 1000, "slow": 1100}


def measure(part, threads=1, **arguments):
    limits = dict.fromkeys(
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], str(threads)
    )
    script = Path(__file__).with_name("measure.py")
    command = [sys.executable, script, part, json.dumps({"threads": threads, **arguments})]
    output = subprocess.run(command, env=os.environ | limits, check=True, stdout=subprocess.PIPE)
    return json.loads(output.stdout.splitlines()[-1])


@cache
def radial_race(threads):
    """Return the function that gives the time and the error of some settings."""
    runs = [*chain(*CURVES.values()), FIPY_MATRIX] if threads == 1 else [BEST, NGSOLVE]
    results = measure("radial", threads, runs=runs)
    return lambda settings: results[runs.index(settings)]


def table(*header):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def brain():
    table("Case", "Solver", "Seconds", "Against NumPy", "Error of the mass", "Of the volume")
    for case, steps in NUMBA_STEPS.items():
        runs = measure("brain", case=case, numba_steps=steps)
        for name, (errors, seconds) in runs.items():
            errors = [f"{error:+.1%}" for error in np.atleast_1d(errors)]
            speed = f"{runs['numpy'][1] / seconds:.1f}×"
            row(case, SOLVES[name], f"{seconds:.2f}", speed, *[*errors, ""][:2])
    run = measure("fine_brain")
    print(
        f"\nAt 1 mm: {run['cells']:,} cells, {run['seconds']:.0f} s, {run['peak'] / 1e9:.1f} GB, "
        f"mass {run['error']:+.2%}"
    )


def images():
    table("The 2 mm brain", "Seconds", "Times the NumPy baseline's")
    seconds = measure("brain_files")
    for name, label in {
        "own": "Two files to a `Problem` on their voxels",
        "coarser": "The same on voxels of 3 mm",
        "save": "A result to a `.nii.gz` file",
    }.items():
        row(label, f"{seconds[name]:.2f}", f"{seconds[name] / seconds['numpy']:.2f}")


def real():
    table("Case", "Scheme", "Steps", "Seconds", "Times NumPy's", "Error of the mass", "Peak memory")
    for case, scheme in ("slice", "`dg-lambda`"), ("brain", "`cg-lambda`"):
        run = measure("real", case=case)
        cost = f"{run['seconds']:.1f}", f"{run['seconds'] / run['baseline']:.1f}"
        rest = f"{run['error']:+.1%}", f"{run['peak'] / 1e9:.1f} GB"
        row(case, scheme, str(run["steps"]), *cost, *rest)


def fibres():
    runs = measure("fibres", size=2, h=2, steps=700)
    table(f"On {runs.pop('cells'):,} cells", "Seconds", "Against NumPy", "Error of the mass")
    for name, (error, seconds) in runs.items():
        row(SOLVES[name], f"{seconds:.2f}", f"{runs['numpy'][1] / seconds:.1f}×", f"{error:+.1%}")


def dg():
    table("Case", "Unknowns", "Threads", "skfkpp", "NGSolve", "Speed-up", "Largest difference")
    for dim, cells in (2, 50), (2, 158), (3, 11):
        for threads in THREADS:
            run = measure("dg", threads, dim=dim, cells=cells)
            ours, peer, difference = run["ours"], run["peer"], run["difference"]
            if difference > 1e-5:
                raise SystemExit(f"The results differ by {difference:.1e}.")
            case = f"{dim}D, p = {4 - dim}", f"{run['unknowns']:,}", str(threads)
            row(*case, f"{ours:.2f} s", f"{peer:.1f} s", f"{peer / ours:.1f}×", f"{difference:.0e}")


def threads():
    table("Unknowns", "One thread", "Two", "Gain", "Two runs at once gain")
    for cells in 50, 158:
        run = measure("second_thread", 2, cells=cells)
        one, two = run["one"], run["several"]
        gains = f"{one / two:.2f}×", f"{2 * one / run['at once']:.2f}×"
        row(f"{run['unknowns']:,}", f"{one:.2f} s", f"{two:.2f} s", *gains)


def radial():
    table("Error", "skfkpp", "Peer", "Threads", "skfkpp", "Peer", "Speed-up", "Errors")
    for target, settings, peer in [
        (1e-4, BEST, NGSOLVE),
        (1e-4, POSITIVE, NGSOLVE),
        *((1e-3, ROUGH, peer) for peer in (PYPDE, SPECTRAL, FIPY, FIPY_MATRIX)),
    ]:
        for threads in THREADS if settings is BEST else THREADS[:1]:
            ours, theirs = map(radial_race(threads), (settings, peer))
            if max(ours["error"], theirs["error"]) > target:
                raise SystemExit(f"The errors {ours['error']}, {theirs['error']} miss {target}.")
            row(
                f"{target:.0e}",
                f"`{settings['scheme']}`",
                " ".join([peer["solver"], *list(peer)[1:]]),
                str(threads),
                f"{ours['seconds']:.3f} s",
                f"{theirs['seconds']:.3f} s",
                f"{theirs['seconds'] / ours['seconds']:.2f}×",
                f"{ours['error']:.1e}, {theirs['error']:.1e}",
            )


def scaling():
    table("Case", "Unknowns", "Seconds a step", "Peak memory", "Time ratio", "Memory ratio")
    for dim, sizes in (2, (50, 158)), (3, (11, 24)):
        small, large = (measure("dg_alone", dim=dim, cells=n) for n in sizes)
        to_ten = 10 * small["unknowns"] / large["unknowns"]
        ratios = [f"{to_ten * large[key] / small[key]:.1f}×" for key in ("seconds", "added")]
        for run, last in (small, ["", ""]), (large, ratios):
            figures = f"{run['seconds'] / 10:.2f}", f"{run['peak'] / 1e9:.2f} GB"
            row(f"{dim}D, p = {4 - dim}", f"{run['unknowns']:,}", *figures, *last)
    run = measure("dg_alone", dim=3, cells=35)
    row(
        "3D, p = 1",
        f"{run['unknowns']:,}",
        f"{run['seconds'] / 10:.1f}",
        f"{run['peak'] / 1e9:.2f} GB",
        "",
        "",
    )
    print("\n" + ", ".join(f"{part} {share:.0%}" for part, share in run["shares"].items()))


def small():
    table("Threads", "The paper's run", "Importing skfkpp", "Ratio")
    for threads in THREADS:
        run = min((measure("paper", threads) for _ in range(3)), key=lambda r: r["import"])
        row(
            str(threads),
            f"{run['seconds']:.2f} s",
            f"{run['import']:.2f} s",
            f"{run['seconds'] / run['import']:.2f}",
        )


def plot():
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    for label, runs in CURVES.items():
        results = list(map(radial_race(1), runs))
        ax.loglog(*([r[key] for r in results] for key in ("seconds", "error")), "o-", label=label)
    ax.set(
        xlabel="seconds on one thread",
        ylabel="relative L² error at t = 10",
        title="The radial front",
    )
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/work_precision.png", dpi=110)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (brain, images, real, fibres, dg, threads, radial, scaling, small, plot)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
