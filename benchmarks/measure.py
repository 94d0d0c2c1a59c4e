"""One measurement, in a process of its own. `run.py` starts it and reads the JSON that it prints.

A time is the wall time of a whole solve with its set-up, without imports, compilation or the
evaluation of the result. It is the best of several runs, or else their median, each on a mesh that
is new to skfkpp.
"""

import importlib
import json
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

PEAKS = []
#: A run is repeated for so many seconds: at least twice, and at most so often.
PATIENCE, REPEATS = 10, 15


def race(*runs, least=2, repeats=REPEATS, patience=PATIENCE, time_of=np.min):
    """Return each run's result and time. They take turns, so that noise hits all alike."""
    results, times = [None] * len(runs), []
    while len(times) < least or (len(times) < repeats and np.sum(times) < patience * len(runs)):
        times.append([])
        for k, run in enumerate(runs):
            results[k], began = None, time.perf_counter()
            results[k] = run()
            times[-1].append(time.perf_counter() - began)
            PEAKS.append(peak_memory())
    return list(zip(results, time_of(times, axis=0), strict=True))


def timed(run):
    return race(run)[0]


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def dg(threads, dim, cells):
    """Time the DG run beside NGSolve, by medians: the best time favours the shorter run."""
    import cases
    from peers import ngsolve_dg

    cases.dg(cases.box(dim, cells), 1, threads)  # loads the kernels
    mesh, data = cases.box(dim, cells), {"diffusion": 1, "initial": cases.DG_INITIAL}
    settings = {"degree": 4 - dim, "dt": cases.DG_DT, "steps": cases.DG_STEPS, "threads": threads}
    (solution, ours), ((u, _), peer) = race(
        lambda: cases.dg(cases.box(dim, cells), threads=threads),
        lambda: ngsolve_dg.solve(mesh.p, mesh.t, **data, **settings),
        least=3,
        patience=3 * PATIENCE,  # a median needs more turns than a best time
        time_of=np.median,
    )
    probes = np.random.default_rng(0).uniform(0, 6, (dim, 200))
    difference = np.abs(solution.final(probes) - u(probes)).max()
    unknowns = solution.stats.unknowns
    return {"unknowns": unknowns, "ours": ours, "peer": peer, "difference": difference}


def dg_alone(threads, dim, cells):
    import cases

    # Loads the kernels, which do not count as the run's memory.
    cases.dg(cases.box(dim, 2), 1, linear_solver="iterative")
    before = peak_memory()
    solution, seconds = timed(lambda: cases.dg(cases.box(dim, cells), threads=threads))
    memory, stats = {"peak": PEAKS[0], "added": PEAKS[0] - before}, solution.stats
    shares = {part: spent / stats.seconds for part, spent in stats.timings.items()}
    return {"seconds": seconds, "shares": shares, "unknowns": stats.unknowns, **memory}


def unknowns_of_dg(cells, threads):
    import cases

    return cases.dg(cases.box(2, cells), threads=threads).stats.unknowns


def second_thread(threads, cells):
    """Time the DG run in 2D on one thread and on several, and so many such runs at once.

    Those share nothing but the machine, and show what it can give. One core is left in peace more
    often than two, so this too takes medians.
    """
    with ProcessPoolExecutor(threads) as pool:
        (unknowns, one), (_, several), (_, at_once) = race(
            lambda: unknowns_of_dg(cells, 1),
            lambda: unknowns_of_dg(cells, threads),
            lambda: list(pool.map(unknowns_of_dg, [cells] * threads, [1] * threads)),
            least=REPEATS,
            time_of=np.median,
        )
    return {"unknowns": unknowns, "one": one, "several": several, "at once": at_once}


def radial(threads, runs):
    """Time solvers of the radial front in turns. Each of the `runs` has a solver and settings."""
    import cases
    from peers.radial_reference import profile

    def prepared(solver, **settings):
        if solver == "skfkpp":
            return lambda: cases.radial(threads=threads, **settings).final
        peer = importlib.import_module(f"peers.{solver}_radial")
        if solver == "pypde":  # its compile time is left out
            return peer.prepare(threads=threads, **settings)
        return lambda: peer.solve(threads=threads, **settings)

    x = (np.arange(331) + 0.5) * 40 / 331
    points = np.array(np.meshgrid(x, x)).reshape(2, -1)
    exact = profile()(np.hypot(*points))
    return [
        {"seconds": seconds, "error": np.linalg.norm(u(points) - exact) / np.linalg.norm(exact)}
        for u, seconds in race(*(prepared(**run) for run in runs))
    ]


