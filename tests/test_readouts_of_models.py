"""The measures of a run with events, seams, and a capacity that is zero, infinite or changing."""

import numpy as np
import pytest
import skfem
from problems import coarse_on_purpose, exact_wave, interval, logistic
from test_storage import assert_same
from vtk_reader import point_array, read_series

from skfkpp import Absolute, AccuracyWarning, Add, InputError, Problem, Scale, Schedule, load, solve

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
SPEED = 5 / 6**0.5
SCHEMES = [pytest.param("cg-u", marks=slow), pytest.param("dg-lambda", marks=slow), "p1-lumped"]


def strip(length, cells, width=1, across=1):
    axes = np.linspace(0, length, cells + 1), np.linspace(0, width, across + 1)
    return skfem.MeshTri.init_tensor(*axes)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nothing_is_invaded_where_the_capacity_is_zero(scheme):
    problem = Problem(interval(40, 0, 20), lambda x: x[0] < 2, capacity=lambda x: 1.0 * (x[0] < 10))
    solution = solve(problem, scheme, t_end=12, rtol=1e-2)
    history, depth = solution.history, 10 - solution.history.front_position[-1]
    assert solution.final(10 - depth) == pytest.approx(0.5, abs=0.02)
    assert history.invaded_area[[0, -1]] == pytest.approx([2, 10 - depth], abs=0.1)
    assert history.l1_distance[-1] == pytest.approx(10 - history.mass[-1], abs=0.3)
    assert np.isnan(solution.arrival_time([9.9, 10.1, 15])).all()
    assert 0 < solution.arrival_time(5) < 12


@pytest.mark.parametrize("scheme", [pytest.param("cg-lambda", marks=slow), *SCHEMES[1:]])
def test_a_closed_coast_is_no_front(scheme):
    def land(x):
        return 1.0 * (x[1] < 0.25)

    def initial(x):
        return exact_wave(x - 15, 0) * land(x)

    diffusion = land if scheme != "dg-lambda" else lambda x: land(x) + 1e-9
    problem = Problem(strip(35, 140, 0.5, 2), initial, diffusion=diffusion, capacity=land)
    solution = solve(
        problem, scheme, t_end=1, dt=0.1, method="bdf2", threshold=[0.5, Absolute(0.4)]
    )
    for one in solution.thresholds:
        history = solution.at_threshold(one).history
        assert history.front_size[-1] == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.filterwarnings("ignore:threshold=.* is out of reach")
def test_only_an_absolute_threshold_is_reached_without_a_capacity(scheme):
    problem = Problem(interval(2), 10, capacity=np.inf)
    solution = solve(problem, scheme, t_end=2, threshold=[Absolute(40), 0.5], rtol=1e-6)
    assert solution.arrival_time(0.3) == pytest.approx(np.log(4), rel=1e-4)
    history, shares = solution.history, solution.at_threshold(0.5)
    assert history.invaded_area[[0, -1]] == pytest.approx([0, 1])
    assert history.mass[-1] == pytest.approx(10 * np.exp(2), rel=1e-3)
    assert np.isinf(history.l1_distance).all()
    assert np.isnan(shares.arrival_time(0.3))
    assert not shares.history.invaded_area.any()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.filterwarnings("ignore:threshold=.* is out of reach")
def test_a_share_follows_a_capacity_that_changes(scheme):
    problem = Problem(interval(2), 1, growth=0, capacity=lambda x, t: 4 - t + 0 * x[0])
    solution = solve(problem, scheme, t_end=2.8, dt=0.07, threshold=[0.5, Absolute(2)])
    history = solution.history
    assert history.l1_distance == pytest.approx(3 - history.t)
    assert history.invaded_area == pytest.approx(1.0 * (history.t > 2))
    assert solution.arrival_time(0.3) == pytest.approx(2, abs=1e-3)
    assert np.isnan(solution.at_threshold(Absolute(2)).arrival_time(0.3))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("later", "arrival"), [(0.5, 2), (10, np.log(9))])
