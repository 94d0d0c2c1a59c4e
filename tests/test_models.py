"""Models with known answers: exact ones, or those of finite volumes on very fine grids."""

import warnings

import numpy as np
import pytest
import skfem
from problems import interval
from ways import every_way, mass, run

import skfkpp
from skfkpp import Outflow, Problem, Schedule

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")


def crossing(field, level, a, b):
    x = np.linspace(a, b, 4001)
    return np.interp(-level, -np.minimum.accumulate(field(x[None])), x)


@every_way()
def test_a_harvest_empties_a_full_region(way):
    problem = Problem(interval(200, 0, 10), 1, diffusion=0.1, loss=lambda x: 1.5 * (x[0] > 5))
    solution = run(problem, way, 20)
    assert mass(solution) == pytest.approx(5.000, rel=1e-3)
    assert solution.final([[7.0]])[0] == pytest.approx(0.00418, rel=1e-2)


@every_way()
@pytest.mark.parametrize("default", [False, True])
def test_seasons(way, default):
    def with_default(x, t=0):
        return 1 + np.sin(2 * np.pi * t)

    growth = with_default if default else lambda x, t: with_default(x, t)
    solution = run(Problem(interval(4), 0.1, growth=growth), way, 2, rtol=1e-6)
    assert mass(solution) == pytest.approx(0.45085, rel=1e-4)


@every_way()
def test_a_habitat_that_moves(way):
    problem = Problem(
        interval(320, 0, 40),
        lambda x: 1.0 * (abs(x[0] - 10) < 5),
        loss=lambda x, t: 2 / (1 + np.exp(2 * (5 - abs(x[0] - 10 - t)))),
    )
    assert mass(run(problem, way, 10)) == pytest.approx(7.793, rel=2e-3)


@every_way()
def test_radiotherapy(way):
    times = [100 + 7 * week + day for week in range(6) for day in range(5)]
    problem = Problem(
        interval(400, 0, 100),
        lambda x: np.exp(-(x[0] ** 2) / 20) / 2,
        diffusion=0.2,
        growth=0.1,
        events=skfkpp.radiotherapy(times, dose=lambda x: 2.0 * (x[0] < 30), alpha=0.08),
    )
    solution = run(problem, way, 150)
    assert mass(solution) == pytest.approx(13.61, rel=1e-2)
    t = solution.history.t
    assert t[1:][np.diff(t) == 0].tolist() == times


@every_way("logit")
@pytest.mark.parametrize("scheduled", [False, True])
def test_a_late_founder(way, scheduled):
    source = lambda x, t: 1.0 * (x[0] > 35) * (20.3 < t < 20.8)  # noqa: E731
    if scheduled:
        source = Schedule({0: 0, 20.3: lambda x, t: 1.0 * (x[0] > 35), 20.8: 0})
    problem = Problem(interval(160, 0, 40), 0, diffusion=0.1, growth=0.1, source=source)
    assert mass(run(problem, way, 100)) == pytest.approx(15.11, rel=5e-3)


@every_way()
@pytest.mark.parametrize("a", [0.25, 0.7])
def test_an_allee_front_has_its_exact_speed(way, a):
    problem = Problem(
        interval(160, -20, 20),
        lambda x: 1 / (1 + np.exp(x[0] / 2**0.5)),
        growth_law=lambda v: (1 - v) * (v - a),
    )
    moved = crossing(run(problem, way, 10).final, 0.5, -20, 20)
    assert moved / 10 == pytest.approx(2**0.5 * (0.5 - a), rel=1e-2)


@every_way("imex")
@pytest.mark.slow
def test_the_porous_fisher_wave(way):
    def wave(x, t=0.0):
        return np.maximum(0, 1 - np.exp((x[0] - t / 2**0.5) / 2**0.5))

    problem = Problem(interval(300, -20, 10), lambda x: wave(x), diffusion_law=lambda v: v)
    x = np.linspace(-20, 10, 1201)[None]
    error = run(problem, way, 5).final(x) - wave(x, 5)
    assert np.abs(error).mean() * 30 < 0.03


@every_way("logit")
def test_a_drift_moves_the_solution(way):
    def final(velocity):
        seed = lambda x: np.exp(-(x[0] ** 2)) / 2  # noqa: E731
        return run(Problem(interval(400, -20, 30), seed, velocity=velocity), way, 3).final

    x = np.linspace(-12, 12, 97)[None]
    assert final(2.5)(x + 7.5) == pytest.approx(final(None)(x), abs=5e-3)


@every_way("logit")
def test_a_drift_piles_up_in_a_closed_channel(way):
    solution = run(Problem(interval(100), 0.5, growth=0, velocity=3), way, 5)
    x = np.linspace(0, 1, 11)[None]
    assert solution.final(x) == pytest.approx(1.5 * np.exp(3 * x[0]) / np.expm1(3), rel=1e-3)
    assert solution.history.mass == pytest.approx(0.5, rel=1e-10)


@every_way("logit", "cg-u")
@pytest.mark.parametrize("diffusion", [1e-3, 0])
@pytest.mark.slow
def test_a_strong_drift_keeps_positivity_and_the_mass(way, diffusion):
    block = lambda x: 1.0 * (abs(x[0] - 2) < 1)  # noqa: E731
    problem = Problem(interval(100, 0, 10), block, growth=0, diffusion=diffusion, velocity=1)
    with warnings.catch_warnings(action="ignore"):  # the pile at the wall is thinner than a cell
        solution = run(problem, way, 10, save_at=[5, 10])
    assert solution.history.min.min() >= 0
    assert solution.history.mass == pytest.approx(2, rel=1e-9)
    assert solution[0]([[7.0]])[0] == pytest.approx(1, abs=0.1)
    assert solution.final([[8.0]])[0] < 1e-2


