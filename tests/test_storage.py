"""Saved solutions and checkpoints."""

import json
import shutil
import subprocess
import sys
from dataclasses import fields
from inspect import signature
from itertools import pairwise

import numpy as np
import pytest
from problems import ROOT, ball, bump, coarse_on_purpose, irregular, probes, step
from vtk_reader import read_series

import skfkpp
from skfkpp import InputError, Problem, load, solve
from skfkpp.algebra.team import Team
from skfkpp.files.archive import VERSION
from skfkpp.forms.registry import make_scheme
from skfkpp.model.problem import model_of
from skfkpp.run.loop import Run
from skfkpp.run.settings import Settings
from skfkpp.stepping.state import flattened, rebuilt
from skfkpp.studies.cases import SOLVE_ARGUMENTS

SAMPLES = ROOT / "tests" / "data"


def problem(**data):
    mesh = irregular(2, 5).with_subdomains({"forêt": lambda x: x[0] < 0.5})
    return Problem(
        mesh, ball, **{"diffusion": 0.02, "boundary": {"left": skfkpp.Dirichlet(0)}, **data}
    )


def assert_same(found, expected):
    assert found.times.tolist() == expected.times.tolist()
    pairs = [*zip(found, expected, strict=True), (found.final, expected.final)]
    for a, b in [*pairs, (found.arrival_time, expected.arrival_time)]:
        np.testing.assert_array_equal(a.coefficients, b.coefficients)
        np.testing.assert_array_equal(a(probes(a.mesh.dim())), b(probes(a.mesh.dim())))
    for name in (field.name for field in fields(found.history)):
        np.testing.assert_equal(getattr(found.history, name), getattr(expected.history, name))


@pytest.mark.parametrize("scheme", ["cg-u", "cg-lambda", "dg-logit"])
def test_save_and_load(scheme, tmp_path):
    solution = solve(problem(capacity=0.9), scheme, degree=2, t_end=0.3, dt=0.1)
    solution.save(tmp_path / "new folder" / "résultat")
    loaded = load(tmp_path / "new folder" / "résultat")
    assert_same(loaded, solution)
    assert loaded.stats == solution.stats
    for kind in ("subdomains", "boundaries"):
        np.testing.assert_equal(
            getattr(loaded.final.mesh, kind), getattr(solution.final.mesh, kind)
        )


def test_a_large_mesh_keeps_its_order_in_a_file(tmp_path):
    mesh = irregular(2, 40)
    solution = solve(Problem(mesh, bump), t_end=0.1, dt=0.1)
    solution.save(tmp_path / "a.npz")
    for first in (solution[0], load(tmp_path / "a.npz")[0]):
        assert np.array_equal(first.basis.mesh.t, mesh.t)
        np.testing.assert_allclose(np.exp(first.coefficients), bump(first.basis.doflocs), rtol=1e-8)


