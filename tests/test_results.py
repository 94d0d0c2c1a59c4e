"""What a run reports, and how it can be watched."""

import csv
import gc
import tracemalloc

import numpy as np
import pytest
from problems import ALL, bump, exact_wave, interval, irregular, logistic, rectangle, step

from skfkpp import InputError, Problem, load, solve
from skfkpp.algebra.direct import factorise
from skfkpp.stepping.equation import StepEquation
from skfkpp.stepping.stepper import StepFailure

SPEED, HALF = 5 / 6**0.5, 6**0.5 * np.log(2**0.5 - 1)


@pytest.mark.parametrize("scheme", ALL)
def test_front_position_speed_and_arrival(scheme):
    problem = Problem(interval(90, -50, 40), lambda x: 3 * exact_wave(x, 0), capacity=3)
    solution = solve(problem, scheme, degree=3, t_end=5, dt=0.1, method="bdf4")
    history = solution.history
    assert history.front_position == pytest.approx(HALF + SPEED * history.t, abs=2e-3)
    assert history.front_speed == pytest.approx(SPEED, abs=0.01)
    assert history.invaded_area == pytest.approx(50 + history.front_position)
    x = np.linspace(0, 6, 7)
    assert solution.arrival_time(x) == pytest.approx((x - HALF) / SPEED, abs=2e-3)
    assert solution.arrival_time(-20) == 0
    assert np.isnan(solution.arrival_time(20))


def test_another_threshold():
    solution = solve(Problem(interval(2), 0.01), t_end=3, threshold=0.1, rtol=1e-6)
    assert logistic(0.01, solution.arrival_time(0.3)) == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize(("dim", "expected"), [(2, np.pi / 4 * 0.6**2), (3, np.pi / 6 * 0.6**3)])
def test_invaded_area(dim, expected):
    problem = Problem(irregular(dim, 5), lambda x: 0.5 * np.exp(0.36 - (x**2).sum(axis=0)))
    history = solve(problem, "cg-lambda", degree=2, t_end=0.01, dt=0.01).history
    assert history.invaded_area[0] == pytest.approx(expected, rel=0.005)


def test_history_against_scikit_fem():
    solution = solve(Problem(irregular(2, 4), bump, capacity=0.4), degree=2, t_end=0.02, dt=0.01)
    field, history = solution.final, solution.history
    v, dx = np.exp(field.basis.interpolate(field.coefficients)), field.basis.dx
    assert history.mass[-1] == pytest.approx(0.4 * (v * dx).sum())
    assert history.entropy[-1] == pytest.approx(((v * (np.log(v) - 1) + 1) * dx).sum())
    assert history.l1_distance[-1] == pytest.approx(0.4 * (np.abs(v - 1) * dx).sum())
    assert history.max[-1] == pytest.approx(0.4 * np.exp(field.coefficients.max()))
    assert history.newton_iterations.sum() == solution.stats.newton_iterations
    assert sum(solution.stats.timings.values()) <= solution.stats.seconds


def test_region_means_and_csv(tmp_path):
    regions = {"=côte, ouest": lambda x: x[0] < 0.5, "east": lambda x: x[0] > 0.5}
    mesh = rectangle((0, 1), (0, 1), 4, 2).with_subdomains(regions)
    history = solve(Problem(mesh, lambda x: x[0], growth=0), "p1-u", t_end=5).history
    assert history.region_means["east"][[0, -1]] == pytest.approx([0.75, 0.5])
    history.to_csv(tmp_path / "new" / "history.csv")
    with (tmp_path / "new" / "history.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["mass"]) for row in rows] == history.mass.tolist()
    assert float(rows[0]["mean in =côte, ouest"]) == pytest.approx(0.25)


@pytest.mark.parametrize("scheme", ALL)
def test_the_first_field_shows_a_jump_as_it_is(scheme):
    first = solve(step(), scheme, degree=2, t_end=1, dt=1 / 3)[0]
    assert first([0.49, 0.51]) == pytest.approx([0.8, 0], abs=1e-14)


def raise_stop(field):
    if field.time > 0.45:
        raise StopIteration


@pytest.mark.parametrize(
    "callback", [lambda field: field([[0.5]]) > logistic(0.1, 0.45), raise_stop]
)
def test_a_callback_stops_the_run(callback):
    solution = solve(Problem(interval(2), 0.1), t_end=9, dt=0.1, callback=callback)
    assert solution.history.t[-1] == solution.times[-1] == solution.final.time == 0.5


def test_the_progress_bar_is_silent_off_a_terminal(capsys):
    solve(step(), t_end=1, dt=0.5)
    assert capsys.readouterr() == ("", "")
    solve(step(), t_end=1, dt=0.5, progress=True)
    assert "dg-lambda: 100%" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_steps():
    used = []

    def note(field):
        if round(1000 * field.time) in (50, 200):
            gc.collect()  # which also empties Python's lists of free tuples
            used.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        solve(
            Problem(interval(1000), bump),
            "p1-lambda",
            t_end=0.2,
            dt=1e-3,
            save_at=[],
            callback=note,
        )
    finally:
        tracemalloc.stop()
    assert used[1] - used[0] < 150 * 8000 / 10  # a tenth of a field a step


@pytest.mark.parametrize("scheme", ALL)
def test_adaptive_steps_grow_at_the_steady_state(scheme):
    history = solve(step(diffusion=1e-2), scheme, t_end=1e4).history
    assert len(history.t) < 200
    assert np.diff(history.t).max() > 1000
    assert history.l1_distance[-1] < 1e-8


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("bdf2", 2), ("bdf3", 3)])
def test_the_method_caps_the_order_of_adaptive_steps(method, order):
    loose, tight = (
        solve(Problem(interval(2), 0.01), "p1-lambda", t_end=5, rtol=rtol, method=method)
        for rtol in (0.03 ** (order + 1), 0.015 ** (order + 1))
    )
    assert tight.stats.steps / loose.stats.steps == pytest.approx(2, abs=0.4)
    errors = [abs(run.final(0.5) - logistic(0.01, 5)) for run in (loose, tight)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.5)


