"""The linear algebra, against dense solutions."""

import numpy as np
import pytest
from scipy import sparse

from skfkpp.algebra import multigrid
from skfkpp.algebra.cell_sweep import cell_sweep
from skfkpp.algebra.gmres import RESTART, gmres
from skfkpp.algebra.threads import Threads


@pytest.mark.parametrize("scale", [1, 30])
@pytest.mark.parametrize("seed", range(5))
def test_gmres_ends_below_the_residual_that_it_aims_for(seed, scale):
    """Its last correction is taken on trust. A poor preconditioner stretches, and must not hurt."""
    rng = np.random.default_rng(seed)
    matrix = scale * (np.diag(rng.uniform(0.4, 1.4, 80)) + 0.02 * rng.normal(size=(80, 80)))
    b = rng.normal(size=80)
    for accuracy in 1e-2, 1e-6, 1e-11:
        x = gmres(matrix.dot, b, accuracy, 100, Threads()).x
        assert np.linalg.norm(b - matrix @ x) < 0.75 * accuracy * np.linalg.norm(b)


def test_gmres_gives_up_when_a_restart_gains_nothing():
    """No combination of fewer than 100 shifts of a unit vector reaches it."""
    solved = gmres(lambda v: np.roll(v, 1), np.eye(100)[0], 1e-2, 1000, Threads())
    assert solved.x is None
    assert solved.iterations == RESTART


def test_gmres_solves_the_identity_in_one_iteration():
    b = np.array([4.0, 0, 0])
    solved = gmres(np.copy, b, 1e-12, 5, Threads())
    assert solved.iterations == 1
    assert solved.x == pytest.approx(b)


@pytest.mark.slow
def test_algebraic_multigrid_goes_as_deep_as_a_step_diffuses(monkeypatch):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(120, 120))
    laplacian, b = sparse.kronsum(line, line), np.random.default_rng(0).uniform(size=120**2)
    coarsen, depths = multigrid.classical_level, []

    def counted(matrix):
        depths[-1] += 1
        return coarsen(matrix)

    monkeypatch.setattr(multigrid, "classical_level", counted)
    for step in 0.3, 5, 1e4:
        depths.append(0)
        matrix = sparse.csr_array(sparse.eye_array(len(b)) + step * laplacian)
        cycle = multigrid.cycle(matrix, np.zeros(len(b)), [], Threads())
        solved = gmres(lambda v: cycle(matrix @ v), cycle(b), 1e-8, 12, Threads())  # noqa: B023
        assert solved.x == pytest.approx(sparse.linalg.spsolve(matrix, b), rel=1e-6)
    assert 0 == depths[0] < depths[1] < depths[2]


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3])
def test_a_sweep_over_cells_closes_every_jump(count, monkeypatch):
    """Two cells that are tied hard must meet, wherever the threads' shares end."""
    monkeypatch.setattr("skfkpp.algebra.threads.HANDOVER", 100)
    monkeypatch.setattr("skfkpp.algebra.threads.CLAIM", 160)
    rng, cells, threads = np.random.default_rng(0), 9000, Threads()
    first, second = rng.permutation(cells).reshape(2, -1)
    ties = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(cells, cells))
    block = np.eye(6) + 0.1 * rng.normal(size=(6, 6))
    matrix = sparse.kron((1 + 1e-4) * sparse.eye_array(cells) - ties - ties.T, block, "bsr")
    with threads.working(count):
        x = cell_sweep(matrix, threads)(np.zeros(6 * cells), rng.normal(size=6 * cells))
    x = x.reshape(cells, 6)
    assert x.std() > 0.9
    assert x[first] == pytest.approx(x[second], rel=2e-4, abs=1e-6)
