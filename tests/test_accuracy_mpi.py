"""Two processes refine to the same mesh as one, and resume there."""

import json
import os
import subprocess
import sys

import numpy as np
import test_mpi
from mpi_accuracy import CASES, summary
from problems import ROOT
from vtk_reader import read_series

pytestmark = test_mpi.pytestmark


def test_processes_refine_alike(tmp_path):
    script = ROOT / "tests" / "mpi_accuracy.py"
    command = ["mpiexec", "-n", "2", sys.executable, "-m", "mpi4py", script, tmp_path]
    environment = os.environ | test_mpi.OPEN_MPI
    done = subprocess.run(command, env=environment, capture_output=True, timeout=280)
    assert done.returncode == 0, done.stderr.decode()
    first, second = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in range(2))
    assert first == second
    for scheme in CASES:
        serial = summary(scheme)
        np.testing.assert_allclose(first[scheme], [serial] * 2, rtol=0, atol=1e-6, err_msg=scheme)
        assert read_series(tmp_path / f"{scheme}.pvd")[1][-1].GetNumberOfCells() >= serial[1] > 72
