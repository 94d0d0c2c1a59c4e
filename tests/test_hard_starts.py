"""Default settings must cope with exact zeros, jumps through cells and narrow Gaussians."""

import numpy as np
import pytest
from problems import (
    assert_positive_with_falling_entropy,
    ball,
    coarse_on_purpose,
    corpus,
    interval,
    irregular,
    radial_front,
)

import skfkpp

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
DISCS = pytest.mark.parametrize("diffusion", [1e-2, 1e-3, 1e-4, 1e-6])


def run(problem, scheme, dt, steps=3, **options):
    solution = skfkpp.solve(problem, scheme, t_end=steps * dt if dt else 0.3, dt=dt, **options)
    assert_positive_with_falling_entropy(solution)
    assert "logit" not in scheme or solution.history.max.max() <= 1
    return solution


@DISCS
@pytest.mark.parametrize("dt", [1e-3, 1 / 6, None])
@pytest.mark.parametrize("degree", [1, *(pytest.param(p, marks=slow) for p in (2, 3))])
@pytest.mark.parametrize("scheme", ["dg-lambda", "dg-logit", "cg-lambda", "cg-logit"])
def test_disc(scheme, degree, dt, diffusion):
    problem = skfkpp.Problem(irregular(2, 12), ball, diffusion=diffusion)
    solution = run(problem, scheme, dt, degree=degree)
    assert solution.history.mass[0] == pytest.approx(0.8 * np.pi * 0.2**2, rel=2e-3)


@DISCS
@pytest.mark.parametrize("dt", [1e-3, 1 / 6])
@pytest.mark.parametrize("degree", [1, 2, pytest.param(3, marks=slow)])
def test_disc_with_the_iterative_solver(degree, dt, diffusion):
    problem = skfkpp.Problem(irregular(2, 12), ball, diffusion=diffusion)
    run(problem, "dg-lambda", dt, degree=degree, linear_solver="iterative")


@pytest.mark.parametrize("diffusion", [1e-2, 1e-6])
@pytest.mark.parametrize("dt", [1e-3, 1 / 6, None])
@pytest.mark.parametrize(
    ("scheme", "degree"),
    [("dg-lambda", 1), ("dg-logit", 1), pytest.param("cg-logit", 2, marks=slow)],
)
def test_ball(scheme, degree, dt, diffusion):
    run(skfkpp.Problem(irregular(3, 5), ball, diffusion=diffusion), scheme, dt, degree=degree)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.slow
def test_ball_at_high_degree(degree):
    run(skfkpp.Problem(irregular(3, 3), ball, diffusion=1e-3), "dg-lambda", 1 / 6, degree=degree)


@pytest.mark.parametrize(
    ("scheme", "degree", "dt"),
    [
        ("dg-lambda", 1, 0.1),
        ("dg-lambda", 2, 0.1),
        ("dg-lambda", 2, None),
        ("dg-logit", 1, 0.1),
        ("cg-logit", 2, None),
    ],
)
@pytest.mark.slow
def test_narrow_gaussian_is_not_smoothed(scheme, degree, dt):
    solution = run(radial_front(), scheme, dt, degree=degree)
    assert solution.history.mass[0] == pytest.approx(np.pi / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("scheme", "dt"), [("dg-lambda", 0.2), ("dg-logit", 0.2), ("cg-lambda", None)]
)
def test_north_sea(scheme, dt):
    mesh = skfkpp.load_mesh(corpus() / "north_sea.msh")
    centres = mesh.p[:, mesh.t].mean(axis=1).T
    seed = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
    problem = skfkpp.Problem(
        mesh, lambda x: np.linalg.norm(x.T - seed, axis=1) < 6e4, diffusion=1e8
    )
    run(problem, scheme, dt, steps=2)


