"""Semi-implicit steps: their order, their cost and their limits."""

import runpy

import numpy as np
import pytest
from problems import ROOT, ball, bump, exact_wave, interval, irregular, radial_front

import skfkpp
from skfkpp import Dirichlet, Flux, Problem, Robin
from skfkpp.stepping import tableau


def solve(problem, scheme="cg-u", **arguments):
    return skfkpp.solve(problem, scheme, method="imex", **arguments)


def test_the_tableau_meets_its_order_conditions():
    for vector, _, gamma in tableau.conditions(4):
        assert tableau.WEIGHTS @ vector == pytest.approx(1 / gamma, abs=1e-14)
        assert tableau.error_weights() @ vector == pytest.approx(0, abs=1e-14)


def test_order_five_in_steps_and_four_between_them():
    problem = Problem(interval(200, -70, 70), lambda x: exact_wave(x, 0))
    fine = solve(problem, degree=3, t_end=2, dt=0.02, save_at=[0.08, 0.16])
    ends, middles = [], []
    for dt, inside in zip((0.4, 0.2), reversed(fine), strict=True):
        solution = solve(problem, degree=3, t_end=2, dt=dt, save_at=[0.4 * dt])
        ends.append(solution.final.error(fine.final))
        middles.append(solution[0].error(inside))
        assert (solution.stats.preconditioners, solution.stats.newton_iterations) == (2, 0)
    assert np.log2(ends[0] / ends[1]) == pytest.approx(5, abs=0.3)
    assert np.log2(middles[0] / middles[1]) == pytest.approx(4, abs=0.4)
    assert fine.final.error(lambda x: exact_wave(x, 2)) < 1e-5


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    "problem", [radial_front(10), Problem(irregular(2, 10), ball, diffusion=0.01)]
)
def test_adaptive_steps_follow_rtol_with_few_factorisations(problem, rtol):
    solution = solve(problem, degree=3, t_end=6, rtol=rtol)
    reference = skfkpp.solve(problem, "cg-u", degree=3, t_end=6, rtol=1e-9)
    for found, expected in zip(solution[1:], reference[1:], strict=True):
        assert found.error(expected) < 20 * rtol * expected.error(0)
    assert solution.stats.preconditioners <= 14


@pytest.mark.parametrize(
    "stepping", [{"dt": 0.02}, {"rtol": 1e-6}, {"dt": 0.02, "linear_solver": "iterative"}]
)
def test_sources_and_walls_that_change_with_time(stepping):
    walls = {
        "left": Dirichlet(lambda x, t: bump(x) * (1 + np.sin(3 * t))),
        "right": Robin(lambda x, t: 1 + 50 * t, 0.1),
        "sides": Flux(lambda x, t: t),
    }
    problem = Problem(irregular(2, 6), bump, source=lambda x, t: t * x[0], boundary=walls)
    reference = skfkpp.solve(problem, "cg-u", degree=2, t_end=0.4, rtol=1e-9).final
    assert solve(problem, degree=2, t_end=0.4, **stepping).final.error(reference) < 1e-5


def test_the_mass_is_conserved():
    mass = solve(Problem(irregular(3, 3), ball, growth=0), "p1-u", t_end=1).history.mass
    np.testing.assert_allclose(mass, mass[0], rtol=1e-11)


def test_a_scheme_that_marks_no_term_as_linear():
    viscous = runpy.run_path(ROOT / "examples" / "viscous_scheme" / "viscous_scheme.py")["Viscous"]
    problem = Problem(irregular(2, 4), bump, capacity=lambda x: 2 + x[1])
    reference = skfkpp.solve(problem, viscous(), t_end=1, rtol=1e-8).final
    assert solve(problem, viscous(), t_end=1, dt=0.05).final.error(reference) < 1e-6


def test_an_unstable_step_raises_and_an_adaptive_one_copes():
    problem = Problem(interval(3), 200)
    with pytest.raises(skfkpp.ConvergenceError, match=r"unstable.*shorter dt"):
        solve(problem, t_end=1, dt=0.5)
    assert solve(problem, t_end=1).final(0.5) == pytest.approx(1 / (1 - 0.995 / np.e), rel=1e-3)
    with pytest.raises(skfkpp.InputError, match="rΔt ≤ 2"):
        solve(problem, t_end=9, dt=3)
