"""Seeded random problems with the terms beyond Fisher's, and their solutions by finite volumes."""

from itertools import pairwise

import numpy as np
from problems import irregular
from radial_problems import Case
from scipy.integrate import solve_ivp

import skfkpp

PLAIN = {"diffusion": 1, "growth": 1, "capacity": 1, "loss": 0, "velocity": 0, "source": 0}
LAWS = {"growth_law": lambda v: 1 - v, "diffusion_law": np.ones_like}
TERMS = (
    *("loss", "habitat", "drift", "Allee", "Gompertz", "porous", "seasons", "schedule"),
    *("resection", "fractions", "founder", "source", "point mass", "D = 0", "K = 0", "K = inf"),
)


def finite_volumes(dim, length, t_end, initial, events=(), stops=(), cells=2000, **terms):
    """Return u(R) at the end. Data are numbers or functions of (R, t), smooth between the `stops`.

    An event is (t, factor, added), with functions of R.
    """
    terms, h = PLAIN | LAWS | terms, length / cells
    faces, x = h * np.arange(1, cells), h * (np.arange(cells) + 0.5)
    volumes = np.diff((h * np.arange(cells + 1)) ** dim) / dim

    def rate(t, u, start, end):
        t = np.clip(t, start + 1e-9, end - 1e-9)
        D, r, K, loss, b, f = (
            terms[name](x, t) + 0 * x if callable(terms[name]) else terms[name] + 0 * x
            for name in PLAIN
        )
        v = np.maximum(u, 0) / np.where(K, K, np.inf) + 1e-300
        harmonic = 2 * D[1:] * D[:-1] / (D[1:] + D[:-1] + 1e-300)
        flux = -harmonic * terms["diffusion_law"]((v[1:] + v[:-1]) / 2) * np.diff(u) / h
        flux = (flux + (b * u)[1:] / 2 + (b * u)[:-1] / 2) * faces ** (dim - 1)
        growth = np.where(K, r * terms["growth_law"](v), -1e9)
        return -np.diff(np.r_[0, flux, 0]) / volumes + (growth - loss) * u + f

    u, options = initial(x), {"rtol": 1e-6, "atol": 1e-10, "lband": 1, "uband": 1}
    for span in pairwise(sorted({0, *stops, *(event[0] for event in events), t_end})):
        u = solve_ivp(rate, span, u, "LSODA", span[1:], args=span, first_step=1e-12, **options).y[
            :, 0
        ]
        for t, factor, added in events:
            u = factor(x) * u + added(x) if t == span[1] else u
    return lambda radius: np.interp(radius, x, u)


def random_terms(term, seed, dim):
    """A seed in a corner with one further term, whose jumps the mesh knows nothing of."""
    rng = np.random.default_rng([seed, dim, TERMS.index(term)])
    t_end = rng.uniform(*[(3, 8), (2, 4)][dim - 1])
    length = round(2 * t_end + 4 * t_end**0.5 + 4 + 2 * t_end * (term == "drift"))

    def place(low, high):  # on a face of the finite volumes
        return round(rng.uniform(low, high) / length * 2000) * length / 2000

    size, border, when = place(1, 3), place(3, 3 + t_end), rng.uniform(0.3, 0.9) * t_end
    share, far = rng.uniform(0.2, 1), place(0.5 * length, 0.7 * length)
    times = np.linspace(0.3, 0.9, 10) * t_end

    def none(r):
        return 0 * r

    data = {
        "loss": {"loss": lambda r, t: 3 * share * (r > border)},
        "habitat": {"loss": lambda r, t: 1 - np.tanh(2 - abs(r - share * t))},
        "drift": {"velocity": lambda r, t: 2 * share * np.tanh(r), "diffusion": 0.05 + share**4},
        "Allee": {"growth_law": lambda v: 4 * (1 - v) * (v - 0.2 * share), "diffusion": 0.3},
        "Gompertz": {"growth_law": lambda v: -np.log(v), "growth": 0.2 * share},
        "porous": {"diffusion_law": lambda v: v},
        "seasons": {"growth": lambda r, t: share * (1 + 2 * np.sin(2 * np.pi * t) * (r < border))},
        "schedule": {"diffusion": lambda r, t: 1 - 0.98 * (t > when) * (r > border)},
        "resection": {"events": [(when, lambda r: 1.0 * (r > border - 1), none)]},
        "fractions": {"events": [(t, lambda r: 1 - share * (r < border) / 2, none) for t in times]},
        "founder": {
            "events": [(when, lambda r: 1, lambda r: 1.0 * (abs(r - far) < length / 100))],
            "diffusion": 0.1,
        },
        "source": {
            "source": lambda r, t: (abs(r - far) < length / 40) * (when < t < when + 0.1),
            "diffusion": 0.2,
        },
        "point mass": {},
        "D = 0": {"diffusion": lambda r, t: 1.0 * (r < border)},
        "K = 0": {"capacity": lambda r, t: 1.0 * (r < border)},
        "K = inf": {"capacity": lambda r, t: np.where(r < border, 1, np.inf)},
    }[term]
    size = place(0.1, 1) if term == "point mass" else size
    height = 1 if term == "point mass" else 0.8

    def initial(r):
        return height * (r < size)

    profile = finite_volumes(dim, length, t_end, initial, stops=[when, when + 0.1], **data)
    given = _in_space(data)
    seed_data = _radial(initial)
    if term == "point mass":
        seed_data = skfkpp.PointMass([0] * dim, [size, np.pi * size**2 / 4][dim - 1])
    if term == "schedule":
        later = given["diffusion"]
        given["diffusion"] = skfkpp.Schedule({0: 1, when: lambda x: later(x, t_end)})
    mesh = irregular(dim, round(length / rng.uniform(0.6, 2)), seed).scaled([length] * dim)
    return Case(skfkpp.Problem(mesh, seed_data, **given), t_end, _radial(profile))


def _radial(function):
    return lambda x: function(np.linalg.norm(x, axis=0))


def _in_space(data):
    """Return the arguments of `Problem` for the data of `finite_volumes`."""
    given = dict(data)
    for name in PLAIN.keys() & data.keys():
        if name == "velocity":
            given[name] = lambda x, f=data[name]: (
                x * _radial(lambda r: f(r, 0) / np.maximum(r, 1e-300))(x)
            )
        elif callable(f := data[name]):
            steady = np.array_equal(*(f(np.linspace(0, 40, 99), t) for t in (0, 9.3)))
            steady &= name != "source"
            given[name] = (
                _radial(lambda r, f=f: f(r, 0))
                if steady
                else lambda x, t, f=f: f(np.linalg.norm(x, axis=0), t)
            )
    given["events"] = [
        event
        for t, factor, added in data.get("events", ())
        for event in (skfkpp.Scale(t, _radial(factor)), skfkpp.Add(t, _radial(added)))
    ]
    return given
