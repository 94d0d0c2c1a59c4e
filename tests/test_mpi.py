"""Runs on 1, 2 and 3 processes against the serial back end."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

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
    script = ROOT / "tests" / "mpi_runs.py"
    # With -m mpi4py, a failure on one process ends the others, which would wait for it.
    command = ["mpiexec", "-n", str(size), sys.executable, "-m", "mpi4py", script, tmp_path]
    done = subprocess.run(command, env=os.environ | OPEN_MPI, capture_output=True, timeout=280)
    assert done.returncode == 0, done.stderr.decode()
    seen = [json.loads((tmp_path / f"{rank}.json").read_text()) for rank in range(size)]

    assert max(other.pop("share of the cells") for other in seen) <= {1: 1, 2: 0.7, 3: 0.6}[size]
    for other in seen[1:]:
        np.testing.assert_equal(other, seen[0])
    for name in CASES:
        assert_close(seen[0][name], name)

    assert seen[0]["objects left"] == ["Vec"]  # the one that holds the communicator

    kinds = [(kind, steps) for kind, _, steps in seen[0]["failures"]]
    assert kinds == [
        ("ZeroDivisionError", None),
        ("InputError", None),
        ("ConvergenceError", 1),
        ("IsADirectoryError", None),
        ("InputError", None),
    ]
    assert done.stderr.decode().count(" t = 0 of ") == 1  # one progress bar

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
