"""Whatever goes wrong, no run is lost, no file is harmed, and no checkpoint resumes another run."""

import errno
import json
import os
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier, Event

import numpy as np
import pytest
import skfem
from problems import coarse_on_purpose, interval, irregular
from test_storage import assert_same
from threadpoolctl import threadpool_info, threadpool_limits
from vtk_reader import read_series

import skfkpp
from skfkpp import InputError, Problem, load, solve
from skfkpp.files import atomic

pytestmark = coarse_on_purpose
STEPS = {"scheme": "cg-u", "t_end": 1, "dt": 0.25}


def smooth(**data):
    return Problem(interval(8), lambda x: 0.3 + 0.2 * np.cos(np.pi * x[0]), **data)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def in_one_cell(value, otherwise):
    return np.where(np.arange(40) == 31, value, otherwise)


@pytest.mark.parametrize("scheme", ["cg-lambda", pytest.param("p1-lumped", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("initial", *(np.where(np.arange(40) < 20, 1, tail) for tail in (1e-30, 1e-8))),
        ("initial", *(np.where(np.arange(40) < 20, 1, in_one_cell(u, 0)) for u in (0, 1e-200))),
        ("diffusion", in_one_cell(1e-9, 1), in_one_cell(1e-7, 1)),
        ("growth", *(np.where(np.arange(40) < 20, 1, r) for r in (1e-7, -1e-7))),
        ("capacity", in_one_cell(1, 1e7), in_one_cell(2, 1e7)),
    ],
)
def test_a_faint_difference_in_any_datum_is_noticed(name, first, second, scheme, tmp_path):
    def run(values, **more):
        problem = Problem(interval(40), **{"initial": 0.5, name: values})
        return solve(problem, scheme, t_end=0.1, dt=0.1, checkpoint=tmp_path / "c.npz", **more)

    run(first)
    run(first * (1 + 1e-14), resume=True, callback=pytest.fail)
    with pytest.raises(InputError, match=f"other values of {name}"):
        run(second, resume=True)


@pytest.mark.parametrize("seed", range(3))
def test_any_two_cells_that_trade_their_values_are_noticed(seed, tmp_path):
    mesh, rng = irregular(2, 4), np.random.default_rng(seed)
    growth, files = rng.normal(size=mesh.nelements) / 4, {"checkpoint": tmp_path / "c.npz"}
    solve(Problem(mesh, 0.5, growth=growth), **STEPS, **files)
    for _ in range(5):
        other, pair = growth.copy(), rng.choice(len(growth), 2, replace=False)
        other[pair] = growth[pair[::-1]]
        with pytest.raises(InputError, match="other values of growth"):
            solve(Problem(mesh, 0.5, growth=other), **STEPS, **files, resume=True)


def test_a_constant_is_the_same_in_every_form(tmp_path):
    mesh, files = irregular(2, 3), {"checkpoint": tmp_path / "c.npz", "resume": True}
    first = solve(Problem(mesh, 0.5, diffusion=2, growth=0.5), **STEPS, **files)
    same = Problem(mesh, 0.5, diffusion=2 * np.eye(2), growth=lambda x: 0.5 + 0 * x[0])
    assert_same(solve(same, **STEPS, **files, callback=pytest.fail), first)


@pytest.mark.parametrize("kind", ["text", "arrays", "solution"])
def test_a_checkpoint_overwrites_nothing_else(kind, tmp_path):
    path = tmp_path / "precious.npz"
    {
        "text": lambda: path.write_text("a thesis"),
        "arrays": lambda: np.savez(path, header=np.arange(3)),
        "solution": lambda: solve(smooth(), **STEPS).save(path),
    }[kind]()
    before = path.read_bytes()
    for resume in (False, True):
        with pytest.raises(InputError, match=r"precious\.npz.*not a (checkpoint|skfkpp file)"):
            solve(smooth(), **STEPS, checkpoint=path, resume=resume)
    assert path.read_bytes() == before


@pytest.mark.parametrize("resume", [False, True])
def test_an_empty_file_may_become_a_checkpoint(resume, tmp_path):
    (tmp_path / "c.npz").touch()
    solution = solve(smooth(), **STEPS, checkpoint=tmp_path / "c.npz", resume=resume)
    assert_same(load(tmp_path / "c.npz"), solution)


def test_two_runs_on_one_path_each_write_whole_files(tmp_path, monkeypatch):
    path, both, replace = tmp_path / "c.npz", Barrier(2, timeout=30), Path.replace

    def at_the_same_moment(self, target):
        both.wait()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", at_the_same_moment)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda r: solve(smooth(growth=r), **STEPS, checkpoint=path), [1, 2]))
    assert load(path).history.mass[-1] in [run.history.mass[-1] for run in runs]
    assert names(tmp_path) == ["c.npz"]


def test_only_a_dead_process_loses_its_temporary_file(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    with atomic.replacing(tmp_path / "other") as own:
        own.write_text("half")
        own.with_name(own.name.replace(f"-{os.getpid()}-", f"-{ended.pid}-")).write_text("half")
        solve(smooth(), **STEPS, checkpoint=tmp_path / "c.npz")
        assert names(tmp_path) == [own.name, "c.npz"]


@pytest.mark.parametrize("save_at", [[0, 1], []])
def test_a_shorter_rerun_leaves_nothing_of_the_longer_one(save_at, tmp_path):
    others = ["a_0001_0000.vtu", "a_2024.vtu", "ab_0003.vtu"]
    solve(smooth(), **STEPS, output=tmp_path / "a.pvd")
    for name in [*others, "a_0005.pvtu", "a_0005_0.vtu", "a_0005_11.vtu"]:
        (tmp_path / name).touch()
    (tmp_path / "a_0002.vtu").unlink()
    solve(smooth(), **STEPS, output=tmp_path / "a.pvd", save_at=save_at)
    assert read_series(tmp_path / "a.pvd")[0] == save_at
    own = ["a.pvd", *(f"a_{i:04d}.vtu" for i in range(len(save_at)))]
    assert names(tmp_path) == sorted(own + others)


def nan_later(x, t):
    return (np.nan if t > 0.6 else 0.1) + 0 * x[0]


@pytest.mark.parametrize("where", ["source", "boundary"])
def test_a_nan_from_a_function_keeps_the_run_and_its_files(where, tmp_path):
    def problem(function):
        walls = {"left": skfkpp.Flux(function)}
        return smooth(**{where: function if where == "source" else walls})

    files = {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd", "save_at": [0, 1]}
    with pytest.raises(InputError, match=r"is nan.*reached t = 0\.5,.*\.solution") as caught:
        solve(problem(nan_later), **STEPS, **files)
    assert caught.value.solution.times.tolist() == read_series(tmp_path / "a.pvd")[0] == [0, 0.5]
    assert load(tmp_path / "c.npz").final.time == 0.5
    mended = problem(lambda x, t: nan_later(x, 0))
    resumed = solve(mended, **STEPS, **files, resume=True)
    assert_same(resumed, solve(mended, **STEPS, save_at=[0, 1]))


@pytest.mark.parametrize("kind", [KeyboardInterrupt, MemoryError, KeyError])
def test_any_error_keeps_its_type_and_carries_the_run(kind, tmp_path):
    def callback(field):
        if field.time > 0.6:
            raise kind("mine")

    with pytest.raises(kind, match=r"(?s)mine.*reached t = 0\.75") as caught:
        solve(smooth(), **STEPS, callback=callback, checkpoint=tmp_path / "c.npz")
    assert_same(caught.value.solution, solve(smooth(), **STEPS | {"t_end": 0.75}))
    assert_same(load(tmp_path / "c.npz"), caught.value.solution)


def test_a_warning_that_is_made_an_error_carries_the_run():
    warnings.simplefilter("error", skfkpp.AccuracyWarning)
    with pytest.raises(skfkpp.AccuracyWarning) as caught:
        solve(Problem(interval(4), 1e-6, growth=0.9), "cg-u", t_end=5, dt=1)
    assert caught.value.solution.final.time == 5


@pytest.mark.parametrize(
    ("argument", "name", "failing"),
    [("checkpoint", "c.npz", r"c\.npz"), ("output", "a.pvd", r"a_0002\.vtu")],
)
def test_a_full_disk_names_the_file_and_the_time(argument, name, failing, tmp_path, monkeypatch):
    def no_space(file, *arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_the_disk(field):
        monkeypatch.setattr("numpy.savez", no_space)
        monkeypatch.setattr("meshio.vtu.write", no_space)

    with pytest.raises(OSError, match=rf"No space.*reached t = 0\.5,.*{failing}") as caught:
        solve(smooth(), **STEPS, **{argument: tmp_path / name}, callback=fill_the_disk)
    assert caught.value.errno == errno.ENOSPC
    assert_same(caught.value.solution, solve(smooth(), **STEPS | {"t_end": 0.5}))
    path = tmp_path / name
    assert list(load(path).times if name == "c.npz" else read_series(path)[0]) == [0, 0.25]
    assert not list(tmp_path.glob(".*"))


def hold(monkeypatch, is_held):
    """Refuse to replace some files, as Windows does while they are open."""
    replace = Path.replace

    def refusing(self, target):
        if is_held(target.name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "PAUSES", (0, 0, 0))


@pytest.mark.parametrize("name", ["c.npz", "a.pvd", "a_0001.vtu"])
def test_a_run_goes_on_while_a_viewer_holds_a_file(name, tmp_path, monkeypatch):
    seen, files = [], {"checkpoint": tmp_path / "c.npz", "output": tmp_path / "a.pvd"}
    hold(monkeypatch, lambda target: target == name and len(seen) < 4)
    solution = solve(smooth(growth=0), **STEPS, **files, callback=seen.append)
    assert_same(load(tmp_path / "c.npz"), solution)
    assert read_series(tmp_path / "a.pvd")[0] == solution.times.tolist()
    assert not list(tmp_path.glob(".*"))


def test_a_file_that_is_held_to_the_end_gets_another_name(tmp_path, monkeypatch):
    hold(monkeypatch, lambda target: True)
    with pytest.warns(UserWarning, match=r"holds a file open.*c\.npz is in c-\w+\.npz"):
        solution = solve(smooth(), **STEPS, checkpoint=tmp_path / "c.npz")
    [kept] = tmp_path.iterdir()
    assert_same(load(kept), solution)


def test_saving_waits_a_moment_for_a_file_that_is_held(tmp_path, monkeypatch):
    refusals, solution = iter([True, True, False]), solve(smooth(), **STEPS)
    hold(monkeypatch, lambda target: next(refusals, True))
    solution.save(tmp_path / "a.npz")
    with pytest.raises(PermissionError, match=r"a\.npz"):
        solution.save(tmp_path / "a.npz")
    assert_same(load(tmp_path / "a.npz"), solution)


@pytest.mark.parametrize(
    ("argument", "name"),
    [("checkpoint", "c.npz"), pytest.param("output", "a.pvd", marks=pytest.mark.slow)],
)
def test_the_bytes_written_follow_the_bytes_kept(argument, name, tmp_path, monkeypatch):
    written, replace, clock = [], Path.replace, [0.0]

    def counting(self, target):
        written.append(self.stat().st_size)
        return replace(self, target)

    def slowly(field):  # the worst case: steps so long that writing takes no time beside them
        clock[0] += 0.1

    monkeypatch.setattr(Path, "replace", counting)
    monkeypatch.setattr("skfkpp.files.checkpoint.perf_counter", lambda: clock[0])
    cells, steps = (200, 200) if argument == "checkpoint" else (2, 1000)
    stepping = {"t_end": 1, "dt": 1 / steps, "save_at": np.linspace(0, 1, steps + 1)}
    files = {argument: tmp_path / name}
    solve(Problem(interval(cells), 0.1), "cg-u", **stepping, **files, callback=slowly)
    assert sum(written) < 10 * sum(path.stat().st_size for path in tmp_path.iterdir())
    path = tmp_path / name
    assert len(load(path) if name == "c.npz" else read_series(path)[0]) == steps + 1


@pytest.fixture
def two_blas_threads():
    """Set the limit in a thread that ends: threadpoolctl lets no other change it until then."""
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


def test_solves_that_overlap_in_threads_give_blas_its_threads_back(two_blas_threads):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first_runs, second_runs, first_ended, during = Event(), Event(), Event(), []

    def first(field):
        during.append(counts())
        first_runs.set()
        second_runs.wait(30)

    def second(field):
        second_runs.set()
        first_ended.wait(30)

    once = {"scheme": "cg-u", "t_end": 0.1, "dt": 0.1}
    with ThreadPoolExecutor(2) as pool:
        earlier = pool.submit(solve, smooth(), **once, callback=first)
        first_runs.wait(30)
        later = pool.submit(solve, smooth(), **once, callback=second)
        earlier.result()
        first_ended.set()
        later.result()
    assert (during, counts()) == ([{1}], {2})


@pytest.mark.parametrize("promise", ["shape", "degree"])
def test_a_header_that_promises_too_much_is_refused_at_once(promise, tmp_path):
    solve(smooth(), **STEPS).save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        members = dict(file)
    header = json.loads(members["header"].tobytes()) | {"degree": 10**6}
    if promise == "degree":
        members["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "b.npz", **members)
    if promise == "shape":
        with zipfile.ZipFile(tmp_path / "b.npz", "a") as file, file.open("x.npy", "w") as member:
            about = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
            np.lib.format.write_array_header_1_0(member, about)
    with pytest.raises(InputError, match=rf"b\.npz is damaged.*too short for (its|the) {promise}"):
        load(tmp_path / "b.npz")


def test_solves_and_loads_in_threads_leave_the_streams_alone(tmp_path):
    seen = set()

    def look(field=None):
        seen.add((id(sys.stdout), id(sys.stderr)))

    def work(number):
        files = {"output": tmp_path / f"{number}.pvd", "checkpoint": tmp_path / f"{number}.npz"}
        solve(smooth(), **STEPS, **files, callback=look, progress=True)
        return load(files["checkpoint"]).final.time

    look()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(3))) == [1] * 3
    look()
    assert len(seen) == 1


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_advice_for_a_mesh_without_names_works(dim):
    kind = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1]
    mesh, walls = kind(kind().p, kind().t), {"left": skfkpp.Flux(1)}
    with pytest.raises(InputError, match=r"mesh\.with_boundaries\(\{'left': lambda x: x\[0\] == 0"):
        Problem(mesh, 0.5, boundary=walls)
    named = mesh.with_boundaries({"left": lambda x: x[0] == 0})
    mass = solve(Problem(named, 0.5, growth=0, capacity=9, boundary=walls), **STEPS).history.mass
    assert abs(mass[-1] - mass[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("first", "second", "at_once"),
    [
        ({}, {"t_end": 0.5}, True),
        ({"callback": lambda field: field.time > 0.6}, {"callback": lambda field: True}, True),
        ({}, {"callback": lambda field: True}, False),
        ({}, {"problem": smooth(source=0.1)}, False),
        ({}, {"save_at": [1]}, False),
        ({}, {"threshold": 0.1}, False),
    ],
)
def test_a_fresh_run_keeps_the_one_that_it_replaces(first, second, at_once, tmp_path):
    arguments = {"problem": smooth(), **STEPS, "checkpoint": tmp_path / "c.npz"}
    t = solve(**arguments | first).final.time
    before = arguments["checkpoint"].read_bytes()
    if at_once:
        with warnings.catch_warnings(), pytest.raises(UserWarning):
            warnings.simplefilter("error")
            solve(**arguments | second | {"callback": pytest.fail})
        assert names(tmp_path) == ["c.npz"]
    (other := tmp_path / f"c_t{t:g}.npz").write_text("taken")
    with pytest.warns(UserWarning, match=rf"without resume=True.* kept as c_t{t:g}-2\.npz") as said:
        later = solve(**arguments | second)
    assert [warning.filename for warning in said] == [__file__]
    assert ((tmp_path / f"c_t{t:g}-2.npz").read_bytes(), other.read_text()) == (before, "taken")
    assert load(tmp_path / "c.npz").history.mass[-1] == later.history.mass[-1]


@pytest.mark.parametrize("has_links", [True, False])
def test_a_run_that_is_repeated_or_refused_leaves_no_second_file(has_links, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    arguments = {**STEPS, "checkpoint": tmp_path / "c.npz"}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for t_end in 1, 1, 2:
            solve(smooth(), **arguments | {"t_end": t_end})
        with pytest.raises(InputError, match="too long"):
            solve(smooth(growth=9), **arguments | {"t_end": 2})
    assert names(tmp_path) == ["c.npz"]