def test_adaptive_steps_recover_from_a_failed_solve(monkeypatch):
    real = StepEquation.solve

    def fails_on_long_steps(self, old, tau, *rest):
        if tau > 0.02:
            raise StepFailure("too long")
        return real(self, old, tau, *rest)

    monkeypatch.setattr(StepEquation, "solve", fails_on_long_steps)
    solution = solve(Problem(interval(2), 0.1), t_end=2)
    assert solution.stats.rejected_steps > 3
    assert solution.final(0.5) == pytest.approx(logistic(0.1, 2), rel=1e-3)


@pytest.mark.parametrize(
    ("dim", "scheme", "degree"),
    [(2, "dg-lambda", 2), (2, "cg-logit", 3), (3, "dg-logit", 1), (3, "p1-u", 1)],
)
def test_multigrid_agrees_with_the_factorisation(dim, scheme, degree, monkeypatch):
    monkeypatch.setattr("skfkpp.algebra.direct.FASTEST_UP_TO", 0)  # so that all levels work
    problem = Problem(irregular(dim, 20 if dim == 2 else 7), bump, diffusion=0.1)
    direct, iterative = (
        solve(problem, scheme, degree=degree, t_end=0.2, dt=0.1, linear_solver=choice)
        for choice in ("direct", "iterative")
    )
    assert iterative.final.error(direct.final) < 1e-9
    assert iterative.stats.linear_fallbacks == 0
    assert iterative.stats.krylov_iterations < 25 * iterative.stats.linear_solves


def test_a_failed_iteration_falls_back_on_the_factorisation(monkeypatch):
    monkeypatch.setattr("skfkpp.algebra.multigrid.cycle", lambda *_: lambda b: b * np.nan)
    problem = Problem(irregular(2, 4), bump)
    direct, rescued = (
        solve(problem, t_end=0.2, dt=0.1, linear_solver=s) for s in ("direct", "iterative")
    )
    assert rescued.stats.linear_fallbacks > 0
    assert rescued.final.error(direct.final) < 1e-9


def test_a_wild_preconditioner_cannot_fake_convergence(monkeypatch):
    def wild(matrix, *_):
        exact, direction = factorise(matrix), np.cos(np.arange(matrix.shape[0]))
        return lambda b: exact(b) + 1e7 * direction * exact(b).mean()

    monkeypatch.setattr("skfkpp.algebra.multigrid.cycle", wild)
    problem = Problem(irregular(2, 4), bump, source=0.1)
    direct, misled = (
        solve(problem, t_end=0.2, dt=0.1, linear_solver=s) for s in ("direct", "iterative")
    )
    assert misled.final.error(direct.final) < 1e-8


def test_what_is_sought_on_the_wrong_object_is_pointed_to():
    solution = solve(Problem(interval(2), 0.1), "cg-u", t_end=0.1, dt=0.1)
    for owner, name, hint in [
        (solution.final, "save", r"solution.save\(path\).*to_image\(like\).save"),
        (solution.final, "mass", "solution.history"),
        (solution, "mass", "solution.history.mass"),
        (solution, "to_image", "solution.final.to_image"),
        (solution, "nothing", r"no 'nothing'\.$"),
    ]:
        with pytest.raises(AttributeError, match=hint):
            getattr(owner, name)


def test_slips_with_a_result_name_the_remedy(tmp_path):
    line, square = (
        solve(Problem(mesh, 0.1), "cg-u", t_end=0.1, dt=0.1)
        for mesh in (interval(2), irregular(2, 2))
    )
    for slip, words in [
        (lambda: line.final.error(line), "solution.final"),
        (lambda: line.final.error(lambda x, t: x[0]), "x alone"),
        (lambda: line.final.error(square.final), "1D, and the other 2D"),
        (lambda: load(None), "no file"),
    ]:
        with pytest.raises(InputError, match=words):
            slip()
    with pytest.raises(TypeError, match=r"solution.at\(0.1\)"):
        line[0.1]
    with pytest.warns(UserWarning, match="despite its name"):
        line.save(tmp_path / "run.vtu")
    assert load(tmp_path / "run.vtu").final.time == 0.1