@pytest.mark.parametrize("degree", [1, 2, 6])
@pytest.mark.parametrize("height", [1e-30, 5, 1000])
def test_heights_far_from_one(height, degree):
    problem = skfkpp.Problem(irregular(1, 30), lambda x: height * (x[0] < 0.37), diffusion=1e-3)
    history = skfkpp.solve(problem, degree=degree, t_end=1, dt=0.1).history
    assert history.min[1:].min() > 0
    assert (np.diff(history.entropy) <= 1e-15).all()


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dt", [1e-3, None])
def test_a_long_tail_under_short_steps(dt, degree):
    problem = skfkpp.Problem(interval(600, 0, 600), lambda x: x[0] < 10)
    solution = skfkpp.solve(problem, degree=degree, t_end=0.1, dt=dt)
    assert solution.final.coefficients.min() < -800
    assert solution.stats.newton_iterations < 5 * solution.stats.steps


def test_a_seed_between_the_quadrature_points_is_found():
    def seed(x):
        return np.hypot(x[0] - 0.437, x[1] - 0.52) < 0.015

    problem = skfkpp.Problem(irregular(2, 6), seed, diffusion=1e-2)
    mass = skfkpp.solve(problem, t_end=0.1, dt=0.1).history.mass
    assert mass[0] == pytest.approx(np.pi * 0.015**2, rel=0.2)


@slow
def test_no_floor_shows_in_a_long_run():
    """Even a floor at the smallest double would fill the far end by rt = 540."""
    dt, k = 0.5, np.linspace(0.01, 0.99, 99)
    speed = np.min(-np.log(1 - dt * (1 + k**2)) / (dt * k))  # of implicit Euler's front
    problem = skfkpp.Problem(interval(750, 0, 3000), lambda x: x[0] < 12)
    solution = skfkpp.solve(problem, "cg-lambda", degree=2, t_end=600, dt=dt)
    assert solution.history.front_speed[-50:].mean() == pytest.approx(speed, rel=0.005)
    assert solution.final(3000) < 1e-100


@pytest.mark.parametrize(
    ("dt", "start"),
    [
        pytest.param(0.02, "lifted", marks=slow),
        pytest.param(0.05, None, marks=slow),
        (0.1, "direct"),
    ],
)
def test_the_tail_of_a_jump_does_not_outrun_a_resolved_front(dt, start):
    k = np.linspace(0.5, 1.5, 1001)
    speed = np.min(-np.log(1 - dt * (1 + k**2)) / (dt * k))
    problem = skfkpp.Problem(interval(100, 0, 200), lambda x: x[0] < 10)
    solution = skfkpp.solve(problem, "cg-lambda", degree=2, t_end=40, dt=dt)
    assert start in (None, solution.stats.start)
    assert 0.95 * speed < solution.history.front_speed[-100:].mean() < speed
    assert solution.final(200) < 1e-25


def test_an_island_without_a_seed_stays_empty():
    mesh = interval(30).remove_elements(np.arange(14, 16))
    problem = skfkpp.Problem(mesh, lambda x: x[0] < 0.2, diffusion=1e-2)
    final = skfkpp.solve(problem, t_end=500, dt=0.9).final
    assert final([0.4, 0.8]).tolist() == [pytest.approx(1), 0]


@pytest.mark.parametrize("seed", [*range(9), *(pytest.param(s, marks=slow) for s in range(9, 60))])
def test_random_values_on_the_cells(seed):
    rng, dim = np.random.default_rng(seed), seed % 3 + 1
    mesh = irregular(dim, (12, 4, 2)[dim - 1], seed)
    initial = rng.uniform(0, 1, mesh.nelements) * (rng.random(mesh.nelements) < 0.7)
    problem = skfkpp.Problem(mesh, initial, diffusion=10 ** rng.uniform(-4, 0))
    scheme = ("dg-lambda", "dg-logit", "dg-lambda", "cg-lambda", "cg-logit")[seed % 5]
    degree = int(rng.integers(1, 3 if dim == 3 else 4))
    run(problem, scheme, 10 ** rng.uniform(-3.5, -1), degree=degree)
