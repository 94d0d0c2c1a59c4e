"""Events, schedules, pulses and point masses."""

import warnings

import numpy as np
import pytest
import skfem
from problems import coarse_on_purpose, interval, irregular, logistic, rectangle
from ways import every_way, mass, run

from skfkpp import (
    AccuracyWarning,
    Add,
    Dirichlet,
    InputError,
    PointMass,
    Problem,
    Scale,
    Schedule,
    radiotherapy,
    solve,
)
from skfkpp.model.problem import model_of

pytestmark = coarse_on_purpose


@every_way()
def test_events_happen_in_their_order_also_at_both_ends(way):
    events = [Scale(2, 0.1), Add(0, 0.1), Scale(0.7, 0.5), Add(0.7, 0.2), Scale(5, 0)]
    solution = run(Problem(interval(3), 0.1, events=events), way, 2, rtol=1e-6)
    assert mass(solution) == pytest.approx(
        0.1 * logistic(0.5 * logistic(0.2, 0.7) + 0.2, 1.3), 1e-4
    )
    t = solution.history.t
    assert t[1:][np.diff(t) == 0].tolist() == [0, 0.7, 2]


@pytest.mark.parametrize("scheme", ["p1-lumped", "dg-lambda"])
def test_given_steps_land_on_switches(scheme):
    problem = Problem(
        interval(3),
        0.1,
        growth=Schedule({0: 1, 0.33: -1}),
        boundary=Dirichlet(Schedule({0: 0.1, 0.77: 0.2})),
    )
    t = solve(problem, scheme, t_end=1, dt=0.25).history.t
    assert t == pytest.approx([0, 0.25, 0.33, 0.58, 0.77, 1], abs=1e-14)


def test_the_survival_is_linear_quadratic():
    problem = Problem(interval(2), 1, growth=0, events=radiotherapy([1, 2], 2, 0.3, alpha_beta=3))
    assert mass(solve(problem, "p1-lumped", t_end=3)) == pytest.approx(np.exp(-2 * (0.6 + 0.4)))


@every_way("cg-u", " 2")
def test_a_cavity_is_empty_after_a_resection_and_fills_again(way):
    cut = Scale(1, lambda x: 1.0 * (abs(x[0] - 10) > 4))
    solution = run(Problem(interval(80, 0, 20), 1, events=[cut]), way, 4, save_at=[1])
    assert solution.at(1)(10.0) < 1e-100
    # From t = 1 on, this is a run from those data.
    fresh = solve(Problem(interval(640, 0, 20), cut.factor), "p1-lumped", t_end=3)
    assert mass(solution) == pytest.approx(mass(fresh), rel=2e-3)


@every_way(" 2")
def test_steps_over_the_kinks_of_a_dose_are_as_good_as_short_ones(way):
    problem = Problem(
        interval(100, 0, 25),
        lambda x: np.exp(-(x[0] ** 2) / 50),
        diffusion=0.2,
        growth=0.1,
        events=radiotherapy(range(30, 40), lambda x: 2.0 * (x[0] < 12), 0.08),
    )
    loose, tight = (run(problem, way, 42, rtol=rtol).final for rtol in (1e-4, 1e-6))
    x = np.linspace(0, 25, 101)[None]
    assert loose(x) == pytest.approx(tight(x), abs=2e-3)


def box(t):
    return 1.0 * (61.27 < t < 61.37)


def bell(t):
    return np.exp(-(((t - 61.32) / 0.025) ** 2)) * 4 / np.pi**0.5


@every_way(" 2", "logit")
@pytest.mark.parametrize("pulse", [box, bell])
@pytest.mark.parametrize("term", ["source", "loss"])
def test_a_pulse_of_a_thousandth_of_the_run_is_not_missed(way, term, pulse):
    problem = Problem(interval(2), 0.2, growth=0, **{term: lambda x, t: 3 * pulse(t)})
    expected = 0.5 if term == "source" else 0.2 * np.exp(-0.3)
    assert mass(run(problem, way, 100)) == pytest.approx(expected, rel=2e-3)


@every_way(" 2", "logit")
def test_a_source_may_set_in_gently_on_an_empty_domain(way):
    problem = Problem(interval(8), 0, growth=0, source=lambda x, t: max(t - 1, 0) ** 2 * x[0])
    assert mass(run(problem, way, 2)) == pytest.approx(1 / 6, rel=2e-3)


@every_way("cg-u", " 2")
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_point_mass_has_its_mass_on_any_mesh(way, dim):
    places = np.random.default_rng(dim).random((2, dim))
    problem = Problem(
        irregular(dim, (9, 5, 3)[dim - 1]),
        PointMass(places[0], 0.05),
        diffusion=0.05,
        growth=0,
        events=[Add(0.05, PointMass(places[1], 1e-3))],
    )
    history = run(problem, way, 0.1, dt=0.05).history
    assert history.mass[[0, 1, -2, -1]] == pytest.approx([0.05, 0.05, 0.051, 0.051], rel=1e-8)


