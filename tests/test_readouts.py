"""What a modeller reads off a run: thresholds, arrival times, the speed, and saved times."""

import csv
from itertools import combinations
from math import factorial

import numpy as np
import pytest
import skfem
from problems import ROOT, ball, coarse_on_purpose, exact_wave, interval, irregular, logistic
from scipy.spatial import ConvexHull
from test_storage import assert_same
from vtk_reader import point_array, read_series

from skfkpp import Absolute, InputError, Problem, load, solve

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
SPEED = 5 / 6**0.5
SEVERAL = [0.16, Absolute(0.9), 0.6]


def box(*axes):
    return (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[len(axes) - 1].init_tensor(*axes)


def seeded(dim=2):
    return Problem(irregular(dim, 5), ball, diffusion=0.02, growth=3, capacity=lambda x: 1 + x[0])


@pytest.mark.parametrize("scheme", ["cg-u", "dg-lambda", "cg-logit", "p1-lumped"])
@pytest.mark.filterwarnings("ignore:threshold=.* is out of reach")
def test_arrival_at_each_threshold_follows_the_logistic_curve(scheme):
    problem = Problem(interval(2), 10, capacity=1000)
    thresholds = [Absolute(50), 0.5, 0.2, Absolute(1200), Absolute(5)]
    solution = solve(problem, scheme, t_end=5, threshold=thresholds, rtol=1e-6)
    assert solution.thresholds == thresholds
    times = [solution.at_threshold(one).arrival_time(0.3) for one in thresholds]
    assert 1000 * logistic(0.01, np.array(times[:3])) == pytest.approx([50, 500, 200], rel=1e-4)
    np.testing.assert_equal(times[3:], [np.nan, 0])
    assert solution.arrival_time(0.3) == times[0]


@pytest.mark.parametrize("scheme", ["cg-u", "dg-lambda", "p1-lumped"])
def test_an_absolute_threshold_ignores_the_capacity(scheme):
    data = {"diffusion": 1e-3, "growth": 0, "capacity": lambda x: 100 + 900 * x[0]}
    problem = Problem(interval(50), lambda x: 100 * (1.5 - x[0]), **data)
    solution = solve(problem, scheme, t_end=1e-3, dt=1e-3, threshold=[Absolute(80), 0.5])
    assert solution.history.front_position[-1] == pytest.approx(0.7, abs=1e-3)
    assert solution.history.invaded_area[-1] == pytest.approx(0.7, abs=1e-3)
    assert solution.at_threshold(0.5).history.invaded_area[-1] == pytest.approx(2 / 11, abs=1e-3)


@slow
@pytest.mark.parametrize("scheme", ["dg-logit", "p1-lumped"])
def test_several_thresholds_give_what_each_gives_alone(scheme):
    together = solve(seeded(), scheme, t_end=0.6, dt=0.2, threshold=SEVERAL)
    for one in SEVERAL:
        alone = solve(seeded(), scheme, t_end=0.6, dt=0.2, threshold=one)
        assert_same(together.at_threshold(0.6).at_threshold(one), alone)
        assert 0 < alone.history.invaded_area[-1] < 1


@pytest.mark.parametrize("scheme", [pytest.param("cg-lambda", marks=slow), "p1-lumped"])
def test_thresholds_survive_files(scheme, tmp_path):
    stepping = {"t_end": 0.6, "dt": 0.1, "threshold": SEVERAL, "save_at": [0, 0.3, 0.6]}
    files = {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd"}
    unbroken = solve(seeded(), scheme, **stepping)
    unbroken.save(tmp_path / "a.npz")
    solve(seeded(), scheme, **stepping, **files, callback=lambda field: field.time > 0.35)
    with pytest.raises(InputError, match=r"further thresholds = \[\{'absolute': 0\.9\}, 0\.6\]"):
        solve(seeded(), scheme, **stepping | {"threshold": 0.16}, **files, resume=True)
    resumed = solve(seeded(), scheme, **stepping, **files, resume=True)
    for found in (resumed, load(tmp_path / "a.npz"), load(tmp_path / "c.npz")):
        assert found.thresholds == SEVERAL
        for one in SEVERAL:
            assert_same(found.at_threshold(one), unbroken.at_threshold(one))
    for t, grid in zip([0.3, 0.6], read_series(tmp_path / "a.pvd")[1][1:], strict=True):
        for one, suffix in zip(SEVERAL, ["", "_0.9", "_0.6K"], strict=True):
            times = unbroken.at_threshold(one).arrival_time.coefficients
            shown = point_array(grid, f"arrival_time{suffix}")[: len(times)]
            np.testing.assert_allclose(shown, np.where(times <= t, times, np.nan))


def test_a_file_of_format_1_has_no_front_size_and_names_no_threshold():
    solution = load(ROOT / "tests" / "data" / "solution_v1.npz")
    assert solution.thresholds == []
    assert np.isnan(solution.history.front_speed).all()


def clipped(corners, excess):
    """Return the volume of a simplex where a linear function is positive, and its section."""
    pairs = [(i, j) for i, j in combinations(range(len(excess)), 2) if excess[i] * excess[j] < 0]
    cut = np.array(
        [
            (excess[i] * corners[j] - excess[j] * corners[i]) / (excess[i] - excess[j])
            for i, j in pairs
        ]
    )
    flat = (cut - cut[0]) @ np.linalg.svd(cut - cut[0])[2][:-1].T
    section = np.ptp(flat) if flat.shape[1] == 1 else ConvexHull(flat).volume
    return ConvexHull(np.vstack([cut, corners[excess > 0]])).volume, section


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("scheme", ["cg-u", "p1-lumped"])
def test_area_and_front_of_a_random_field_against_convex_hulls(scheme, dim):
    mesh = irregular(dim, 6 - dim)
    u = np.random.default_rng(dim).uniform(0.1, 0.9, mesh.nvertices)
    solution = solve(Problem(mesh, u, diffusion=1e-3), scheme, t_end=0.1, dt=0.1)
    expected, excess = np.zeros(2), solution.final.coefficients - 0.5
    for cell in mesh.t.T:
        corners = mesh.p.T[cell]
        if excess[cell].min() > 0:
            expected[0] += abs(np.linalg.det(corners[1:] - corners[0])) / factorial(dim)
        elif excess[cell].max() > 0:
            expected += clipped(corners, excess[cell])
    history = solution.history
    assert [history.invaded_area[-1], history.front_size[-1]] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_front_of_a_ball_at_degree_2(dim):
    problem = Problem(irregular(dim, 4), lambda x: 0.5 * np.exp(0.49 - (x**2).sum(axis=0)))
    history = solve(problem, "cg-lambda", degree=2, t_end=0.01, dt=0.01).history
    assert history.front_size[0] == pytest.approx(np.pi / 2 * 0.7 ** (dim - 1), rel=0.003)


@pytest.mark.parametrize(
    ("dim", "scheme", "degree", "cells"),
    [
        (2, "p1-lumped", 1, 200),
        (2, "cg-lambda", 2, 25),
        pytest.param(3, "p1-lumped", 1, 200, marks=slow),
        pytest.param(3, "dg-lambda", 2, 25, marks=slow),
    ],
)
def test_the_speed_of_a_plane_wave(dim, scheme, degree, cells):
    across = [np.array([0, 50 / cells])] * (dim - 1)
    problem = Problem(box(np.linspace(-25, 25, cells + 1), *across), lambda x: exact_wave(x, 0))
    stepping = {"t_end": 2, "dt": 0.1, "method": "explicit" if "lumped" in scheme else "bdf3"}
    solution = solve(problem, scheme, degree=degree, **stepping, threshold=[0.5, Absolute(0.1)])
    for one in solution.thresholds:
        speed = solution.at_threshold(one).history.front_speed[1:]
        assert speed == pytest.approx(SPEED, rel=0.01)


@slow
def test_a_front_in_a_jump_keeps_its_size():
    """At degree 1 it pauses in each jump, so only its mean speed is that on a line."""
    problem = Problem(box(np.linspace(-25, 25, 51), np.array([0, 1])), lambda x: exact_wave(x, 0))
    history = solve(problem, "dg-lambda", t_end=2, dt=0.02, method="bdf2").history
    assert history.front_size == pytest.approx(1, rel=0.01)
    on_a_line = Problem(interval(50, -25, 25), lambda x: exact_wave(x, 0))
    speed = solve(on_a_line, "dg-lambda", t_end=2, dt=0.02, method="bdf2").history.front_speed
    assert history.front_speed.mean() == pytest.approx(speed.mean(), rel=0.01)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])
