"""Seeded random problems that depend on one radius, and their solutions by finite volumes."""

from typing import NamedTuple

import numpy as np
import skfem
from problems import interval, irregular
from scipy.integrate import solve_ivp
from scipy.special import erfc

import skfkpp


def finite_volumes(dim, length, t_end, initial, diffusion, growth, capacity, wall=None, cells=1200):
    """Return u(R) at the end. The data are functions of R, and `wall` is u at R = 0."""
    h = length / cells
    faces, inside = h * np.arange(cells + 1), h * (np.arange(16 * cells) + 0.5) / 16

    def mean(values):
        weights = (inside ** (dim - 1)).reshape(cells, -1)
        return ((values + 0 * inside).reshape(cells, -1) * weights).sum(1) / weights.sum(1)

    halves = (h / 16 / (diffusion(inside) + 0 * inside)).reshape(2 * cells, -1).sum(axis=1)
    conductance = faces[1:-1] ** (dim - 1) / (halves[1:-1:2] + halves[2::2])
    volumes = np.diff(faces**dim) / dim
    linear, quadratic = mean(growth(inside)), mean(growth(inside) / capacity(inside))

    def rate(t, u):
        inflow = 0 if wall is None else (wall - u[0]) / halves[0]
        flux = np.r_[inflow, -conductance * np.diff(u), 0]
        return -np.diff(flux) / volumes + u * (linear - quadratic * u)

    options = {"rtol": 1e-7, "atol": 1e-24, "lband": 1, "uband": 1, "first_step": 1e-12}
    u = solve_ivp(rate, (0, t_end), mean(initial(inside)), "LSODA", [t_end], **options).y[:, 0]
    return lambda radius: np.interp(radius, faces[1:] - h / 2, u)


def relative_error(field, truth):
    """Return the relative L¹ distance from a function of points."""
    return field.error(truth, "L1") / field.error(0, "L1")


class Case(NamedTuple):
    problem: skfkpp.Problem
    t_end: float
    truth: object


def barrier(slow, width=2, t_end=40, cells=80):
    """A population that must not cross a slow strip without growth, which starts at x = 10."""

    def within(x):
        return (x > 10) & (x < 10 + width)

    data = {
        "initial": lambda x: 1.0 * (x < 2),
        "diffusion": lambda x: np.where(within(x), slow, 1.0),
        "growth": lambda x: 1.0 * ~within(x),
    }
    problem = skfkpp.Problem(interval(cells, 0, 20), **data)

    def truth(x):
        """It diffuses in the strip from t = 5.7 on, and is 1 before that but for what it loses.

        Finite volumes on 2,400 cells agree with this to 1e-4.
        """
        reach, depth = np.sqrt(4 * slow * (t_end - 5.7)), x[0] - 10
        flux = 2 * slow / (np.sqrt(np.pi) * reach)
        return (1 - flux * np.exp(np.minimum(depth, 0))) * erfc(np.maximum(depth, 0) / reach)

    return Case(problem, t_end, truth)


def random_case(seed, dim):
    """A seed in a corner, smooth or not, and two tissues that the mesh knows nothing of."""
    rng = np.random.default_rng([seed, dim])
    t_end = rng.uniform(*[(3, 15), (2, 6), (1, 3)][dim - 1])
    size, height = rng.uniform(0.4, 3), 10 ** rng.uniform(-2, 0)
    length = size + 2 * t_end + 4 * t_end**0.5 + 2
    border = size + rng.uniform(0, 1.5) * t_end

    def tissues(low):
        inner, outer = rng.permutation([1, rng.uniform(low, 1) if rng.random() < 0.6 else 1])
        if rng.random() < 0.5:
            return lambda r: np.where(r < border, inner, outer)
        return lambda r: inner + (outer - inner) * (1 + np.tanh(r - border)) / 2

    smooth, wall = rng.random() < 0.5, rng.choice([None, None, 0, 1]) if dim == 1 else None
    data = {
        "initial": lambda r: height * (np.exp(-((r / size) ** 2)) if smooth else 1.0 * (r < size)),
        "diffusion": tissues(0.05),
        "growth": tissues(0),
        "capacity": tissues(0.3),
    }
    profile = finite_volumes(dim, 1.8 * length, t_end, **data, wall=wall)

    cells = round(length / rng.uniform(*[(0.4, 2.5), (0.7, 2), (1, 2)][dim - 1]))
    if dim == 1 or rng.random() < 0.5:
        mesh = irregular(dim, cells, seed).scaled([length] * dim)
    else:
        kind = skfem.MeshTri if dim == 2 else skfem.MeshTet
        mesh = kind.init_tensor(*[np.linspace(0, length, cells + 1)] * dim)
    radial = {name: lambda x, f=f: f(np.linalg.norm(x, axis=0)) for name, f in data.items()}
    boundary = None if wall is None else {"left": skfkpp.Dirichlet(wall)}
    problem = skfkpp.Problem(mesh, **radial, boundary=boundary)
    return Case(problem, t_end, lambda x: profile(np.linalg.norm(x, axis=0)))