@every_way("logit")
def test_a_drift_leaves_through_an_open_wall(way):
    problem = Problem(
        interval(200, 0, 10),
        lambda x: np.exp(-((x[0] - 5) ** 2)),
        growth=0,
        diffusion=0.02,
        velocity=1,
        boundary=Outflow(),
    )
    with warnings.catch_warnings(action="ignore"):  # of what little is left, much is error
        solution = run(problem, way, 10)
    half = np.interp(5, solution.history.t, solution.history.mass)
    assert half == pytest.approx(np.pi**0.5 / 2, rel=3e-2)
    assert abs(mass(solution)) < 1e-4


@every_way("cg-u", "cg-lambda 2")
def test_nothing_crosses_a_strip_without_diffusion(way):
    problem = Problem(
        interval(80, 0, 20),
        lambda x: 1.0 * (x[0] < 2),
        diffusion=lambda x: 1.0 * ((x[0] < 10) | (x[0] > 10.25)),
    )
    solution = run(problem, way, 40)
    assert solution.final([[10.3, 15.0, 20.0]]).max() < 1e-80
    assert 10 - 1e-3 < mass(solution) < 10.25


@every_way()
@pytest.mark.parametrize("low", [0, 1e-12])
def test_whatever_enters_dies_where_there_is_no_capacity(way, low):
    if low and "cg-u" in way:
        with pytest.raises(skfkpp.ConvergenceError, match="gone negative"):
            _dies(way, low)
    else:
        assert mass(_dies(way, low)) == pytest.approx(8.73, rel=5e-3)


def _dies(way, low):
    problem = Problem(
        interval(200, 0, 20),
        lambda x: 1.0 * (x[0] < 2),
        capacity=lambda x: np.where(x[0] > 10, low, 1),
    )
    return run(problem, way, 15)


@every_way("logit")
@pytest.mark.filterwarnings("ignore:threshold=.* is out of reach")
def test_growth_is_linear_without_a_limit(way):
    problem = Problem(interval(160, -20, 20), lambda x: np.exp(-(x[0] ** 2)), capacity=np.inf)
    x = np.linspace(-6, 6, 13)[None]
    exact = np.exp(8 - x[0] ** 2 / 33) / 33**0.5
    assert run(problem, way, 8).final(x) == pytest.approx(exact, rel=1e-2)


@every_way()
def test_gompertz_growth(way):
    problem = Problem(interval(4), 0.01, growth_law=lambda v: -np.log(v))
    assert mass(run(problem, way, 2, rtol=1e-6)) == pytest.approx(0.01 ** np.exp(-2), rel=1e-4)


@pytest.mark.slow
@every_way(" 2")
@pytest.mark.parametrize("term", ["capacity", "loss"])
def test_a_sharp_edge_that_moves_takes_few_steps(way, term):
    """The truth is the same habitat at rest, under the opposite drift."""

    def habitat(x, t):
        inside = abs(x[0] - 6 - t) < 4
        return inside if term == "capacity" else 2.0 * ~inside

    def seed(x):
        return np.maximum(0, 1 - (x[0] - 6) ** 2 / 16)

    solution = run(Problem(interval(160, 0, 16), seed, **{term: habitat}), way, 4)
    at_rest = Problem(interval(800, -4, 12), seed, velocity=-1, **{term: lambda x: habitat(x, 0)})
    assert mass(solution) == pytest.approx(mass(run(at_rest, "p1-lumped", 4)), rel=0.02)
    assert solution.stats.steps < 700


def swept_along(cells, diffusion):
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 20, cells + 1)] * 2)

    def seed(x):
        return 0.8 * np.exp(-((x[0] - 5) ** 2 + (x[1] - 5) ** 2) / 2)

    return Problem(mesh, seed, diffusion=diffusion, velocity=(2, 1))


@pytest.mark.parametrize(
    ("scheme", "cells", "diffusion", "dt"),
    [
        ("p1-lumped", 40, 0.02, 0.5),
        pytest.param("p1-lumped", 24, 0.002, 0.8, marks=pytest.mark.slow),
        pytest.param("cg-lambda", 40, 0.02, 0.5, marks=pytest.mark.slow),
        pytest.param("dg-lambda", 30, 0.002, 0.5, marks=pytest.mark.slow),
    ],
)
def test_a_given_step_may_carry_the_density_over_several_cells(scheme, cells, diffusion, dt):
    with pytest.warns(skfkpp.AccuracyWarning, match="too long"):
        solution = skfkpp.solve(swept_along(cells, diffusion), scheme, t_end=3 * dt, dt=dt)
    assert solution.history.t == pytest.approx(dt * np.arange(4))
    assert solution.history.min.min() >= 0
    # An implicit Euler step gains Δt ∫ u (1 - u), at its end.
    if scheme == "p1-lumped":  # which takes that at the vertices
        mesh = solution.final.mesh
        points, tolerance = mesh.p[:, mesh.t.ravel()], 1e-6
    else:
        x = (np.arange(400) + 0.5) / 20
        points, tolerance = np.array(np.meshgrid(x, x)).reshape(2, -1), 0.02
    u = solution.final(points)
    gain = dt * 400 * np.mean(u * (1 - u))
    assert np.diff(solution.history.mass)[-1] == pytest.approx(gain, rel=tolerance)


def test_a_step_that_a_drift_defeats_names_it():
    with pytest.raises(skfkpp.ConvergenceError, match=r"drift crosses 1\.6 cells"):
        skfkpp.solve(swept_along(40, 0.02), "cg-u", t_end=1, dt=0.5)
