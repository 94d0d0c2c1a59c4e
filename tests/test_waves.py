"""Fronts with known right answers."""

import numpy as np
import pytest
from problems import exact_wave, interval, radial_front, rectangle
from scipy.integrate import solve_ivp

import skfkpp


def strip_wave(x, t):
    return (1 + np.exp(-2 * (8 + 5 * t / 12 - x[0] / np.sqrt(24e-3)))) ** -2.0


@pytest.mark.parametrize(("method", "error"), [("euler", 1.4316e-2), ("bdf2", 2.505e-4)])
def test_time_errors_of_the_strip_wave(method, error):
    """The wave does not depend on y, and the strip has width 1."""
    problem = skfkpp.Problem(interval(60, 0, 3), lambda x: strip_wave(x, 0), diffusion=1e-3)
    final = skfkpp.solve(problem, degree=4, t_end=10, dt=0.025, method=method).final
    assert final.error(lambda x: strip_wave(x, 10)) == pytest.approx(error, rel=0.01)


@pytest.mark.slow
def test_ten_times_under_the_lymph_tutorial():
    mesh = rectangle((-1, 3), (0, 1), 48, 12)
    problem = skfkpp.Problem(mesh, lambda x: strip_wave(x, 0), diffusion=1e-3)
    solution = skfkpp.solve(problem, "cg-lambda", degree=4, t_end=1, dt=0.01, method="bdf3")
    assert solution.stats.unknowns <= 10_000
    assert solution.final.error(lambda x: strip_wave(x, 1)) < 2e-6


@pytest.mark.parametrize("scheme", ["dg-lambda", "cg-logit"])
@pytest.mark.slow
def test_pulled_front(scheme):
    problem = skfkpp.Problem(interval(300, 0, 300), lambda x: x[0] < 10)
    solution = skfkpp.solve(problem, scheme, degree=3, t_end=100, rtol=1e-5)
    history = solution.history
    positions = np.interp([30, 40, 100], history.t, history.front_position)
    assert positions == pytest.approx([62.678, 82.247, 200.93], rel=1e-3)
    assert solution.stats.steps < 600
    assert 0 < solution.final(290) < 1e-20


def test_the_error_follows_rtol():
    problem = skfkpp.Problem(interval(80, -60, 100), lambda x: exact_wave(x, 0))
    errors = []
    for rtol in (1e-2, 1e-4, 1e-6):
        solution = skfkpp.solve(problem, "cg-lambda", degree=4, t_end=20, rtol=rtol)
        position = 20 * 5 / 6**0.5 + 6**0.5 * np.log(2**0.5 - 1)
        errors.append(abs(solution.history.front_position[-1] / position - 1))
        assert errors[-1] < 5 * rtol
        middle = solution[7]
        assert middle.error(lambda x, t=middle.time: exact_wave(x, t)) < 100 * rtol
    assert errors[0] > 10 * errors[1] > 100 * errors[2]


def test_radial_front_with_default_settings():
    """The reference is the radial equation by fourth-order differences."""
    h = 0.05
    radius = (np.arange(1000) + 0.5) * h

    def rate(t, u):
        v = np.concatenate([u[1::-1], u, [0, 0]])
        slope = (v[:-4] - 8 * v[1:-3] + 8 * v[3:-1] - v[4:]) / (12 * h)
        curvature = (-v[:-4] + 16 * v[1:-3] - 30 * u + 16 * v[3:-1] - v[4:]) / (12 * h**2)
        return curvature + slope / radius + u * (1 - u)

    start = np.exp(-(radius**2) / 4) / 2
    settings = {"method": "LSODA", "lband": 2, "uband": 2, "rtol": 1e-9, "atol": 1e-14}
    profile = solve_ivp(rate, (0, 10), start, t_eval=[10], **settings).y[:, 0]
    assert np.interp(-0.5, -profile, radius) == pytest.approx(15.37, abs=0.005)

    final = skfkpp.solve(radial_front(), "cg-lambda", degree=3, t_end=10).final
    error = final.error(lambda x: np.interp(np.hypot(*x), radius, profile))
    assert error / final.error(0) < 3e-4
