"""`accuracy=`: the error against independent solutions, the limits, and the other arguments."""

from math import inf
from unittest.mock import Mock

import numpy as np
import pytest
import skfem
from problems import ALL, ROOT, exact_wave, interval, logistic, rectangle
from radial_problems import barrier, finite_volumes, random_case, relative_error
from scipy.special import erfc
from vtk_reader import probe, read_series

import skfkpp
from skfkpp import AccuracyWarning, InputError, Problem, solve
from skfkpp.studies import planner

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
slow = pytest.mark.slow


def wave(cells=20):
    return Problem(interval(cells, -30, 50), lambda x: exact_wave(x, 0))


def refined_wave(**arguments):
    return solve(wave(), "p1-lumped", **{"t_end": 4, "accuracy": 0.002, **arguments})


def assert_meets(solution, truth, accuracy):
    error = relative_error(solution.final, truth)
    assert solution.stats.estimated_error <= accuracy
    assert error <= accuracy
    assert error <= 2 * solution.stats.estimated_error


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-4])
@pytest.mark.slow
def test_a_wave_is_as_accurate_as_asked_and_not_much_more(accuracy):
    solution = refined_wave(accuracy=accuracy)
    assert_meets(solution, lambda x: exact_wave(x, 4), accuracy)
    assert solution.stats.estimated_error > accuracy / 10
    # The ends, where nothing happens, keep their cells.
    assert np.diff(np.sort(solution.final.mesh.p[0])).max() == 4


@slow
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("scheme", ALL)
def test_every_scheme_meets_it(scheme, degree):
    solution = solve(wave(10), scheme, degree=degree, t_end=2, accuracy=1e-3)
    assert_meets(solution, lambda x: exact_wave(x, 2), 1e-3)


@slow
@pytest.mark.parametrize(
    ("scheme", "steps"),
    [
        ("p1-lumped", {"dt": 0.9}),
        ("p1-lumped", {"dt": 0.9, "method": "bdf2"}),
        ("p1-lumped", {"method": "euler", "rtol": 0.1}),
        ("p1-lumped", {"dt": 0.9, "method": "explicit"}),
        ("cg-u", {"dt": 2, "method": "imex"}),
        ("cg-u", {"rtol": 0.1}),
    ],
    ids=str,
)
def test_the_steps_are_refined_too(scheme, steps):
    solution = solve(Problem(interval(2), 0.01), scheme, t_end=4, accuracy=0.01, **steps)
    assert solution.final(0.5) == pytest.approx(logistic(0.01, 4), rel=0.01)
    assert solution.stats.estimated_error <= 0.01
    assert solution.final.mesh.nelements <= 8


def test_a_small_problem_takes_two_runs_however_coarse_its_mesh():
    solution = refined_wave()
    assert_meets(solution, lambda x: exact_wave(x, 4), 0.002)
    assert solution.stats.runs == 2
    assert np.diff(np.sort(solution.final.mesh.p[0])).min() <= 4 / 8


def test_the_holes():
    mesh = skfkpp.load_mesh(ROOT / "meshes" / "holes.msh")
    problem = Problem(mesh, lambda x: 0.8 * (np.hypot(x[0] - 3, x[1] - 5.5) < 2), diffusion=0.075)
    solution = solve(problem, "p1-lumped", t_end=15, accuracy=0.01)
    assert abs(solution.history.mass[-1] / 100.34 - 1) < solution.stats.estimated_error < 0.01
    assert solution.final.mesh.nelements < 0.75 * 16 * mesh.nelements
    assert solution.final.mesh.boundaries.keys() == mesh.boundaries.keys()


def test_the_tumour_slice():
    mesh = skfkpp.load_mesh(ROOT / "meshes" / "brain_slice.msh")
    problem = Problem(
        mesh,
        lambda x: 0.8 * np.exp(-((x[0] - 28) ** 2 + (x[1] - 28) ** 2) / 4),
        diffusion={"white": 0.13, "grey": 0.013},
        growth=0.025,
    )
    solution = solve(problem, "p1-lumped", t_end=365, accuracy=0.01)
    assert abs(solution.history.mass[-1] / 1769 - 1) < solution.stats.estimated_error < 0.01
    assert solution.final.mesh.nelements < 2 * mesh.nelements
    assert solution.history.region_means.keys() == {"white", "grey"}