def brain(threads, case, numba_steps):
    import brain
    from peers.stencil import numba_baseline, numpy_baseline

    from skfkpp import image_mesh

    voxels, tumour, (inside, tissue) = brain.voxels(), brain.TUMOURS[case], brain.maps()
    known = image_mesh(inside)
    other = next(other for other in brain.TUMOURS.values() if other != tumour)
    brain.solve(known, tissue, other)
    unused = [image_mesh(inside) for _ in range(REPEATS)]

    def ours(mesh):
        history = brain.solve(mesh, tissue, tumour, threads=threads).history
        return history.mass[-1] / tumour.mass - 1, history.invaded_area[-1] / tumour.volume - 1

    runs = {
        "first": lambda: ours(unused.pop()),
        "further": lambda: ours(known),
        "numpy": lambda: numpy_baseline(voxels, tumour) / tumour.mass - 1,
        "numba": lambda: numba_baseline(voxels, tumour, numba_steps) / tumour.mass - 1,
    }
    return dict(zip(runs, race(*runs.values()), strict=True))


def brain_files(threads):
    """Time the way from the files to a problem and back to a file, beside the NumPy baseline."""
    import brain
    from peers.stencil import numpy_baseline

    from skfkpp import image_mesh

    voxels, tumour, (inside, tissue) = brain.voxels(), brain.TUMOURS["fast"], brain.maps()
    finals = [brain.solve(image_mesh(inside), tissue, tumour).final for _ in range(3)]

    def set_up(size):
        inside, tissue = brain.maps()
        brain.problem(image_mesh(inside, size), tissue, tumour)

    with tempfile.TemporaryDirectory() as folder:
        runs = {
            "own": lambda: set_up(None),
            "coarser": lambda: set_up(3),
            "save": lambda: finals.pop().to_image(tissue).save(f"{folder}/u.nii.gz"),
            "numpy": lambda: numpy_baseline(voxels, tumour),
        }
        results = race(*runs.values(), repeats=len(finals))
    return {name: seconds for name, (_, seconds) in zip(runs, results, strict=True)}


def real(threads, case):
    """Time a scheme in λ with default settings, beside the baseline on the fast tumour."""
    import brain
    import cases
    from peers.stencil import numpy_baseline

    from skfkpp import image_mesh

    voxels, tumour, (inside, tissue) = brain.voxels(), brain.TUMOURS["fast"], brain.maps()
    cases.dg(cases.box(2, 50), 1, linear_solver="iterative")  # loads the kernels
    _, baseline = timed(lambda: numpy_baseline(voxels, tumour))
    mesh, began = image_mesh(inside), time.perf_counter()
    if case == "slice":
        solution, mass = cases.tumour_slice(), cases.SLICE_MASS
    else:
        solution, mass = brain.solve(mesh, tissue, tumour, "cg-lambda"), tumour.mass
    figures = {"seconds": time.perf_counter() - began, "baseline": baseline, "peak": peak_memory()}
    print(solution.stats, file=sys.stderr)
    return {"error": solution.history.mass[-1] / mass - 1, "steps": solution.stats.steps, **figures}


def fine_brain(threads):
    import brain

    from skfkpp import image_mesh

    inside, tissue = brain.maps()
    tumour, mesh, began = brain.TUMOURS["fast"], image_mesh(inside, size=1), time.perf_counter()
    mass = brain.solve(mesh, tissue, tumour, threads=threads).history.mass[-1]
    figures = {"seconds": time.perf_counter() - began, "error": mass / tumour.mass - 1}
    return {"cells": mesh.nelements, "peak": peak_memory(), **figures}


def fibres(threads, size, h, steps):
    import fibres as case
    import skfem
    from peers.tensor_stencil import final_mass

    (points, cells), mass = case.tetrahedra(size), case.true_mass()
    data = case.HALF_SIDES, h, case.TENSOR, case.GROWTH, case.initial, case.END
    case.solve(known := skfem.MeshTet(points, cells))
    first, further, peer = race(
        lambda: case.solve(skfem.MeshTet(points, cells)).history.mass[-1] / mass - 1,
        lambda: case.solve(known).history.mass[-1] / mass - 1,
        lambda: final_mass(*data, steps) / mass - 1,
    )
    return {"cells": cells.shape[1], "first": first, "further": further, "numpy": peer}


def paper(threads):
    began = time.perf_counter()
    importlib.import_module("skfkpp")
    imported = time.perf_counter()
    importlib.import_module("cases").paper()
    return {"import": imported - began, "seconds": time.perf_counter() - imported}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
