"""Fits to densities: their values and intervals, the search, and what the user is shown."""

import threading
from functools import cache

import numpy as np
import pytest
from fit_samples import LINE, PLACES, TIMES, coverage, front, wave, wave_data
from problems import interval
from scipy.optimize import brentq, curve_fit, minimize_scalar
from scipy.stats import t as student

import skfkpp
from skfkpp import AccuracyWarning, Densities, InputError, Problem, fit
from skfkpp.studies.fitting import fit as fit_module

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
START, NOISY = {"D": 0.4, "r": 2}, wave_data(0.01)
HOURS, DISH = np.arange(1.0, 9), interval(2)


def quick(build=front, start=START, data=NOISY, **arguments):
    return fit(build, start, data, "p1-lumped", **arguments)


usual = cache(quick)


def logistic(t, r, u0):
    return 1 / (1 + (1 / u0 - 1) * np.exp(-r * t))


def dish(r, u0):
    return Problem(DISH, u0, growth=r, diffusion=0.01)


@cache
def well_mixed(weighted=False):
    """Return a fit whose model has a closed form, and its data."""
    sigma = 0.01 * (HOURS if weighted else np.ones(8))
    values = logistic(HOURS, 0.7, 0.05) + sigma * np.random.default_rng(1).standard_normal(8)
    data = [Densities(t, [0.5], [u], s) for t, u, s in zip(HOURS, values, sigma, strict=True)]
    return quick(dish, {"r": 0.3, "u0": 0.2}, data), values, sigma


@pytest.mark.parametrize("weighted", [False, True])
def test_values_and_intervals_are_those_of_the_closed_form(weighted):
    best, values, sigma = well_mixed(weighted)
    logs, covariance = curve_fit(
        lambda t, *z: logistic(t, *np.exp(z)), HOURS, values, [0, -2], sigma
    )
    errors = np.sqrt(np.diag(covariance))
    assert all(np.abs(np.log(list(best.parameters.values())) - logs) < 0.05 * errors)
    widths = np.diff(np.log(list(best.intervals.values()))).ravel()
    assert widths == pytest.approx(2 * student.ppf(0.975, 6) * errors, rel=0.01)
    assert best.correlations[0, 1] == pytest.approx(covariance[0, 1] / errors.prod(), abs=1e-3)
    expected = (logistic(HOURS, *best.parameters.values()) - values) / sigma
    assert np.concatenate(best.residuals) == pytest.approx(expected, abs=0.02)


def test_a_profile_is_that_of_the_closed_form():
    best, values, _ = well_mixed()

    def squares(r):
        return minimize_scalar(
            lambda z: np.sum((logistic(HOURS, r, np.exp(z)) - values) ** 2), bounds=(-8, -1)
        ).fun

    def drop(r):
        return (squares(r) / squares(best.parameters["r"]) - 1) * 6 / 2

    profile, limit = best.profile("r"), student.ppf(0.975, 6) ** 2 / 2
    assert profile.log_likelihood == pytest.approx([-drop(r) for r in profile.values], abs=0.05)
    ends = [brentq(lambda r: drop(r) - limit, best.parameters["r"], far) for far in (0.3, 1.5)]
    assert profile.interval == pytest.approx(ends, abs=0.01 * (ends[1] - ends[0]))
    assert [each["r"] for each in profile.parameters] == list(profile.values)
    curve, level = profile.plot().lines
    np.testing.assert_array_equal(curve.get_data(), [profile.values, profile.log_likelihood])
    assert level.get_ydata()[0] == pytest.approx(-limit)
    with pytest.raises(InputError, match="u0"):
        best.profile("u_0")