@pytest.mark.parametrize(
    "scheme",
    ["p1-lumped", *(pytest.param(s, marks=slow) for s in ("cg-u", "cg-lambda", "dg-lambda"))],
)
@pytest.mark.parametrize("diffusion", [1e-4, 1e-3])
def test_the_barriers(diffusion, scheme):
    problem, t_end, truth = barrier(diffusion)
    solution = solve(problem, scheme, t_end=t_end, accuracy=0.01)
    assert_meets(solution, truth, 0.01)
    assert abs(solution.final(15.0)) < 1e-3


@slow
def test_runs_that_leak_alike_are_not_taken_for_converged():
    """On the first meshes the far side fills up before the end. This strip is inside a cell."""
    problem, t_end, truth = barrier(1e-7, width=0.06, t_end=60)
    assert_meets(solve(problem, "p1-lumped", t_end=t_end, accuracy=0.01), truth, 0.01)


@slow
def test_nor_are_runs_that_leak_alike_several_levels_apart():
    problem, t_end, truth = barrier(1e-4, width=1, cells=20)
    assert_meets(solve(problem, "p1-lumped", t_end=t_end, accuracy=0.02), truth, 0.02)


@slow
@pytest.mark.parametrize(
    ("dim", "scheme", "accuracy", "count"),
    [(1, "p1-lumped", 0.01, 20), (1, "cg-u", 0.01, 10), (2, "p1-lumped", 0.02, 10)],
)
def test_random_problems(dim, scheme, accuracy, count):
    errors = []
    for seed in range(count):
        problem, t_end, truth = random_case(seed, dim)
        final = solve(problem, scheme, t_end=t_end, accuracy=accuracy).final
        errors.append(relative_error(final, truth) / accuracy)
    assert np.mean(np.less_equal(errors, 1)) >= 0.9
    assert max(errors) <= 2


@slow
@pytest.mark.parametrize("seed", [2, 7])
def test_random_problems_in_3d(seed):
    problem, t_end, truth = random_case(seed, 3)
    assert_meets(solve(problem, "p1-lumped", t_end=t_end, accuracy=0.04), truth, 0.04)


def test_a_jump_that_halving_leaves_where_it_was():
    """Cells of size 1, 1/2 and 1/4 all see this one at x = 5."""
    problem = Problem(interval(10, 0, 10), 1.0, capacity=lambda x: np.where(x[0] < 5.12, 1, 0.2))
    data = [lambda x: 1] * 3
    truth = finite_volumes(1, 10, 5, *data, lambda x: np.where(x < 5.12, 1, 0.2))
    assert_meets(solve(problem, "p1-lumped", t_end=5, accuracy=0.005), lambda x: truth(x[0]), 0.005)


@slow
@pytest.mark.parametrize(("seed", "searches"), [(1003, 1), (1007, 2)])
def test_the_search_for_jumps_is_repeated_only_if_it_found_some(seed, searches, monkeypatch):
    problem, t_end, truth = random_case(seed, 3)
    monkeypatch.setattr(planner, "misfits", spy := Mock(wraps=planner.misfits))
    solution = solve(problem, "p1-lumped", t_end=t_end, accuracy=0.02)
    assert (solution.stats.runs, spy.call_count) == (3, searches)
    assert_meets(solution, truth, 0.02)


@slow
def test_a_seed_far_smaller_than_the_cells():
    def seed(x):
        return 10 / (np.pi * 0.02**2) * (np.hypot(x[0], x[1] - 0.6) < 0.02)

    def spread(x):
        return 10 / (8 * np.pi) * np.exp(-(x[0] ** 2 + (x[1] - 0.6) ** 2) / 8)

    problem = Problem(rectangle((-10, 10), (-10, 10), 20, 20), seed, growth=0)
    assert_meets(solve(problem, "p1-lumped", t_end=2, accuracy=0.02), spread, 0.02)


def test_a_thin_layer_at_a_wall():
    walls = {"left": skfkpp.Dirichlet(1)}
    problem = Problem(interval(50), 0, diffusion=1e-4, growth=0, boundary=walls)
    solution = solve(problem, "p1-lumped", t_end=1, accuracy=0.01)
    assert_meets(solution, lambda x: erfc(x[0] / 0.02), 0.01)


