"""The script that test_mpi.py starts on each process, for the terms beyond Fisher's equation."""

import json
import sys
from itertools import product
from pathlib import Path

import numpy as np
from periodic_meshes import PAIRS, spot, torus
from problems import bump, irregular, probes

import skfkpp
from skfkpp import Add, PointMass, Scale, Schedule


def in_corner(inside, outside):
    """Return a coefficient that differs in a part so small that only one process holds it."""
    return lambda x: np.where(x.sum(axis=0) < 0.3, inside, outside)


def pulse(x, t):
    return 40 * in_corner(1, 0)(x) * (0.101 < t < 0.103)


def terms(dim):
    middle, drift = [0.5, 0.45, 0.55][:dim], np.array([1, 0.3, -0.2][:dim])
    periodic = {"mesh": torus(*[(24, 8, 4)[dim - 1]] * dim), "periodic": PAIRS[:dim]}
    return {
        "loss": {"loss": in_corner(3, 0)},
        "drift": {"velocity": drift, "boundary": {"right": skfkpp.Outflow()}},
        "growth law": {"growth_law": lambda v: (1 - v) * (v - 0.2)},
        "diffusion law": {"diffusion_law": lambda v: v},
        "time": {
            "diffusion": lambda x, t: 0.03 + 0.1 * t * x[0],
            "growth": lambda x, t: 1 + np.sin(20 * t),
            "capacity": lambda x, t: 1 + t * in_corner(1, 0)(x),
            "loss": pulse,
        },
        "schedule": {
            "diffusion": Schedule({0: 0.03, 0.12: in_corner(0.2, 0.05)}),
            "source": Schedule({0: 0, 0.07: 0.5}),
            "boundary": {"left": skfkpp.Dirichlet(Schedule({0: 0.5, 0.12: 0.2}))},
        },
        "events": {
            "events": [Scale(0.05, in_corner(0, 1)), Scale(0.12, 0.5), Add(0.12, in_corner(0.2, 0))]
        },
        "point mass": {
            "initial": PointMass(middle, 0.1),
            "events": Add(0.1, PointMass([0.02] * dim, 1e-4)),
        },
        "D = 0": {"diffusion": in_corner(0, 0.05)},
        "K = 0": {"capacity": in_corner(0, 1)},
        "K = inf": {"capacity": in_corner(1, np.inf)},
        "periodic": {**periodic, "velocity": drift},
        "periodic seeds": {
            **periodic,
            "initial": spot,
            "events": Add(0.1, PointMass(middle, 0.01)),
        },
    }


RUNS = {
    "explicit": (2, "p1-lumped", {}),
    "dg": (2, "dg-lambda", {"dt": 0.1}),
    "adaptive": (1, "cg-lambda", {"degree": 2, "rtol": 1e-2}),
    "lumped": (3, "p1-lumped", {"dt": 0.1, "linear_solver": "iterative"}),
    "imex": (2, "cg-u", {"method": "imex", "degree": 2, "dt": 0.05}),
    "logit": (1, "dg-logit", {"dt": 0.05, "method": "bdf2"}),
}


def cases(size):
    """Return each term with half of the runs: one half for 2 processes, and the other for 3."""
    pairs = product(enumerate(terms(1)), enumerate(RUNS))
    return [(term, kind) for (i, term), (j, kind) in pairs if (i + j + size) % 2]


def summary(term, kind, **arguments):
    """Return what a run gives, or the words with which it is refused."""
    dim, scheme, settings = RUNS[kind]
    data = {"mesh": irregular(dim, (24, 8, 4)[dim - 1]), "initial": bump, "diffusion": 0.05}
    problem = skfkpp.Problem(**data | terms(dim)[term])
    try:
        solution = skfkpp.solve(problem, scheme, t_end=0.2, **settings, **arguments)
    except skfkpp.InputError as refusal:
        return str(refusal)
    history, x = solution.history, 0.05 + 0.9 * probes(dim)
    columns = history.t, history.mass, history.min, history.max, history.invaded_area
    return np.concatenate([*columns, solution[1](x), solution.final(x)]).tolist()


def ragged(count, edges, size):
    """Share out the cells so that three processes meet often, as they do in a large mesh."""
    from skfkpp.algebra.partition import partition  # needs pymetis

    owners, rng = partition(count, edges, size), np.random.default_rng(0)
    return np.where(rng.random(count) < 0.05, rng.integers(size, size=count), owners)


if __name__ == "__main__":
    from mpi4py import MPI

    import skfkpp.algebra.mpi

    if MPI.COMM_WORLD.size > 2:
        skfkpp.algebra.mpi.partition = ragged
    seen = [summary(*case, backend="petsc") for case in cases(MPI.COMM_WORLD.size)]
    (Path(sys.argv[1]) / f"{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(seen))