@pytest.mark.slow
def test_intervals_hold_the_truth_as_often_as_they_say():
    # A true 95% falls outside this range once in about 800 sets of 200.
    assert all(0.9 <= share <= 0.99 for share in coverage(200))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "arguments"),
    [
        ("dg-lambda", {}),
        (("cg-lambda", {"degree": 2}), {}),
        ("cg-logit", {"dt": 0.1, "method": "bdf3"}),
        ("cg-u", {"method": "imex", "degree": 2}),
        ("p1-lumped", {"accuracy": 1e-3}),
    ],
)
def test_every_kind_of_scheme_recovers_the_exact_front(scheme, arguments):
    best = fit(front, {"D": 0.6, "r": 1.3}, wave_data(), scheme, **arguments)
    assert best.parameters == pytest.approx({"D": 1, "r": 1}, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_starts_off_by_up_to_a_factor_of_thirty_end_alike(seed):
    D, r = 30 ** np.random.default_rng(seed).uniform(-1, 1, 2)
    assert quick(start={"D": D, "r": r}).parameters == pytest.approx(usual().parameters, rel=0.01)


@pytest.mark.slow
def test_units_change_nothing():
    mesh = interval(120, -2e-5, 4e-5)

    def build(D, r):
        return Problem(mesh, lambda x: 1e9 * wave(1e6 * x[0]), diffusion=D, growth=r, capacity=1e9)

    data = [Densities(1e3 * d.t, 1e-6 * d.points, 1e9 * d.values) for d in NOISY]
    best = quick(build, {"D": 0.4e-15, "r": 2e-3}, data)
    assert np.array(best.intervals["D"]) * 1e15 == pytest.approx(usual().intervals["D"], rel=1e-3)


@pytest.mark.slow
def test_missing_values_are_left_out():
    gaps = np.append(PLACES, [1.0, 1e9])
    data = [Densities(d.t, gaps, np.append(d.values, [np.nan, np.nan])) for d in NOISY]
    assert quick(data=data).parameters == usual().parameters


@pytest.mark.slow
def test_no_run_leaves_the_bounds():
    seen = []
    best = quick(lambda D, r: seen.append(D) or front(D, r), bounds={"D": (0.4, 0.6)})
    assert 0.4 <= min(seen) <= max(seen) <= 0.6
    assert best.parameters["D"] == pytest.approx(0.6, rel=2e-3)
    assert best.intervals["D"][1] == pytest.approx(0.6)
    alone = quick(lambda r: front(0.6, r), {"r": 1})
    assert best.parameters["r"] == pytest.approx(alone.parameters["r"], rel=1e-3)
    assert "D is held at its upper bound." in best.notes


def test_a_positive_parameter_stays_positive_unless_it_is_freed():
    seen, data = [], [Densities(t, [0.5], [logistic(t, -0.3, 0.5)]) for t in HOURS]
    with pytest.warns(AccuracyWarning, match=r"r has fallen .* \(None, None\)"):
        quick(lambda r: seen.append(r) or dish(r, 0.5), {"r": 0.2}, data)
    assert min(seen) > 0
    freed = quick(lambda r: dish(r, 0.5), {"r": 0.2}, data, bounds={"r": (None, None)})
    assert freed.parameters["r"] == pytest.approx(-0.3, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("error", [skfkpp.ConvergenceError("no step"), ZeroDivisionError("none")])
def test_runs_that_fail_are_passed_over_and_reported(error):
    calls = []

    def build(D, r):
        calls.append(D)
        if len(calls) % 4 == 0 and len(calls) < 15:
            raise error
        return front(D, r)

    best = quick(build)
    assert best.parameters == pytest.approx(usual().parameters, rel=0.005)
    assert best.notes[-1].startswith("3 of the runs failed")
    assert str(error) in best.notes[-1]


@pytest.mark.slow
def test_a_parameter_that_runs_into_failures_does_not_stop_the_others():
    def build(D, r):
        return front(D if D <= 0.4 else -1, r)

    with pytest.warns(AccuracyWarning, match="stopped short of a minimum"):
        best = quick(build)
    alone = quick(lambda r: front(0.4, r), {"r": 1})
    assert best.parameters == pytest.approx({"D": 0.4, **alone.parameters}, rel=2e-3)


@pytest.mark.slow
def test_a_parameter_that_cannot_move_is_not_called_idle():
    with pytest.warns(AccuracyWarning, match="failed as soon as D moved"):
        best = quick(lambda D, r: front({0.4: 1}[D], r))
    assert "KeyError" in best.notes[-1]


def test_a_first_run_that_fails_is_raised():
    with pytest.raises(InputError, match="too long") as caught:
        quick(dt=0.8)
    assert "D = 0.4, r = 2" in caught.value.__notes__[0]


@pytest.mark.slow
def test_parameters_that_only_act_together_are_named():
    with pytest.warns(AccuracyWarning, match=r"cannot tell a and b apart.* a · b\^2\. "):
        best = quick(lambda a, b, r: front(a * b**2, r), {"a": 1, "b": 0.7, "r": 1})
    assert best.intervals["a"] == best.intervals["b"] == (0, np.inf)
    assert best.intervals["r"] == pytest.approx(usual().intervals["r"], rel=0.005)


@pytest.mark.slow
def test_the_profile_of_such_a_parameter_is_flat_and_open():
    with pytest.warns(AccuracyWarning):
        profile = quick(lambda a, b: front(a * b), {"a": 2, "b": 1}).profile("a")
    assert profile.interval == (0, np.inf)
    assert np.ptp(profile.log_likelihood) < 0.01
    assert profile.plot().get_xscale() == "log"


@pytest.mark.slow
def test_a_parameter_without_effect_is_named_and_costs_few_runs():
    def build(D, r, alpha):
        return front(D, r, events=skfkpp.radiotherapy([7], 2, alpha))

    with pytest.warns(AccuracyWarning, match="alpha has no effect"):
        best = quick(build, {**START, "alpha": 0.05})
    assert best.parameters == pytest.approx({**usual().parameters, "alpha": 0.05}, rel=0.005)
    assert best.runs <= 2 * usual().runs


def test_as_many_data_as_parameters_give_no_interval():
    with pytest.warns(AccuracyWarning, match="must outnumber"):
        best = quick(dish, {"r": 1, "u0": 0.1}, [Densities(t, [0], [t / 4]) for t in (1, 2)])
    assert best.intervals["r"] == (0, np.inf)


def test_workers_run_side_by_side_and_change_no_result():
    pair, builders, runners = threading.Barrier(2), set(), set()

    def source(x, t):
        thread = threading.current_thread()
        if thread is not threading.main_thread() and thread not in runners:
            runners.add(thread)
            pair.wait(60)
        return 0 * x[0]

    def build(D, r):
        builders.add(threading.current_thread())
        return front(D, r, source=source)

    one, two = (quick(build, {"D": 0.9, "r": 1}, NOISY[0], workers=n) for n in (1, 2))
    assert (one.parameters, one.intervals, one.runs) == (two.parameters, two.intervals, two.runs)
    assert (len(runners), pair.broken, builders) == (2, False, {threading.main_thread()})


@pytest.mark.parametrize(
    ("cells", "threads", "free", "workers"),
    [(100, 1, 1e12, 1), (9000, 1, 1e12, 8), (9000, 2, 1e12, 4), (9000, 1, 1e3, 1)],
)
def test_large_problems_get_the_cores_that_the_memory_allows(
    cells, threads, free, workers, monkeypatch
):
    def count(*arguments):
        raise StopIteration(arguments[-1])

    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(fit_module, "available", lambda: free)
    monkeypatch.setattr(fit_module, "Trials", count)
    mesh = interval(cells, -20, 40)
    with pytest.raises(StopIteration, match=f"^{workers}$"):
        quick(lambda D, r: Problem(mesh, 0.5, diffusion=D, growth=r), threads=threads)


def test_an_interrupt_ends_the_fit_and_its_threads():
    calls = []

    def build(D, r):
        calls.append(D)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return front(D, r)

    with pytest.raises(KeyboardInterrupt):
        quick(build, workers=2)
    assert not [t for t in threading.enumerate() if t.name.startswith("skfkpp-fit")]


def test_progress_counts_the_runs_only_if_wanted(capsys):
    arguments = lambda r: dish(r, 0.5), {"r": 0.3}, Densities(1, [0, 1], [0.6, 0.62])
    quick(*arguments)
    assert capsys.readouterr() == ("", "")
    best = quick(*arguments, progress=True)
    shown = capsys.readouterr().err
    assert f"fit: {best.runs} runs" in shown
    assert "r = 0.4" in shown


@pytest.mark.slow
def test_only_the_last_run_goes_on_and_writes_files(tmp_path):
    best = quick(t_end=8, save_at=iter([7]), output=tmp_path / "u.pvd")
    assert best.parameters == usual().parameters
    assert set(best.solution.times) >= {*TIMES, 7}
    assert len(list(tmp_path.rglob("*.vtu"))) == len(best.solution.times)
    again = skfkpp.solve(front(**best.parameters), "p1-lumped", t_end=8)
    np.testing.assert_array_equal(best.solution.final(LINE.p), again.final(LINE.p))


def test_the_table_shows_each_estimate_with_its_interval():
    best = usual()
    head, _, *rows = str(best).splitlines()
    assert head.split() == ["parameter", "estimate", "95%", "from", "to"]
    for row, name in zip(rows, START, strict=False):
        label, *numbers = row.split()
        expected = [best.parameters[name], *best.intervals[name]]
        assert (label, [*map(float, numbers)]) == (name, pytest.approx(expected, rel=1e-3))
        assert all(f"<td>{number}</td>" in best._repr_html_() for number in numbers)


def test_the_plot_has_the_data_as_dots_and_the_model_as_lines():
    ax = usual().plot(units={"x": "µm", "t": "h"})
    lines = ax.lines
    assert (ax.get_xlabel(), lines[0].get_label()) == ("x (µm)", "t = 2 h")
    for data, dots, curve in zip(NOISY, lines[::2], lines[1::2], strict=True):
        np.testing.assert_array_equal(dots.get_data(), [PLACES, data.values])
        x, u = curve.get_data()
        assert np.nanmax(np.abs(u - wave(x, data.t))) < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [1, 1]}, "by name"),
        ({"start": {"D": "1", "r": 1}}, "start of D"),
        ({"start": {"D": np.nan, "r": 1}}, "start of D"),
        ({"build": lambda D, rho: None}, "cannot be called with D, r"),
        ({"build": lambda D, r: None}, "must return a skfkpp.Problem"),
        ({"build": front()}, "Give a function"),
        ({"bounds": {"d": (0, 1)}}, "'d'"),
        ({"bounds": {"D": (1, 1)}}, "low < high"),
        ({"bounds": {"D": 3}}, "low < high"),
        ({"bounds": {"D": (1, 2)}}, "outside its bounds"),
        ({"data": []}, "Give a list"),
        ({"data": Densities(0, [1], [1])}, "t = 0"),
        ({"data": Densities(1, [1, 2, 3], [0, 0, 0])}, "are zero"),
        ({"data": Densities(1, [1, 50], [1, 1])}, r"1 of the 2 points .* \(50\)"),
        ({"data": Densities(1, [[1], [1]], [1])}, "2D, but the mesh is 1D"),
        ({"t_end": 3}, "before the observation"),
        ({"callback": print}, "no callback"),
        ({"workers": 0}, "whole number"),
        ({"tolerance": 1}, "tolerance"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(change, message, monkeypatch):
    monkeypatch.delattr("skfkpp.studies.fitting.trials.solve")
    with pytest.raises(InputError, match=message):
        quick(**change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0], [1]), "one number"),
        ((-1, [0], [1]), "from 0 up"),
        ((1, np.zeros((5, 2)), np.ones(5)), "Transpose"),
        ((1, [0], [np.inf]), "finite"),
        ((1, [0], [np.nan]), "at least one"),
        ((1, [0], ["many"]), "array of numbers"),
        ((1, [0, 1], [1, 1], [1, 0]), "deviation of 0"),
    ],
)
def test_bad_densities_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Densities(*arguments)
