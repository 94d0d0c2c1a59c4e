"""The paper's setting, against values from independent solvers."""

import numpy as np
import pytest
from problems import coarse_on_purpose, interval, step

import skfkpp


@pytest.mark.parametrize(
    ("cells", "mass", "lowest"), [(20, 0.49335243, -0.102282), (40, 0.49623711, -0.0178856)]
)
def test_p1_in_u_goes_negative(cells, mass, lowest):
    history = skfkpp.solve(step(cells), "p1-u", t_end=2, dt=1 / 6).history
    assert history.mass[-1] == pytest.approx(mass, abs=1e-7)
    assert history.min[-1] == pytest.approx(lowest, abs=1e-6)
    assert np.isnan(history.entropy[-1])


@pytest.mark.parametrize(("cells", "last"), [(20, 4.2), (40, 8.5)])
def test_p1_in_u_blows_up_and_keeps_the_run(cells, last):
    with pytest.raises(skfkpp.ConvergenceError, match=r"negative.*dg-lambda") as caught:
        skfkpp.solve(step(cells), "p1-u", t_end=20, dt=1 / 6)
    solution = caught.value.solution
    assert solution.history.t[-1] == pytest.approx(last, abs=0.1)
    assert solution.final.time == solution.times[-1] == solution.history.t[-1]
    assert solution.history.min[-1] < -1


def test_p1_in_u_stays_positive_on_300_cells():
    assert skfkpp.solve(step(300), "p1-u", t_end=20, dt=1 / 6).history.min[1:].min() > 0


@pytest.mark.parametrize("linear_solver", ["auto", "iterative"])
@pytest.mark.parametrize(
    ("scheme", "options", "cells", "dt", "mass", "entropy"),
    [
        ("p1-lambda", {}, 20, 1 / 6, 0.68320588, 0.28045625),
        ("p1-lambda", {}, 40, 1 / 6, 0.66922845, 0.29686524),
        ("dg-lambda", {"degree": 1, "c_inv": 1}, 40, 1 / 3, 0.69807298, 0.26088299),
        ("dg-lambda", {"degree": 2, "c_inv": 1}, 40, 1 / 3, 0.69354303, 0.26591297),
        ("dg-lambda", {"degree": 3, "c_inv": 1}, 40, 1 / 3, 0.69336681, 0.26608548),
    ],
)
def test_reference_values(scheme, options, cells, dt, mass, entropy, linear_solver):
    solution = skfkpp.solve(
        step(cells), scheme, t_end=10, dt=dt, linear_solver=linear_solver, **options
    )
    assert solution.stats.start == "direct"
    assert solution.history.mass[-1] == pytest.approx(mass, abs=5e-7)
    assert solution.history.entropy[-1] == pytest.approx(entropy, abs=5e-7)


def test_the_limit_of_fine_meshes():
    history = skfkpp.solve(step(160), degree=4, t_end=10, dt=1 / 3).history
    assert history.mass[-1] == pytest.approx(0.6933381, abs=2e-7)


def test_diffusion_ignores_the_growth_rate():
    problem = step(height=1, growth=50)
    history = skfkpp.solve(problem, "diffusion", c_inv=1, t_end=10, dt=1 / 3).history
    assert history.mass == pytest.approx(0.5, abs=1e-12)
    assert history.entropy[-1] == pytest.approx(0.45913523, abs=1e-7)


@coarse_on_purpose
@pytest.mark.parametrize("n", [3, 6, 12])
def test_entropy_starts_at_log_n(n):
    problem = skfkpp.Problem(interval(48), lambda x: n * (x[0] < 1 / n), diffusion=1e-4)
    entropy = skfkpp.solve(problem, t_end=10, dt=1 / 3).history.entropy
    assert entropy[0] == pytest.approx(np.log(n), abs=1e-12)
    assert (np.diff(entropy) < 0).all()


@pytest.mark.parametrize(("degree", "peak"), [(1, 1.13), (2, 1.035), (3, 1.006)])
def test_the_overshoot_is_reported(degree, peak):
    history = skfkpp.solve(step(height=1), degree=degree, c_inv=1, t_end=1, dt=1 / 3).history
    assert history.max[1] - 1 == pytest.approx(peak - 1, rel=0.1)


def test_epsilon_enters_the_step_without_dt():
    u0, dt, epsilon = 0.3, 0.25, 0.05
    problem = skfkpp.Problem(interval(3), u0)
    u = skfkpp.solve(problem, epsilon=epsilon, t_end=dt, dt=dt).final(0.4)
    assert u - u0 + epsilon * np.log(u) == pytest.approx(dt * u * (1 - u), abs=1e-9)


def test_a_small_epsilon_starts_from_zeros_and_changes_little():
    plain, regular = (
        skfkpp.solve(step(), epsilon=epsilon, t_end=2, dt=1 / 3) for epsilon in (0, 1e-9)
    )
    assert 0 < regular.history.mass[-1] - plain.history.mass[-1] < 1e-6
    assert regular.history.min[-1] > 1e-9
