"""Fits to measured scratch assays, and of the parameters of each term."""

import numpy as np
import pytest
from image_samples import real_data
from problems import interval
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import skfkpp
from skfkpp import Densities, Problem, fit

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
#: D and r by thousands of cells seeded, from Jin et al., J. Theor. Biol. 390 (2016) 136-145.
PUBLISHED = {
    10: (310, 0.044),
    12: (250, 0.044),
    14: (720, 0.048),
    16: (570, 0.049),
    18: (760, 0.054),
    20: (1030, 0.064),
}
K = 1.7e-3


def assay(seeded):
    path = real_data("scratch_assay") / f"CellDensity_{seeded}.csv"
    x, u, t = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 9, 12), encoding="utf-8").T
    return x[:38], t[::38], u.reshape(5, 38)


def fitted(seeded, scheme="p1-lumped", **law):
    (x, times, u), mesh = assay(seeded), interval(148, 25, 1875)

    def build(D, r):
        return Problem(
            mesh, lambda p: np.interp(p[0], x, u[0]), diffusion=D, growth=r, capacity=K, **law
        )

    data = [Densities(t, x, values) for t, values in zip(times[1:], u[1:], strict=True)]
    return fit(build, {"D": 100, "r": 0.02}, data, scheme)


def porous_by_finite_volumes(seeded):
    (x, times, u), h = assay(seeded), 10
    centres = np.arange(25 + h / 2, 1875, h)

    def residuals(z):
        def rate(t, v):
            flux = np.exp(z[0]) * np.diff(v**2 / 2) / h
            return np.diff(flux, prepend=0, append=0) / h + np.exp(z[1]) * v * (1 - v)

        first, band = np.interp(centres, x, u[0]) / K, {"lband": 1, "uband": 1}
        run = solve_ivp(rate, (0, 48), first, "LSODA", times[1:], rtol=1e-8, atol=1e-10, **band)
        return np.ravel([np.interp(x, centres, v) for v in run.y.T] - u[1:] / K)

    return np.exp(least_squares(residuals, np.log([2000, 0.05]), diff_step=1e-4).x)


@pytest.mark.parametrize(
    "seeded", [10, 20, *(pytest.param(n, marks=pytest.mark.slow) for n in (12, 14, 16, 18))]
)
def test_scratch_assays_give_the_published_values(seeded):
    best, (D, r) = fitted(seeded), PUBLISHED[seeded]
    assert best.parameters == {"D": pytest.approx(D, rel=0.05), "r": pytest.approx(r, rel=0.02)}
    assert best.runs < 40


@pytest.mark.slow
def test_the_default_scheme_takes_an_assay_with_exact_zeros():
    assert (assay(10)[2][0] == 0).any()
    best, (D, r) = fitted(10, "dg-lambda"), PUBLISHED[10]
    assert best.parameters == {"D": pytest.approx(D, rel=0.05), "r": pytest.approx(r, rel=0.02)}


@pytest.mark.slow
@pytest.mark.parametrize("seeded", PUBLISHED)
def test_porous_fits_agree_with_finite_volumes(seeded):
    best, (D, r) = fitted(seeded, diffusion_law=lambda v: v), porous_by_finite_volumes(seeded)
    assert best.parameters == {"D": pytest.approx(D, rel=0.02), "r": pytest.approx(r, rel=0.005)}


LINE, X = interval(300, -15, 15), np.linspace(-6, 6, 13)


def cloud(t, place=0.0, D=1.0):
    """The heat kernel."""
    return np.exp(-((X - place) ** 2) / (4 * D * t)) / np.sqrt(4 * np.pi * D * t)


def puff(place=0.0, **terms):
    return Problem(LINE, skfkpp.PointMass([place], 1), **{"growth": 0, **terms})


TERMS = {
    "seed": (
        lambda D, x: puff(x[0], diffusion=D),
        {"D": (0.3, 0.8), "x": ([2], [-1.23])},
        lambda t: cloud(t, -1.23, 0.8),
    ),
    "loss": (lambda mu: puff(loss=mu), {"mu": (0, 0.3)}, lambda t: cloud(t) * np.exp(-0.3 * t)),
    "dose": (
        lambda alpha: puff(events=skfkpp.radiotherapy([1, 2, 3], 2, alpha)),
        {"alpha": (0.02, 0.1)},
        lambda t: cloud(t) * np.exp(-0.1 * (2 + 2**2 / 10) * t),  # a scan follows that day's dose
    ),
    "drift": (
        lambda D, b: puff(diffusion=D, velocity=[b]),
        {"D": (2, 1), "b": (0, -0.7)},
        lambda t: cloud(t, -0.7 * t),
    ),
    "switch": (
        lambda when, mu: puff(loss=skfkpp.Schedule({0: 0, when: mu})),
        {"when": (1.2, 1.6), "mu": (0.1, 0.5)},
        lambda t: cloud(t) * np.exp(-0.5 * max(t - 1.6, 0)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("term", TERMS)
def test_the_parameters_of_each_term_are_recovered_from_closed_forms(term):
    build, values, exact = TERMS[term]
    start = {name: first for name, (first, _) in values.items()}
    best = fit(build, start, [Densities(t, X, exact(t)) for t in (1, 2, 3)], "p1-lumped")
    for name, (_, truth) in values.items():
        assert best.parameters[name] == pytest.approx(truth, rel=0.01)


@pytest.mark.slow
def test_an_allee_threshold_is_recovered_from_its_exact_front():
    def exact(x, t=0):
        return 1 / (1 + np.exp((x - 2**0.5 * (0.5 - 0.2) * t) / 2**0.5))

    def build(a):
        return Problem(LINE, lambda x: exact(x[0]), growth_law=lambda v: (1 - v) * (v - a))

    best = fit(build, {"a": 0.6}, Densities(8, X, exact(X, 8)), "p1-lumped")
    assert best.parameters["a"] == pytest.approx(0.2, rel=0.01)
