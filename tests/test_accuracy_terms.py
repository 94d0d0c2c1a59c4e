"""`accuracy=`, `compare` and `convergence` with the terms beyond Fisher's equation."""

import numpy as np
import pytest
from problems import bump, coarse_on_purpose, interval, rectangle
from radial_problems import finite_volumes, relative_error
from radial_terms import TERMS, random_terms

import skfkpp
from skfkpp import Add, PointMass, Problem, Scale, solve
from skfkpp.mesh.refinement import Refinement
from skfkpp.model.problem import model_of
from skfkpp.results.solution import with_fields
from skfkpp.studies.extrapolation import Extrapolation
from skfkpp.studies.needs import neediest, needs, parts
from skfkpp.studies.trial import Trial

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning", "error::RuntimeWarning")
slow = pytest.mark.slow


def assert_meets(problem, t_end, truth, scheme="p1-lumped", accuracy=0.01):
    solution = solve(problem, scheme, t_end=t_end, accuracy=accuracy)
    assert solution.stats.estimated_error <= accuracy
    assert relative_error(solution.final, truth) <= accuracy
    return solution


@pytest.mark.parametrize(
    "term", [t if t == "founder" else pytest.param(t, marks=slow) for t in TERMS]
)
def test_each_term(term):
    assert_meets(*random_terms(term, 1, 1))


@slow
@pytest.mark.parametrize(
    ("term", "dim", "scheme"),
    [
        ("K = 0", 2, "p1-lumped"),
        ("point mass", 2, "p1-lumped"),
        ("founder", 2, "p1-lumped"),
        ("drift", 1, "dg-lambda"),
        ("K = inf", 1, "cg-lambda"),
        ("resection", 1, "cg-u"),
    ],
)
def test_other_schemes_and_two_dimensions(term, dim, scheme):
    assert_meets(*random_terms(term, 1, dim), scheme, accuracy=0.01 * dim)


@slow
def test_a_lethal_border_inside_a_cell_that_is_held_at_zero():
    """The first two meshes both end the habitat at x = 2.71, and their runs agree."""
    assert_meets(*random_terms("K = 0", 0, 1))


def test_point_masses_stay_points():
    def kernel(x, centre, t):
        return np.exp(-((x[0] - centre) ** 2) / (4 * t)) / np.sqrt(4 * np.pi * t)

    later = Add(0.98, PointMass([6.2], 2))
    problem = Problem(interval(10, -10, 10), PointMass([-2.3], 1), growth=0, events=later)
    run = assert_meets(problem, 1, lambda x: kernel(x, -2.3, 1) + 2 * kernel(x, 6.2, 0.02))
    assert run.history.mass[-1] == pytest.approx(3, rel=1e-12)


@slow
@coarse_on_purpose
def test_a_fast_drift_needs_fine_cells_all_along_its_way():
    """It leaves no trace between twenty saved times."""
    mesh, data = interval(220, 0, 110), {"diffusion": 0.06, "growth": 0, "velocity": [100]}
    problem = Problem(mesh, lambda x: np.exp(-10 * (x[0] - 3) ** 2), **data)
    model = model_of(problem).until(1)
    times = np.linspace(0, 1, parts(model) + 1)
    run = solve(problem, "cg-u", degree=4, method="imex", t_end=1, rtol=1e-3, save_at=times)

    def share_of_the_way(fields):
        errors = needs(Trial(Refinement(model.mesh), model, with_fields(run, fields))).errors
        return np.isin(range(6, 206), neediest(errors, 0.01 * errors.sum())).mean()

    assert share_of_the_way(run[:: len(times) // 20]) < 0.7
    assert share_of_the_way(run[:]) > 0.98


@slow
def test_levels_on_which_a_drift_is_unresolved_are_not_trusted():
    """The first two runs are four levels apart, and the second still errs by 3.7%."""
    mesh, data = interval(30, 0, 30), {"diffusion": 0.05, "growth": 0, "velocity": [10]}
    problem = Problem(mesh, lambda x: np.exp(-((x[0] - 5) ** 2)), **data)
    assert_meets(
        problem, 1.5, lambda x: np.exp(-((x[0] - 20) ** 2) / 1.3) / 1.3**0.5, accuracy=0.02
    )


@slow
def test_a_dense_seed_crowds_itself_before_it_has_filled_a_cell():
    def seed(r):
        return 10 / (np.pi * 0.02**2) * np.exp(-((r / 0.02) ** 2))

    def radius(x):
        return np.hypot(x[0] - 0.3, x[1] - 0.6)

    truth = finite_volumes(2, 10, 1, seed, *[np.ones_like] * 3, cells=3000)
    problem = Problem(rectangle((-7, 7), (-7, 7), 14, 14), lambda x: seed(radius(x)))
    run = assert_meets(problem, 1, lambda x: truth(radius(x)), accuracy=0.03)
    assert run.stats.runs <= 3


def test_a_difference_that_was_small_by_luck_is_not_held_against_the_next():
    """Those of fibres across the diagonals, whose last run is 0.54% off; and a slow fall."""
    lucky, stalling = Extrapolation(4), Extrapolation(4)
    for first, second in (0.146, 0.024), (0.0184, 0.0184), (0.014, 0.014):
        lucky.add(first)
        stalling.add(second)
    assert 0.0054 < lucky.error < 0.01
    assert stalling.error > 0.04


def test_a_scheme_that_refuses_a_term_gets_a_row():
    problem = Problem(interval(40), bump, velocity=[0.3], events=Scale(0.05, 0.5))
    good, bounded = skfkpp.compare(problem, ["cg-u", "dg-logit"], t_end=0.1, dt=0.05)
    assert good.failure is None
    assert bounded.solution is None
    assert "velocity" in bounded.failure
    with pytest.raises(skfkpp.InputError, match="velocity"):
        skfkpp.compare(problem, ["cg-logit", "dg-logit"], t_end=0.1)


@slow
def test_a_study_of_convergence_follows_events_and_draws_no_warning():
    def problem(cells):
        return Problem(
            interval(cells, 0, 16),
            PointMass([0], 0.05),
            growth=lambda x, t: 1 + np.sin(4 * t),
            capacity=np.inf,
            loss=skfkpp.Schedule({0: 0, 1: 0.2}),
            events=Scale(1.5, lambda x: 1 - np.exp(-(x[0] ** 2)) / 2),
        )

    with pytest.warns(skfkpp.AccuracyWarning):
        solve(problem(4), "p1-lumped", t_end=2)
    study = skfkpp.convergence(map(problem, (4, 32, 64, 128)), "p1-lumped", t_end=2, rtol=1e-5)
    assert study.orders[2] == pytest.approx(2, abs=0.15)
    with pytest.warns(skfkpp.AccuracyWarning):
        solve(problem(4), "p1-lumped", t_end=2)
