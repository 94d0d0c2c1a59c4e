"""How well the accuracy warning tells bad runs from good ones, on seeded random invasions.

    python benchmarks/warned.py [first seed] [number of seeds]

Each problem is symmetric about the origin, so that finite volumes along the radius give the truth.
"""

import sys
import warnings
from itertools import pairwise

import numpy as np
import skfem
from scipy.integrate import solve_ivp
from scipy.sparse import diags

import skfkpp

SCHEMES = ["p1-lumped"] * 3 + ["cg-u", "cg-lambda", "cg-lambda", "dg-lambda", "cg-logit"]
#: By dimension: the longest rt, and the most nodes along an axis unless the scheme is lumped.
LONGEST, NODES = (50, 22, 12), (300, 36, 10)


def invasion(seed):
    """Return a problem, the arguments of `solve`, and the true final density."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    scheme = str(rng.choice(SCHEMES))
    is_lumped = scheme == "p1-lumped"
    dim = int(rng.choice([1, 2, 3] if is_lumped else [1, 1, 1, 2]))
    degree = 1 if is_lumped else int(rng.choice([1, 1, 2, 3][: 5 - dim]))
    t_end, width, height = between(3, LONGEST[dim - 1]), between(1.5, 8), between(1e-3, 0.9)
    height = height if rng.random() < 0.4 else 0.8
    is_step = is_lumped and rng.random() < 0.5
    length = (2 * t_end + 2 * width + 6) * rng.choice([1, 1, 1, 0.6])
    h = between(0.5, 6) * degree**0.7
    cells = max(4, min(round(length / h), 300 if is_lumped else NODES[dim - 1] // degree))
    border = length * (cells // 3) / cells
    far_d, far_r = (between(0.1, 2), between(0.4, 1.5)) if rng.random() < 0.35 else (1, 1)

    def initial(radius):
        return height * (radius < width if is_step else np.exp(-((radius / width) ** 2)))

    def diffusion(radius):
        return np.where(radius < border, 1.0, far_d)

    def growth(radius):
        return np.where(radius < border, 1.0, far_r)

    length = length if dim == 1 else max(length, 2 * t_end * max(1, far_d * far_r) ** 0.5 + width)
    x = np.linspace(0, length, cells + 1)
    mesh = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1].init_tensor(*[x] * dim)
    if dim > 1 and rng.random() < 0.4:
        inside = (mesh.p > 0) & (mesh.p < length)
        mesh = type(mesh)(mesh.p + inside * rng.uniform(-0.15, 0.15, mesh.p.shape) * x[1], mesh.t)
    u0, d, r = (lambda x, f=f: f(np.linalg.norm(x, axis=0)) for f in (initial, diffusion, growth))

    arguments = {"scheme": scheme, "degree": degree, "t_end": t_end, "rtol": 1e-3}
    if rng.random() < 0.5:
        fast = {"p1-lumped": ["explicit"], "cg-u": ["imex"] * 3}.get(scheme, [])
        method = str(rng.choice(["euler", "euler", "euler", "bdf2", "bdf2", "bdf3", "bdf5", *fast]))
        dt = between({"euler": 0.04}.get(method, 0.25), 1.9 if method == "imex" else 0.9)
        arguments |= {"method": method, "dt": dt / max(1, far_r)}
    truth = radial(dim, length * dim**0.5, initial, diffusion, growth, t_end)
    return skfkpp.Problem(mesh, u0, diffusion=d, growth=r), arguments, truth


def radial(dim, length, initial, diffusion, growth, t_end):
    """Return the final density, by finite volumes a tenth of a front's width long."""
    faces = np.linspace(0, length, int(10 * length))
    centres, volumes = (faces[1:] + faces[:-1]) / 2, np.diff(faces**dim) / dim
    d, r = diffusion(centres), growth(centres)
    w = faces[1:-1] ** (dim - 1) * 2 / (1 / d[1:] + 1 / d[:-1]) / faces[1]
    matrix = diags(1 / volumes) @ diags([w, -np.r_[w, 0] - np.r_[0, w], w], [-1, 0, 1])
    start = initial(centres + faces[1] * np.linspace(-0.45, 0.45, 10)[:, None]).mean(axis=0)
    u = solve_ivp(
        lambda t, u: matrix @ u + r * u * (1 - u),
        (0, t_end),
        start,
        "LSODA",
        [t_end],
        rtol=1e-5,
        atol=1e-18,
        lband=1,
        uband=1,
    ).y[:, 0]
    return lambda x: np.interp(np.linalg.norm(x, axis=0), centres, u)


def trial(seed):
    """Return a run's relative L¹ error and whether it warned, or None if it failed."""
    problem, arguments, truth = invasion(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            final = skfkpp.solve(problem, **arguments).final
        except skfkpp.ConvergenceError:
            return None
    # The norms measure distances. That from a level above both, less the final one's, is the mass.
    mass = final.error(lambda x: truth(x) + 9, norm="L1") - final.error(9, norm="L1")
    warned = any("is likely" in str(warning.message) for warning in caught)
    return final.error(truth, norm="L1") / mass, warned


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (1000, 400))
    errors, warned = np.array([x for x in map(trial, range(first, first + count)) if x]).T
    for low, high in pairwise([0, 0.05, 0.1, 0.2, np.inf]):
        band = (low <= errors) & (errors < high)
        print(f"{low:.0%} to {high:.0%} off: {warned[band].sum():.0f} of {band.sum()} runs warned")