def test_a_switch_of_the_capacity_acts_at_its_time(scheme, later, arrival):
    """The density passes a half in the last step before K rises, or is short of it as K falls."""
    switch = 2 if later < 1 else 2.2
    problem = Problem(interval(2), 0.1, capacity=Schedule({0: 1, switch: later}))
    solution = solve(problem, scheme, t_end=2.5, rtol=1e-6)
    assert solution.arrival_time(0.3) == pytest.approx(arrival, rel=1e-4)
    history = solution.history
    assert history.l1_distance == pytest.approx(
        np.abs(np.where(history.t < switch, 1, later) - history.mass)
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_treatment_is_one_history_and_saved_times_show_its_effect(scheme, tmp_path):
    events = [Scale(0, 0.5), Scale(0.3, 0.5), Add(0.5, 0.6), Scale(1, 0.1)]
    saving = {"save_at": [0, 0.1 + 0.2, 0.4, 1], "output": tmp_path / "a.pvd"}
    solution = solve(Problem(interval(2), 0.2, events=events), scheme, t_end=1, rtol=1e-6, **saving)
    history, halved = solution.history, logistic(0.1, 0.3) / 2
    last = logistic(logistic(halved, 0.2) + 0.6, 0.5)
    [jumps] = np.nonzero(np.diff(history.t) == 0)
    assert history.t[jumps] == pytest.approx([0, 0.3, 0.5, 1])
    assert np.diff(history.mass)[jumps] == pytest.approx([-0.1, -halved, 0.6, -0.9 * last], 1e-3)
    expected = [0.1, halved, logistic(halved, 0.1), last / 10]
    assert [field(0.5) for field in solution] == pytest.approx(expected, rel=1e-3)
    times, grids = read_series(tmp_path / "a.pvd")
    assert times == saving["save_at"]
    assert [point_array(grid, "u")[0] for grid in grids] == pytest.approx(expected, rel=1e-3)
    assert solution.at(1)(0.5) == solution.final(0.5)
    assert solution.arrival_time(0.5) == 0.5


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_speed_does_not_reach_across_an_event(scheme):
    cut = Scale(1, lambda x: np.where(x[0] < -20, 0.1, 1))
    problem = Problem(
        strip(60, 240, 0.25).translated((-40, 0)), lambda x: exact_wave(x, 0), events=[cut]
    )
    history = solve(problem, scheme, t_end=1.2, dt=0.05, method="bdf2").history
    [[jump]] = np.nonzero(np.diff(history.t) == 0)
    assert np.diff(history.invaded_area)[jump] == pytest.approx(-5, rel=0.02)
    assert history.front_speed[jump] == pytest.approx(SPEED, rel=0.05)
    assert np.abs(history.front_speed).max() < 2 * SPEED


@slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dim", [1, 2])
def test_a_front_passes_a_seam_as_it_does_any_other_place(scheme, dim):
    mesh = interval(40, 0, 20) if dim == 1 else strip(20, 40)
    mesh = mesh.with_boundaries({"a": lambda x: x[0] == 0, "b": lambda x: x[0] == 20})

    def run(middle, **ends):
        problem = Problem(
            mesh, lambda x: 0.9 * np.exp(np.cos(np.pi / 10 * (x[0] - middle)) * 8 - 8), **ends
        )
        return solve(problem, scheme, t_end=3, dt=0.25, method="bdf2")

    across, inside = run(17, periodic=[("a", "b")]), run(10, periodic=[("a", "b")])
    for name in ("invaded_area", "front_size", "front_speed"):
        assert getattr(across.history, name) == pytest.approx(getattr(inside.history, name), 1e-5)
    assert across.history.front_size == pytest.approx(2, rel=0.02)
    assert across.history.invaded_area[-1] > 6  # so it has passed the seam
    walled = run(10).history.front_speed
    assert across.history.front_speed[2:] == pytest.approx(walled[2:], rel=0.02)
    points = np.array([[0.3, 13.3], [0.5, 0.5]])[:dim]
    assert across.arrival_time(points)[0] == pytest.approx(inside.arrival_time(points)[1], 1e-5)


def treated(**changes):
    data = {
        "growth": Schedule({0: 1, 0.4: lambda x: 2 * x[0]}),
        "capacity": Schedule({0: 1, 0.25: 0.8}),
        "loss": Schedule({0: 0, 0.5: 0.3}),
        "events": [
            Scale(0, 0.9),
            Scale(0.25, lambda x: 1 - x[0] / 2),
            Add(0.6, 0.1),
            Scale(1, 0.5),
        ],
    }
    return Problem(interval(6), lambda x: 0.6 * np.exp(-3 * x[0]), diffusion=0.1, **data | changes)


@pytest.mark.parametrize(
    ("scheme", "stepping"),
    [
        ("cg-u", {"dt": 0.2, "method": "imex"}),
        pytest.param("p1-lumped", {"rtol": 1e-2}, marks=slow),
        pytest.param("p1-lumped", {"dt": 0.1, "method": "bdf2"}, marks=slow),
        pytest.param("cg-u", {"dt": 0.1, "method": "bdf3"}, marks=slow),
        pytest.param("dg-lambda", {"rtol": 1e-2}, marks=slow),
        pytest.param("cg-lambda", {"dt": 0.1}, marks=slow),
        pytest.param("dg-logit", {"rtol": 1e-2}, marks=slow),
    ],
)
def test_a_treatment_that_is_resumed_after_every_step_is_bit_for_bit(scheme, stepping, tmp_path):
    stepping = stepping | {"t_end": 1, "save_at": [0, 0.25, 0.3, 0.6, 1], "threshold": [0.5, 0.3]}
    files = {"checkpoint": tmp_path / "c.npz", "resume": True}
    unbroken = solve(treated(), scheme, **stepping)
    for _ in range(unbroken.stats.steps):
        resumed = solve(treated(), scheme, **stepping, **files, callback=lambda field: True)
    for one in (0.5, 0.3):
        assert_same(resumed.at_threshold(one), unbroken.at_threshold(one))
    assert_same(load(tmp_path / "c.npz"), unbroken)


@slow
@pytest.mark.parametrize(
    ("name", "past", "future"),
    [
        ("loss", Schedule({0: 0, 0.5: 0.31}), Schedule({0: 0, 0.5: 0.3, 0.9: 1})),
        ("loss", Schedule({0: 0, 0.45: 0.3}), Schedule({0: 0, 0.5: 0.3, 2: 1})),
        ("events", [Scale(0.25, 0.6)], [Scale(0.25, 0.5), Scale(0.9, 0.1)]),
        ("events", [Scale(0.3, 0.5)], [Scale(0.25, 0.5), Add(0.8, 0.1)]),
        ("events", [Add(0.25, 0.5)], [Scale(0.25, 0.5)]),
        ("events", [], [Scale(0.25, 0.5), Scale(1, 0.5)]),
        ("events", [Scale(0.25, 0.5)] * 2, [Scale(0.25, 0.5), Scale(0.75, 0.5)]),
    ],
)
def test_a_resume_refuses_another_past_and_takes_another_future(name, past, future, tmp_path):
    def run(changes, **more):
        problem = treated(**{"events": [Scale(0.25, 0.5)]} | changes)
        return solve(problem, "cg-u", t_end=1, dt=0.1, method="bdf2", **more)

    files = {"checkpoint": tmp_path / "c.npz", "resume": True}
    run({}, **files, callback=lambda field: field.time > 0.65)
    with pytest.raises(InputError, match=r"other values of (loss from|Scale|Add).* t = 0\.[2-5]"):
        run({name: past}, **files)
    assert_same(run({name: future}, **files), run({name: future}))


@slow
@pytest.mark.parametrize("name", ["diffusion", "growth", "capacity", "loss", "velocity"])
def test_a_resume_notices_a_function_of_time_that_agrees_only_at_first(name, tmp_path):
    def run(change_from, **more):
        def coefficient(x, t):
            value = 1 + np.sin(t) / 2 + max(t - change_from, 0) ** 4 + 0 * x[0]
            return value[None] if name == "velocity" else value

        return solve(Problem(interval(4), 0.3, **{name: coefficient}), "cg-u", dt=0.1, **more)

    files = {"checkpoint": tmp_path / "c.npz", "resume": True}
    run(np.inf, t_end=0.5, **files)
    with pytest.raises(InputError, match=rf"other values of {name} at t = 0\.[34]"):
        run(0.2, t_end=0.7, **files)
    assert run(0.5, t_end=0.7, **files).final(0.3) == run(0.5, t_end=0.7).final(0.3)


@slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_that_ended_on_an_event_goes_on_after_it(scheme, tmp_path):
    stepping = {"dt": 0.125, "method": "bdf2", "save_at": [0, 1]}
    files = {"checkpoint": tmp_path / "c.npz", "resume": True}
    solve(treated(), scheme, t_end=1, **stepping, **files)
    resumed = solve(treated(), scheme, t_end=1.5, **stepping, **files)
    assert_same(resumed, solve(treated(), scheme, t_end=1.5, **stepping))


@slow
@pytest.mark.parametrize(
    ("scheme", "method"),
    [("cg-u", None), ("cg-u", "imex"), ("cg-lambda", None), ("p1-lumped", "explicit")],
)
def test_a_resume_at_any_step_around_a_pulse_is_bit_for_bit(scheme, method, tmp_path):
    def source(x, t):
        return (0.3 < t < 0.35) * (x[0] < 0.2)

    problem = Problem(interval(10), 0, diffusion=0.01, source=source)
    stepping = {"t_end": 0.6, "rtol": 1e-2, "method": method}
    files = {"checkpoint": tmp_path / "c.npz", "resume": True}
    unbroken = solve(problem, scheme, **stepping)
    for _ in range(unbroken.stats.steps):
        resumed = solve(problem, scheme, **stepping, **files, callback=lambda field: True)
    assert unbroken.history.mass[-1] > 0.01
    assert_same(resumed, unbroken)


@slow
def test_refining_to_an_accuracy_keeps_the_thresholds_and_the_events(tmp_path):
    thresholds, output = [Absolute(0.3), 0.5], tmp_path / "a.pvd"
    saving = {"threshold": thresholds, "save_at": [0.6, 1], "output": output}
    solution = solve(treated(), "p1-lumped", t_end=1, accuracy=0.01, **saving)
    assert (solution.thresholds, solution.times.tolist()) == (thresholds, [0.6, 1])
    assert solution.at(1)(0.2) == solution.final(0.2)
    assert np.isfinite(point_array(read_series(output)[1][1], "arrival_time_0.5K")).any()


def test_the_warning_does_not_depend_on_how_a_threshold_is_given():
    def warning(threshold):
        problem = Problem(interval(20, 0, 100), lambda x: 200.0 * (x[0] < 10), capacity=200)
        with pytest.warns(AccuracyWarning) as caught:
            solve(problem, "p1-lumped", t_end=20, threshold=threshold)
        return str(caught[0].message)

    assert warning(Absolute(10)) == warning(0.05)