def test_the_speed_of_a_ball_that_grows_and_then_fades(dim):
    """The heat kernel crosses a level at the radius R² = 4t log(peak / level)."""
    axis, level = np.linspace(0, 12, (0, 0, 121, 61)[dim]), 0.2 if dim == 2 else 0.1
    problem = Problem(box(*[axis] * dim), lambda x: np.exp(-(x**2).sum(axis=0) / 4), growth=0)
    history = solve(problem, "p1-lumped", t_end=2, threshold=Absolute(level)).history
    t = 1 + history.t[1:-1]
    log = -np.log(level) - dim / 2 * np.log(t)
    expected = (2 * log - dim) / np.sqrt(4 * t * log)
    assert expected[0] > 0 > expected[-1]
    assert history.front_speed[1:-1] == pytest.approx(expected, abs=0.01)


def test_the_table_has_the_speed_in_2d_and_its_older_columns_in_their_places(tmp_path):
    history = solve(seeded(), "p1-u", t_end=0.3, dt=0.1).history
    history.to_csv(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[8:] == ["front_position", "newton_iterations", "front_speed", "front_size"]
    assert float(rows[-1][10]) == history.front_speed[-1] > 0


def test_the_field_at_a_saved_time():
    solution = solve(Problem(interval(2), 0.1), "cg-u", t_end=1, save_at=[0, 0.1 + 0.2, 0.5])
    assert solution.at(0.3) is solution[1]
    assert solution.at(0) is solution[0]
    assert solution.at(np.int64(1)) is solution.final
    with pytest.raises(InputError, match=r"t = 0\.35\b.* 0\.3 or 0\.5.*save_at"):
        solution.at(0.35)
    for wrong in ("0.3", np.nan, [0.3], None):
        with pytest.raises(InputError, match="as a number"):
            solution.at(wrong)


@pytest.mark.parametrize("wrong", [400, 0, [], [0.5, np.nan], "0.5", None, True, [[0.5]], {}])
def test_a_bad_threshold_is_refused(wrong):
    with pytest.raises(InputError, match=r"threshold is .*(Absolute|at least one)"):
        solve(seeded(), t_end=1, threshold=wrong)


@pytest.mark.parametrize("wrong", [0, -1, np.inf, "400", [400]])
def test_a_bad_absolute_density_is_refused(wrong):
    with pytest.raises(InputError, match="positive number"):
        Absolute(wrong)


def test_only_a_followed_threshold_can_be_read():
    solution = solve(seeded(1), "cg-u", t_end=0.1, dt=0.1, threshold=np.arange(1, 4) * 0.1)
    assert solution.at_threshold(0.3).thresholds[0] == 3 * 0.1
    with pytest.raises(InputError, match=r"Absolute\(0\.3\), but only \[0\.1, 0\.2"):
        solution.at_threshold(Absolute(0.3))