def test_a_point_mass_that_would_be_denser_than_the_capacity_fills_a_ball():
    problem = Problem(rectangle((0, 20), (0, 20), 40, 40), PointMass([9.1, 10.3], 50), capacity=2)
    solution = solve(problem, "p1-lumped", t_end=1e-9)
    assert solution.history.mass[0] == pytest.approx(50)
    radius = (25 / np.pi) ** 0.5
    inside, outside = solution[0]([[9.1 + radius - 0.8, 9.1], [10.3, 10.3 + radius + 0.8]])
    assert (inside, outside) == (pytest.approx(2), 0)


def sown(mesh, x, amount):
    """Return a seed's density at the vertices, and the mass that each has."""
    u = model_of(Problem(mesh, PointMass(x, amount))).initial.at_vertices
    basis = skfem.Basis(mesh, mesh.elem())
    return u, u * skfem.LinearForm(lambda v, w: v).assemble(basis)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_point_mass_of_a_few_cells_has_its_centre_at_its_place(dim):
    mesh, rng = irregular(dim, 8), np.random.default_rng(dim)
    for vertices in np.geomspace(1.2, 2**dim * 1.5, 6):
        x, amount = 0.45 + 0.1 * rng.random(dim), vertices / 8**dim
        u, masses = sown(mesh, x, amount)
        assert 0 <= u.min() <= u.max() <= 1
        assert masses.sum() == pytest.approx(amount, rel=1e-12)
        assert mesh.p @ masses / amount == pytest.approx(x, abs=1e-6)


def test_a_point_mass_at_a_wall_fills_half_a_ball():
    mesh = rectangle((0, 10), (0, 20), 40, 80)
    _, masses = sown(mesh, [0, 10.1], 8 * np.pi)
    assert mesh.p @ masses / masses.sum() == pytest.approx([16 / (3 * np.pi), 10.1], abs=0.015)


def test_a_point_mass_may_fill_its_vertex_exactly():
    for cells in range(3, 30):
        for k in (1, 2):
            u, _ = sown(interval(cells), [k / cells], 1 / cells)
            assert u == pytest.approx(np.eye(cells + 1)[k], abs=1e-12)


def test_a_point_mass_spreads_like_the_heat_kernel():
    problem = Problem(interval(400, -10, 10), PointMass([0.312], 2), growth=0)
    x = np.linspace(-4, 4, 9)[None]
    exact = np.exp(-((x[0] - 0.312) ** 2) / 4) / np.pi**0.5
    assert solve(problem, "p1-lumped", t_end=1).final(x) == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: {"initial": PointMass([2], 0.1)}, "outside the mesh"),
        (lambda: {"initial": PointMass([0.5], 3)}, "more than the capacity"),
        (lambda: {"initial": PointMass([0.5, 0.5], 0.1)}, "1 finite coordinates"),
        (lambda: {"initial": Schedule({0: 1})}, "use events"),
        (lambda: {"growth": Schedule({1: 1})}, "one for t = 0"),
        (lambda: {"loss": Schedule({0: 0, 3: -1})}, "loss is -1"),
        (lambda: {"events": [Scale(-1, 0.5)]}, "from 0 up"),
        (lambda: {"events": [Scale(1, -0.5)]}, "factor of Scale is -0.5"),
        (lambda: {"events": [(1, 0.5)]}, "list of Scale"),
        (lambda: {"events": radiotherapy([1], -2, 0.1)}, "dose is -2"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(data, message):
    with pytest.raises(InputError, match=message):
        Problem(interval(4), **{"initial": 0.5} | data())


@pytest.mark.slow
@pytest.mark.parametrize(("share", "years"), [(1 / 12, 100), (1 / 52, 93)])
def test_every_harvest_of_a_century_is_taken(share, years):
    problem = Problem(interval(2), 1, growth=0, loss=lambda x, t: 1.0 * (t % 1 < share))
    assert mass(run(problem, "p1-lumped", years)) == pytest.approx(np.exp(-share * years), 1e-3)


def seasonal():
    return Problem(interval(2), 1, growth=0, loss=lambda x, t: 0.01 * (1 - np.cos(2 * np.pi * t)))


@pytest.mark.slow
@every_way(" 2", "logit", "dg")
def test_adaptive_steps_do_not_meet_a_season_always_in_one_month(way):
    assert mass(run(seasonal(), way, 100, rtol=1e-5)) == pytest.approx(np.exp(-1), rel=5e-3)


def test_given_steps_that_do_draw_a_warning():
    with pytest.warns(AccuracyWarning, match="dt = 1 is too long for data that swing.*0.16"):
        solve(seasonal(), "p1-lumped", t_end=20, dt=1)


def test_a_resection_at_the_end_does_not_pass_for_an_error_in_time():
    cut = Scale(100, lambda x: abs(x[0] - 50) > 4)
    problem = Problem(
        interval(100, 0, 100), PointMass([50], 1), diffusion=0.1, growth=0.04, events=[cut]
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        solve(problem, "p1-lumped", t_end=100)
    assert not any("far off" in str(warning.message) for warning in caught)