def test_a_tensor_with_a_source_and_each_kind_of_wall():
    tensor = np.array([[2, 0.5], [0.5, 1]])

    def exact(x, t=1):
        return np.exp(x[0] + 2 * x[1] - t)

    walls = {
        "left": skfkpp.Dirichlet(exact),
        "bottom": skfkpp.Dirichlet(exact),
        "right": skfkpp.Flux(lambda x, t: 3 * exact(x, t)),
        "top": skfkpp.Robin(2.5, lambda x, t: 2 * exact(x, t)),
    }
    problem = Problem(
        skfem.MeshQuad().refined().with_defaults(),
        lambda x: exact(x, 0),
        diffusion=np.repeat(tensor[..., None], 4, axis=2),
        growth=0,
        source=lambda x, t: -9 * exact(x, t),
        boundary=walls,
    )
    assert_meets(solve(problem, "cg-u", t_end=0.2, accuracy=0.01), lambda x: exact(x, 0.2), 0.01)


def test_a_refined_run_is_the_start_of_another():
    half = refined_wave(t_end=2, accuracy=2e-4).final
    solution = solve(Problem(wave().mesh, half), "p1-lumped", t_end=2, accuracy=0.002)
    assert_meets(solution, lambda x: exact_wave(x, 4), 0.002)


@pytest.mark.parametrize("initial", [0, 1])
def test_nothing_happens_without_an_error(initial):
    solution = solve(Problem(interval(4), initial), "p1-lumped", t_end=1, accuracy=0.01)
    assert solution.stats.estimated_error < 1e-12
    assert solution.final(0.3) == pytest.approx(initial)


@slow
def test_a_mesh_on_which_the_scheme_blows_up_is_refined():
    problem = Problem(interval(20, -40, 160), lambda x: exact_wave(x, 0))
    with pytest.raises(skfkpp.ConvergenceError, match="negative"):
        solve(problem, "cg-u", t_end=40)
    seen = []
    solution = solve(problem, "cg-u", t_end=40, accuracy=0.02, callback=seen.append)
    assert_meets(solution, lambda x: exact_wave(x, 40), 0.02)
    assert -1000 < min(field.coefficients.min() for field in seen) < -1  # it was given up in time


def test_a_density_that_is_negative_by_right_is_no_blow_up():
    problem = Problem(interval(4), 0, growth=0, source=-100)
    solution = solve(problem, "cg-u", t_end=1, accuracy=0.01)
    assert solution.final(0.5) == pytest.approx(-100)
    assert solution.stats.runs == 2


def test_a_failure_raises_with_its_output(tmp_path):
    problem, path = Problem(interval(4), 0.5, source=-3), tmp_path / "u.pvd"
    with pytest.raises(skfkpp.ConvergenceError) as caught:
        solve(problem, "p1-lumped", t_end=1, accuracy=0.01, save_at=[0, 1], output=path)
    solution = caught.value.solution
    assert solution.stats.estimated_error == inf
    assert read_series(path)[0] == solution.times.tolist() == [0, solution.final.time]


def test_max_cells_ends_it_with_the_estimate_reached():
    with pytest.warns(AccuracyWarning, match="max_cells=100") as caught:
        solution = refined_wave(accuracy=1e-5, max_cells=100)
    (warning,), estimate = caught, solution.stats.estimated_error
    assert f"estimated at {estimate:.2g}" in str(warning.message)
    assert warning.filename == __file__
    assert 50 < solution.final.mesh.nelements <= 100
    assert 0.2 < relative_error(solution.final, lambda x: exact_wave(x, 4)) / estimate < 1.5


@slow
def test_shorter_steps_make_up_for_a_limit_on_the_cells():
    """These cells leave an error that is larger than the steps', but within the request."""
    solution = refined_wave(accuracy=0.004, max_cells=40, dt=0.5, method="bdf2")
    assert_meets(solution, lambda x: exact_wave(x, 4), 0.004)


def test_without_room_for_a_second_run_the_error_is_unknown():
    with pytest.warns(AccuracyWarning, match="unknown, on 20 cells"):
        assert refined_wave(max_cells=20).stats.estimated_error == inf