@coarse_on_purpose
@pytest.mark.parametrize("stop", [1, 2, 5, 8])
@pytest.mark.parametrize(
    ("scheme", "stepping"),
    [
        ("dg-lambda", {"dt": 0.1}),
        ("dg-lambda", {"dt": 0.1, "linear_solver": "iterative"}),
        ("cg-logit", {"dt": 0.1, "method": "bdf4"}),
        ("cg-u", {"dt": 0.1, "method": "bdf2"}),
        ("cg-lambda", {"rtol": 1e-3}),
        ("p1-lumped", {}),
        ("p1-lumped", {"dt": 0.1, "method": "bdf2"}),
        ("cg-u", {"method": "imex", "rtol": 1e-5}),
        ("cg-u", {"method": "imex", "dt": 0.1, "linear_solver": "iterative"}),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one_bit_for_bit(scheme, stepping, stop, tmp_path):
    files = {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd"}
    arguments, steps = {"t_end": 1, "save_at": [0, 0.25, 0.5, 1], **stepping}, []
    unbroken = solve(problem(), scheme, **arguments)
    solve(
        problem(),
        scheme,
        **arguments,
        **files,
        callback=lambda f: steps.append(f) or len(steps) == stop,
    )
    resumed = solve(problem(), scheme, **arguments, **files, resume=True, callback=steps.append)
    assert_same(resumed, unbroken)
    assert len(steps) == unbroken.stats.steps
    assert read_series(tmp_path / "a.pvd")[0] == [0, 0.25, 0.5, 1]


@coarse_on_purpose
@pytest.mark.parametrize("last", [0.25, 0.29, 0.2999])
def test_a_resume_just_before_a_source_switches_on_is_bit_for_bit(last, tmp_path):
    data = Problem(step(30).mesh, 0, diffusion=0.01, source=lambda x, t: (t > 0.3) * (x[0] < 0.2))
    arguments = {"t_end": 0.6, "rtol": 1e-3, "checkpoint": tmp_path / "c.npz"}
    unbroken = solve(data, **arguments)
    stop = unbroken.history.t[unbroken.history.t <= last][-1]
    arguments["checkpoint"].unlink()
    solve(data, **arguments, callback=lambda field: field.time >= stop)
    assert_same(solve(data, **arguments, resume=True), unbroken)


@pytest.mark.parametrize("stepping", [{"dt": 0.1, "method": "bdf4"}, {"rtol": 1e-2}])
def test_a_step_depends_on_nothing_but_the_state(stepping):
    scheme = make_scheme("dg-lambda", {})
    given = SOLVE_ARGUMENTS | {"scheme": scheme, "t_end": 1, **stepping}
    settings = Settings.checked(**{n: given[n] for n in signature(Settings.checked).parameters})
    run = Run(model_of(problem()), scheme, settings, Team(), None, None)
    with np.errstate(all="ignore"):
        states = [run.stepper.begin(run.data)[1]]
        for _ in range(6):
            states.append(run.stepper.advance(states[-1]))
        for before, after in reversed(list(pairwise(states))):
            numbers, arrays = flattened(before)
            numbers = json.loads(json.dumps(numbers))
            again = run.stepper.advance(rebuilt(numbers, arrays, run.form.space, run.form.variable))
            np.testing.assert_equal(flattened(again), flattened(after))


KILLED = """
import os, pathlib, sys
sys.path.insert(0, sys.argv[1])
from problems import step
import skfkpp

moves, replace = [], pathlib.Path.replace

def dying(self, target):
    moves.append(target)
    if len(moves) == int(sys.argv[2]):
        self.write_bytes(self.read_bytes()[:100])
        os._exit(9)
    return replace(self, target)

pathlib.Path.replace = dying
skfkpp.solve(step(), t_end=3, dt=1 / 3, checkpoint="c.npz", output="a.pvd")
"""


@pytest.mark.parametrize("move", [2, 16, 17, 18])
def test_a_run_killed_while_it_writes(move, tmp_path):
    command = [sys.executable, "-c", KILLED, ROOT / "tests", str(move)]
    assert subprocess.run(command, cwd=tmp_path).returncode == 9
    assert len(read_series(tmp_path / "a.pvd")[0]) >= move // 4
    files = {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd"}
    resumed = solve(step(), t_end=3, dt=1 / 3, resume=True, **files)
    assert_same(resumed, solve(step(), t_end=3, dt=1 / 3))
    assert read_series(tmp_path / "a.pvd")[0] == resumed.times.tolist()


def test_a_finished_run_can_be_extended_or_asked_for_again(tmp_path):
    arguments = {"dt": 1 / 3, "checkpoint": tmp_path / "c.npz", "resume": True}
    first = solve(step(), t_end=1, **arguments)
    assert_same(solve(step(), t_end=1, callback=pytest.fail, **arguments), first)
    assert_same(load(tmp_path / "c.npz"), first)
    assert_same(solve(step(), t_end=2, **arguments), solve(step(), t_end=2, dt=1 / 3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": step(41)}, "another mesh"),
        ({"scheme": "cg-lambda"}, "scheme = 'dg-lambda', not 'cg-lambda'"),
        ({"degree": 2}, "degree = 1, not 2"),
        ({"dt": 0.25}, "dt = 0.5, not 0.25"),
        ({"problem": step(diffusion=2e-4)}, "other values of diffusion"),
        ({"problem": step(height=0.7)}, "other values of initial"),
        ({"t_end": 0.5}, "past t_end"),
    ],
)
def test_resuming_something_else_is_refused_and_nothing_is_lost(change, message, tmp_path):
    files = {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd"}
    arguments = {"problem": step(), "t_end": 1, "dt": 0.5, **files}
    solve(**arguments)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        solve(**arguments | change, resume=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diffusion": skfkpp.fibre_tensor([1, -1], 0.1, 0.02)}, "other values of diffusion"),
        ({"boundary": {"right": skfkpp.Dirichlet(0)}}, "boundary"),
    ],
)
@coarse_on_purpose
def test_turned_fibres_and_a_moved_wall_are_noticed(change, message, tmp_path):
    data = {"diffusion": skfkpp.fibre_tensor([1, 1], 0.1, 0.02)}
    solve(problem(**data), t_end=0.1, dt=0.1, checkpoint=tmp_path / "c.npz")
    with pytest.raises(InputError, match=message):
        solve(problem(**data | change), t_end=1, dt=0.1, checkpoint=tmp_path / "c.npz", resume=True)


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    path = tmp_path / "c.npz"
    original = solve(step(10, diffusion=0.01), t_end=1, dt=0.5, checkpoint=path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(0, len(whole), 150):
        flipped = whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]
        for damaged in (whole[:at], flipped):
            path.write_bytes(damaged)
            try:
                assert_same(load(path), original)
            except InputError as error:
                refused += "c.npz is damaged" in str(error)
    assert refused > 220
    path.write_bytes(whole[:-30])
    with pytest.raises(InputError, match=r"c\.npz is damaged"):
        solve(step(10, diffusion=0.01), t_end=2, dt=0.5, checkpoint=path, resume=True)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "pickled.npz", header=np.array([print], dtype=object))
    with pytest.raises(InputError, match="not a skfkpp file"):
        load(tmp_path / "pickled.npz")
    header = json.dumps({"format": "skfkpp", "version": 99}).encode()
    np.savez(tmp_path / "later.npz", header=np.frombuffer(header, np.uint8))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load(tmp_path / "later.npz")
    with pytest.raises(InputError, match="no file"):
        load(tmp_path / "missing.npz")


def sample_run(mesh, **arguments):
    """The run in tests/data, which was stopped at t = 0.5. Never write those files again."""
    data = Problem(mesh, lambda x: 2 * ball(x), diffusion=0.02, capacity=2)
    return solve(
        data, "cg-logit", degree=3, dt=0.1, method="bdf2", save_at=[0, 0.2, 0.5], **arguments
    )


VERSIONS = range(1, VERSION + 1)


@pytest.mark.parametrize("kind", ["solution", "checkpoint"])
@pytest.mark.parametrize("version", VERSIONS)
def test_files_of_every_format_open_whole(kind, version):
    path = SAMPLES / f"{kind}_v{version}.npz"
    with np.load(path) as archive:
        assert json.loads(archive["header"].tobytes())["version"] == version
    solution = load(path)
    assert solution.times.tolist() == [0, 0.2, 0.5]
    assert solution.stats.scheme == "cg-logit"
    assert list(solution.final.mesh.boundaries) == ["left", "right", "sides"]
    x = [[0.4, 0.55, 0.9], [0.45, 0.3, 0.7]]
    assert solution[0](x) == pytest.approx([1.3119444833, 0.4040935199, 0.0148237536], abs=1e-9)
    assert solution.final(x) == pytest.approx([0.9141834152, 0.5634567587, 0.0611633276], abs=1e-9)
    assert np.nanmin(solution.arrival_time.coefficients) == 0
    assert np.isnan(solution.arrival_time(x)[2])
    assert solution.history.mass[-1] == pytest.approx(0.2909876070, abs=1e-9)
    assert solution.history.region_means["forêt"][-1] == pytest.approx(0.3853401239, abs=1e-9)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_checkpoint_of_every_format_resumes(tmp_path, version):
    path = shutil.copy(SAMPLES / f"checkpoint_v{version}.npz", tmp_path)
    mesh, steps = load(path).final.mesh, []
    resumed = sample_run(mesh, t_end=0.8, checkpoint=path, resume=True, callback=steps.append)
    assert len(steps) == 3
    # What the release that wrote the first file goes on to, from its smoothed start.
    found = resumed.final([[0.4, 0.55, 0.9], [0.45, 0.3, 0.7]])
    assert found == pytest.approx([0.8888639726, 0.6255217048, 0.1127754478], abs=1e-8)


def treated_run(**arguments):
    """The run in tests/data that was stopped just after its event. Never write that file again."""
    data = Problem(
        step(20).mesh,
        skfkpp.PointMass([0.2], 0.1),
        diffusion=0.01,
        loss=skfkpp.Schedule({0: 0, 0.7: 1}),
        events=[skfkpp.Scale(0.5, lambda x: 0.5 + x[0] / 2)],
    )
    return solve(data, "dg-lambda", t_end=1, threshold=[0.5, skfkpp.Absolute(0.1)], **arguments)


@coarse_on_purpose
def test_a_stored_checkpoint_with_events_and_thresholds_resumes(tmp_path):
    path, steps = shutil.copy(SAMPLES / "checkpoint_v2_treated.npz", tmp_path), []
    assert load(path).history.t[-2:].tolist() == [0.5, 0.5]
    resumed, unbroken = (
        treated_run(checkpoint=path, resume=True, callback=steps.append),
        treated_run(),
    )
    assert steps[0].time > 0.5
    assert resumed.history.mass[-1] == pytest.approx(unbroken.history.mass[-1], rel=1e-3)
    found, expected = (
        s.at_threshold(skfkpp.Absolute(0.1)).arrival_time(0.35) for s in (resumed, unbroken)
    )
    assert found == pytest.approx(expected, rel=1e-2)


def test_a_solution_is_not_saved_under_the_name_of_an_image(tmp_path):
    with pytest.raises(InputError, match="to_image"):
        load(SAMPLES / "solution_v1.npz").save(tmp_path / "u.nii.gz")
