"""One measurement, in a process of its own. `run.py` starts it and reads the JSON that it prints.

A time is the wall time of a whole solve, set-up included, without imports and without
evaluating the result. A run of under five seconds is repeated, and the best of three counts.
"""

import importlib
import json
import resource
import sys
import time
import warnings

import numpy as np

PEAKS = []


def timed(run):
    times = []
    while len(times) < 3 and not (times and times[0] > 5):
        began = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - began)
        PEAKS.append(peak_memory())
    return result, min(times)


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def dg(solver, threads, dim, cells, steps=None):
    import cases
    import pyamg  # noqa: F401  (skfkpp would import it inside the timed run)

    before, mesh, steps = peak_memory(), cases.box(dim, cells), steps or cases.DG_STEPS
    if solver == "skfkpp":
        solution, seconds = timed(lambda: cases.dg(mesh, steps))
        u, extra = (
            solution.final,
            {"timings": solution.stats.timings, "unknowns": solution.stats.unknowns},
        )
    else:
        from peers import ngsolve_dg

        settings = {
            "degree": 4 - dim,
            "diffusion": 1,
            "initial": cases.DG_INITIAL,
            "dt": cases.DG_DT,
        }
        (u, _), seconds = timed(
            lambda: ngsolve_dg.solve(mesh.p, mesh.t, steps=steps, threads=threads, **settings)
        )
        extra = {}
    memory = {"peak": PEAKS[0], "added": PEAKS[0] - before}
    probes = np.random.default_rng(0).uniform(0, 6, (dim, 200))
    return {"seconds": seconds, "values": u(probes).tolist(), **memory, **extra}


def radial(solver, threads, **settings):
    from peers.radial_reference import profile

    if solver == "skfkpp":
        import cases

        u, seconds = timed(lambda: cases.radial(**settings).final)
    else:
        peer = importlib.import_module(f"peers.{solver}_radial")
        if solver == "pypde":  # its compile time is left out
            u, seconds = timed(peer.prepare(threads=threads, **settings))
        else:
            u, seconds = timed(lambda: peer.solve(threads=threads, **settings))
    x = (np.arange(331) + 0.5) * 40 / 331
    points = np.array(np.meshgrid(x, x)).reshape(2, -1)
    exact = profile()(np.hypot(*points))
    return {"seconds": seconds, "error": np.linalg.norm(u(points) - exact) / np.linalg.norm(exact)}


def paper(threads):
    began = time.perf_counter()
    importlib.import_module("skfkpp")
    imported = time.perf_counter()
    importlib.import_module("cases").paper()
    return {"import": imported - began, "seconds": time.perf_counter() - imported}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
