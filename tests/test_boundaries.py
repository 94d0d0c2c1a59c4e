"""Walls and sources at work. Their orders of convergence are in test_orders.py."""

import numpy as np
import pytest
from problems import ALL, POSITIVE, coarse_on_purpose, interval, irregular

from skfkpp import Dirichlet, Flux, InputError, Problem, Robin, solve


@pytest.mark.parametrize("dt", [0.05, pytest.param(1e-3, marks=pytest.mark.slow), None])
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("scheme", POSITIVE)
@pytest.mark.slow
def test_a_front_enters_an_empty_domain(scheme, dim, dt):
    problem = Problem(irregular(dim, 16 // dim), 0, diffusion=0.01, boundary={"left": Dirichlet(1)})
    solution = solve(problem, scheme, degree=2, t_end=0.2 if dt else 1, dt=dt, rtol=1e-3)
    assert solution.history.min[1:].min() > 0
    near, far = solution.final(np.array([[0, 0.9], [0.5, 0.5]])[:dim])
    assert near == pytest.approx(1, abs=0.05)
    assert far < 1e-6


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.slow
def test_the_critical_length(scheme):
    def mass(length):
        walls = {"left": Dirichlet(0), "right": Dirichlet(0)}
        problem = Problem(interval(30, 0, length), 0.5, boundary=walls)
        history = solve(problem, scheme, degree=2, t_end=30).history
        return history.t, history.mass

    t, short = mass(2.5)
    assert np.log(short[-2] / short[-1]) / (t[-1] - t[-2]) == pytest.approx(
        np.pi**2 / 2.5**2 - 1, rel=2e-3
    )
    t, long = mass(4)
    assert long[-1] == pytest.approx(long[-2], rel=1e-4)
    assert long[-1] > 1


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("scheme", ALL)
def test_a_flux_and_a_source_add_their_mass(scheme, dim):
    problem = Problem(
        irregular(dim, 3), 0.1, growth=0, source=0.2, boundary={"left": Flux(lambda x, t: t / 2)}
    )
    history = solve(problem, scheme, t_end=0.5, dt=0.1).history
    gains = 0.1 * (0.2 + history.t[1:] / 2)
    np.testing.assert_allclose(np.diff(history.mass), gains, rtol=1e-8)


@pytest.mark.parametrize("scheme", ALL)
def test_robin_relaxes_to_the_outside_value(scheme):
    problem = Problem(interval(4), 0.1, growth=0, boundary={"right": Robin(3, 0.7)})
    assert solve(problem, scheme, t_end=30).final.error(0.7) < 1e-6


@coarse_on_purpose
@pytest.mark.parametrize("dt", [0.05, 0.002, None])
@pytest.mark.parametrize("diffusion", [0.1, 1e-3])
@pytest.mark.parametrize("scheme", ["dg-lambda", "cg-logit"])
@pytest.mark.slow
def test_a_release_into_an_empty_domain_during_the_run(scheme, diffusion, dt):
    def release(x, t):
        return (np.abs(x[0] - 0.4) < 0.1) * (0.2 < t - 1e-9 < 0.3)

    problem = Problem(interval(20), 0, diffusion=diffusion, growth=0, source=release)
    history = solve(problem, scheme, degree=2, t_end=0.5, dt=dt).history
    assert not history.mass[history.t <= 0.2].any()
    assert history.mass[-1] == pytest.approx(0.02, rel=0.03)


@pytest.mark.parametrize("method", ["euler", "bdf3"])
@pytest.mark.parametrize("initial", [0, 1e-3])
def test_saved_fields_lie_between_the_steps_when_a_source_sets_in(initial, method):
    problem = Problem(interval(4), initial, growth=0, source=lambda x, t: t > 1.01)
    solution = solve(problem, t_end=2, dt=0.25, method=method, save_at=np.linspace(0, 2, 21))
    expected = np.interp(solution.times, solution.history.t, solution.history.mass)
    assert [float(field(0.3)) for field in solution] == pytest.approx(expected, abs=0.01)


def test_the_first_adaptive_step_does_not_skip_a_pulse():
    problem = Problem(
        interval(20, 0, 10),
        lambda x: 0.5 * (x[0] < 5),
        growth=0,
        source=lambda x, t: 0.01 < t < 0.03,
    )
    assert solve(problem, t_end=0.4).history.mass[-1] == pytest.approx(2.7, rel=1e-3)


def test_boundaries_must_be_on_the_border_and_apart():
    mesh = interval(4).with_boundaries(
        {"cut": lambda x: x[0] == 0.5, "ends": lambda x: x[0] % 1 == 0}, boundaries_only=False
    )
    with pytest.raises(InputError, match="inside the domain"):
        Problem(mesh, 1, boundary={"cut": Flux(1)})
    with pytest.raises(InputError, match="'left' and 'ends' share"):
        Problem(mesh, 1, boundary={"left": Flux(1), "ends": Flux(1)})
