"""The ParaView series, through VTK's own reader."""

import numpy as np
import pytest
from problems import bump, interval, irregular, step
from vtk_reader import point_array, probe, read_series
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes

import skfkpp
from skfkpp import Problem, solve

CASES = [
    *[("dg-lambda", dim, p) for dim, top in ((1, 6), (2, 6), (3, 3)) for p in range(1, top + 1)],
    *[("cg-u", dim, p) for dim in (1, 2, 3) for p in (1, 2)],
    ("cg-lambda", 2, 4),
    ("cg-logit", 3, 2),
]


@pytest.mark.parametrize(("scheme", "dim", "degree"), CASES)
def test_probes_get_the_fields_values(scheme, dim, degree, tmp_path):
    problem = Problem(irregular(dim, (8, 4, 2)[dim - 1]), lambda x: 2 * bump(x / 4), capacity=2)
    solution = solve(problem, scheme, degree=degree, t_end=0.1, dt=0.1, output=tmp_path / "a.pvd")
    times, grids = read_series(tmp_path / "a.pvd")
    assert times == solution.times.tolist()
    # Inside each cell, since VTK gives a point near a face to either side.
    weights = np.random.default_rng(0).uniform(0.1, 1, problem.mesh.t.shape)
    x = (problem.mesh.p[:, problem.mesh.t] * weights / weights.sum(axis=0)).sum(axis=1)
    name = scheme.split("-")[1]
    for field, grid in zip(solution, grids, strict=True):
        u = field(x)
        np.testing.assert_allclose(
            probe(grid, x), u, rtol=1e-9 if name == "u" else 0.02 / 4**degree
        )
        unknown = {"u": u, "lambda": np.log(u / 2), "logit": np.log(u / (2 - u))}[name]
        np.testing.assert_allclose(probe(grid, x, name), unknown, atol=1e-8)
    if dim == 3:  # inverted cells would count as negative
        integrals = vtkIntegrateAttributes()
        integrals.SetInputData(grids[-1])
        integrals.Update()
        assert integrals.GetOutput().GetCellData().GetArray("Volume").GetValue(0) == pytest.approx(
            1
        )


def test_jumps_stay_jumps_and_deep_tails_open(tmp_path):
    solution = solve(step(), t_end=1 / 3, dt=1 / 3, c_inv=1, output=tmp_path / "a.pvd")
    _, (first, last) = read_series(tmp_path / "a.pvd")
    x = np.array([[0.5 - 1e-4, 0.5 + 1e-4]])
    assert probe(first, x) == pytest.approx([0.8, 0])
    assert abs(np.diff(solution.final(x))) > 0.01
    assert np.exp(probe(last, x, "lambda")) == pytest.approx(solution.final(x))
    assert np.diff(probe(last, x)) == pytest.approx(np.diff(solution.final(x)), rel=0.2)

    far = solve(
        Problem(interval(100, 0, 100), lambda x: x[0] < 5),
        t_end=0.3,
        dt=0.3,
        output=tmp_path / "b.pvd",
    )
    lowest = point_array(read_series(tmp_path / "b.pvd")[1][-1], "u").min()
    assert lowest == pytest.approx(far.history.min[-1], rel=1e-9, abs=0)
    assert 0 < lowest < 1e-50


def test_arrival_times_are_written(tmp_path):
    solution = solve(step(diffusion=1e-3), degree=2, t_end=4, dt=0.2, output=tmp_path / "a.pvd")
    x = np.array([[0.11, 0.56, 0.93]])
    _, grids = read_series(tmp_path / "a.pvd")
    np.testing.assert_allclose(probe(grids[-1], x, "arrival_time"), solution.arrival_time(x))
    assert np.isnan(solution.arrival_time(x)).tolist() == [False, False, True]
    assert np.isnan(probe(grids[1], x, "arrival_time")).tolist() == [False, True, True]


def test_a_new_folder_with_awkward_characters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solve(step(), t_end=1, dt=0.5, output="mes résultats/été 1/R&D <é>.pvd")
    (folder,) = (tmp_path / "mes résultats").iterdir()
    moved = folder.rename(tmp_path / "moved")
    assert read_series(moved / "R&D <é>.pvd")[0] == [0, 0.5, 1]
    assert len(list(tmp_path.rglob("*.*"))) == 4


def test_the_series_is_valid_during_the_run_and_after_ctrl_c(tmp_path):
    def look(field):
        assert read_series(tmp_path / "a.pvd")[0][-1] == field.time
        if field.time > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(step(), t_end=5, dt=0.5, output=tmp_path / "a.pvd", callback=look)
    assert read_series(tmp_path / "a.pvd")[0] == [0, 0.5, 1, 1.5]


def test_a_failed_run_leaves_all_it_reached(tmp_path):
    with pytest.raises(skfkpp.ConvergenceError) as caught:
        solve(step(20), "p1-u", t_end=20, dt=1 / 6, output=tmp_path / "a.pvd")
    times, grids = read_series(tmp_path / "a.pvd")
    assert times == caught.value.solution.times.tolist()
    assert point_array(grids[-1], "u").min() == caught.value.solution.history.min[-1]


@pytest.mark.parametrize("argument", ["output", "checkpoint"])
def test_an_unwritable_path_fails_before_the_solve(argument, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(skfkpp.InputError, match=f"Cannot write the {argument}"):
        solve(step(), t_end=1, callback=pytest.fail, **{argument: tmp_path / "file" / "a.pvd"})
