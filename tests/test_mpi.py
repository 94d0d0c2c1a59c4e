"""Runs on 1, 2 and 3 processes against the serial back end."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

import mpi_multigrid
import mpi_terms
import numpy as np
import pytest
from mpi_runs import CASES, RESUMED, run, summary
from problems import ROOT, coarse_on_purpose
from vtk_reader import probe, read_series

import skfkpp

pytestmark = pytest.mark.skipif(
    not (shutil.which("mpiexec") and all(map(find_spec, ["petsc4py", "mpi4py", "pymetis"]))),
    reason="PETSc is not installed",
)
# Open MPI's settings for more processes than cores, on loopback; other MPIs ignore them.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}
serial = cache(run)


def seen_by(size, script, folder):
    """Run a script on so many processes, and return what each wrote."""
    # With -m mpi4py, a failure on one process ends the others, which would wait for it.
    command = ["mpiexec", "-n", str(size), sys.executable, "-m", "mpi4py", ROOT / "tests" / script]
    done = subprocess.run(
        [*command, folder], env=os.environ | OPEN_MPI, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(size)], done.stderr


def assert_close(found, name):
    np.testing.assert_allclose(found, summary(serial(name)), rtol=0, atol=1e-8, err_msg=name)


@coarse_on_purpose
@pytest.mark.parametrize("size", [1, 2, 3])
def test_processes_together_give_the_serial_result(size, tmp_path):
    for name in RESUMED:
        run(
            name,
            checkpoint=tmp_path / f"{name} given.npz",
            callback=lambda field: field.time > 0.15,
        )
    seen, errors = seen_by(size, "mpi_runs.py", tmp_path)

    assert max(other.pop("share of the cells") for other in seen) <= {1: 1, 2: 0.7, 3: 0.6}[size]
    for other in seen[1:]:
        np.testing.assert_equal(other, seen[0])
    for name in CASES:
        assert_close(seen[0][name], name)

    assert seen[0]["objects left"] == ["Vec"]  # the one that holds the communicator

    kinds = [(kind, steps) for kind, _, steps in seen[0]["failures"]]
    assert kinds == [
        ("ZeroDivisionError", 1),
        ("InputError", 1),
        ("ConvergenceError", 1),
        ("IsADirectoryError", 1),
        ("InputError", None),
    ]
    assert errors.count(" t = 0 of ") == 1  # one progress bar

    times, grids = read_series(tmp_path / "cg 3D.pvd")
    assert times == serial("cg 3D").times.tolist()
    assert grids[-1].GetNumberOfCells() == serial("cg 3D").final.mesh.nelements
    final = serial("cg 3D").final
    centres = final.mesh.p[:, final.mesh.t].mean(axis=1)
    np.testing.assert_allclose(
        probe(grids[-1], centres, "lambda"), np.log(final(centres)), atol=1e-7
    )

    for name in RESUMED:  # checkpoints pass between the back ends in both directions
        assert_close(seen[0][f"{name} resumed"], name)
        assert 0.15 < skfkpp.load(tmp_path / f"{name}.npz").final.time < 0.21
        assert_close(summary(run(name, checkpoint=tmp_path / f"{name}.npz", resume=True)), name)


@coarse_on_purpose
@pytest.mark.parametrize("size", [2, 3])
def test_every_term_gives_the_serial_result_or_refusal(size, tmp_path):
    (first, *others), _ = seen_by(size, "mpi_terms.py", tmp_path)
    np.testing.assert_equal(others, [first] * len(others))
    for case, found in zip(mpi_terms.cases(size), first, strict=True):
        if isinstance(expected := mpi_terms.summary(*case), str):
            assert found == expected
        else:
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8, err_msg=str(case))


@coarse_on_purpose
def test_multigrid_without_hypre_is_about_as_good_as_the_serial_one(tmp_path):
    (seen, *_), _ = seen_by(3, "mpi_multigrid.py", tmp_path)
    for name, (mass, iterations, fallbacks) in seen.items():
        expected = mpi_multigrid.summary(name)
        assert mass == pytest.approx(expected[0], rel=1e-8), name
        assert iterations < 1.5 * expected[1], name
        assert fallbacks == 0, name
