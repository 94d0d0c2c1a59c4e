"""Two processes refine to the same mesh as one, and resume there."""

import numpy as np
import test_mpi
from mpi_accuracy import CASES, summary
from vtk_reader import read_series

pytestmark = test_mpi.pytestmark


def test_processes_refine_alike(tmp_path):
    (first, second), _ = test_mpi.seen_by(2, "mpi_accuracy.py", tmp_path)
    assert first == second
    for scheme in CASES:
        serial = summary(scheme)
        np.testing.assert_allclose(first[scheme], [serial] * 2, rtol=0, atol=1e-6, err_msg=scheme)
        assert read_series(tmp_path / f"{scheme}.pvd")[1][-1].GetNumberOfCells() >= serial[1] > 72