def test_memory_ends_it(monkeypatch):
    monkeypatch.setattr(skfkpp.run.memory, "available", lambda: 1e5)
    monkeypatch.setattr(skfkpp.run.memory, "ALWAYS_FITS", 0)
    with pytest.warns(AccuracyWarning, match="estimated at .* memory"):
        assert 1e-5 < refined_wave(accuracy=1e-5).stats.estimated_error < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *[({"accuracy": value}, "accuracy is") for value in (0, 1, -0.1, "1%", True, 1e-12)],
        *[({"max_cells": value}, "max_cells is") for value in (0, 2.5, "many", inf)],
        ({"accuracy": None, "max_cells": 100}, "Give accuracy too"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        refined_wave(**arguments)


@pytest.mark.parametrize("times", [[], [1.234], [0, 0.6, 4]])
def test_the_saved_times_and_the_output_are_the_last_runs(times, tmp_path):
    solution = refined_wave(save_at=times, output=tmp_path / "u.pvd")
    assert solution.times.tolist() == times
    assert_meets(solution, lambda x: exact_wave(x, 4), 0.002)
    assert len(list(tmp_path.glob("*.vtu"))) == len(times)
    if times:
        written, grids = read_series(tmp_path / "u.pvd")
        x = np.array([[0.3, 2.1]])
        assert written == times
        assert grids[0].GetNumberOfCells() == solution.final.mesh.nelements
        np.testing.assert_allclose(probe(grids[-1], x, "u"), solution[-1](x), rtol=1e-6)


def test_the_estimate_and_the_mesh_are_saved(tmp_path):
    solution = refined_wave()
    solution.save(tmp_path / "u.npz")
    again = skfkpp.load(tmp_path / "u.npz")
    assert again.stats == solution.stats
    assert f"estimated error     {solution.stats.estimated_error:.2g}" in str(again.stats)
    np.testing.assert_equal(again.final.mesh.boundaries, solution.final.mesh.boundaries)
    assert again.stats.seconds >= sum(again.stats.timings.values())
    assert solve(wave(80), "p1-lumped", t_end=1).stats.estimated_error is None


@pytest.mark.parametrize("run", [1, 3])
def test_a_stopped_refinement_resumes_to_the_same_result(run, tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "FEW_VERTICES", 0)  # or two runs would do
    whole, path, times = refined_wave(), tmp_path / "u.npz", []

    def stop(field):
        times.append(field.time)
        return times.count(4) == run - 1 and 2 < field.time < 4

    with pytest.warns(AccuracyWarning, match=f"callback stopped run {run}"):
        stopped = refined_wave(checkpoint=path, resume=True, callback=stop)
    assert stopped.times[-1] == stopped.final.time < 4
    assert stopped.stats.estimated_error == inf
    for changed in {"accuracy": 0.01}, {"t_end": 5}, {"accuracy": None}:
        with pytest.raises(InputError, match=r"accuracy = 0\.002"):
            refined_wave(checkpoint=path, resume=True, **changed)

    for first in stopped.final.time, inf:  # the second time, the checkpoint is at its end
        seen = []
        resumed = refined_wave(checkpoint=path, resume=True, callback=seen.append)
        assert all(field.time > first for field in seen[:1])
        np.testing.assert_array_equal(resumed.final.coefficients, whole.final.coefficients)
        np.testing.assert_array_equal(resumed.times, whole.times)
        assert resumed.stats.estimated_error == whole.stats.estimated_error


def test_threads_and_a_bar_change_nothing(capsys):
    solution = refined_wave(threads=2, progress=True)
    assert capsys.readouterr().err.count(" t = 0 of ") >= solution.stats.runs > 1
    np.testing.assert_allclose(solution.final.coefficients, refined_wave().final.coefficients)


def test_a_comparison_refines_each_scheme_and_shows_the_estimates():
    arguments = {"t_end": 1, "accuracy": 0.01, "reference": lambda x: exact_wave(x, 1)}
    result = skfkpp.compare(wave(), ["p1-lumped", "cg-u"], norm="L1", **arguments)
    assert "estimated error" in str(result)
    for row in result:
        assert row.error / row.mass < 2 * row.estimated_error < 0.02
    with pytest.raises(InputError, match="Drop accuracy"):
        skfkpp.convergence([wave(), wave(40)], **arguments)
