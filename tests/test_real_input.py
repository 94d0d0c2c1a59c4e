"""Seeds, barriers and tissue on coarse meshes, against converged finite volumes."""

import numpy as np
import pytest
import skfem
from problems import POSITIVE, ROOT, coarse_on_purpose, interval

from skfkpp import Dirichlet, Problem, load_mesh, solve

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
CONTINUOUS_FIRST = ["cg-lambda", *(pytest.param(s, marks=slow) for s in POSITIVE[1:])]


def barrier(diffusion):
    def inside(x):
        return (x[0] > 10) & (x[0] < 12)

    return Problem(
        interval(80, 0, 20),
        lambda x: x[0] < 2,
        diffusion=lambda x: np.where(inside(x), diffusion, 1),
        growth=lambda x: ~inside(x),
    )


def tumour(initial, white=0.13):
    mesh = load_mesh(ROOT / "meshes" / "brain_slice.msh")
    return Problem(mesh, initial, diffusion={"white": white, "grey": white / 10}, growth=0.025)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("scheme", CONTINUOUS_FIRST)
def test_nothing_crosses_a_barrier(scheme, dt):
    solution = solve(barrier(1e-4), scheme, t_end=40, dt=dt)
    assert 0 < solution.final(15) < 1e-6
    assert solution.history.mass[-1] == pytest.approx(10.065, rel=0.01)


@slow
@pytest.mark.parametrize("scheme", POSITIVE[:2])
def test_a_weaker_barrier_holds_once_the_mesh_is_refined(scheme):
    assert solve(barrier(1e-3), scheme, t_end=40, accuracy=0.01).final(15) < 1e-6


@pytest.mark.parametrize("dt", [None, 0.01])
@pytest.mark.parametrize("scheme", POSITIVE[:2])
def test_a_wall_does_not_overfill_an_empty_domain(scheme, dt):
    problem = Problem(interval(50), 0, diffusion=1e-4, boundary={"left": Dirichlet(1)})
    assert solve(problem, scheme, t_end=1, dt=dt).history.max.max() <= 1


@slow
@pytest.mark.parametrize("scheme", POSITIVE[:2])
def test_a_seed_that_is_cut_off(scheme):
    def seed(x):
        u = 0.502 * np.exp(-(x**2).sum(axis=0) / 20)
        return u * (u > 0.1)

    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 16, 9)] * 3)
    history = solve(Problem(mesh, seed, diffusion=0.2, growth=0.05), scheme, t_end=60).history
    assert history.mass[-1] == pytest.approx(240.7, rel=0.015)


@pytest.mark.parametrize("scheme", CONTINUOUS_FIRST)
def test_the_holes(scheme):
    mesh = load_mesh(ROOT / "meshes" / "holes.msh")
    problem = Problem(mesh, lambda x: 0.8 * (np.hypot(x[0] - 3, x[1] - 5.5) < 2), diffusion=0.075)
    assert solve(problem, scheme, t_end=15).history.mass[-1] == pytest.approx(100.34, rel=0.02)


@slow
@pytest.mark.parametrize("scheme", POSITIVE[:2])
def test_the_tumour_slice(scheme):
    problem = tumour(lambda x: 0.8 * np.exp(-((x[0] - 28) ** 2 + (x[1] - 28) ** 2) / 4))
    solution = solve(problem, scheme, t_end=365)
    assert solution.history.mass[-1] == pytest.approx(1769, rel=0.02)
    assert solution.stats.steps < 100


@slow
@coarse_on_purpose
def test_the_result_is_smooth_in_d_as_the_start_changes_its_kind():
    def outline(x):
        return np.hypot(x[0] - 28, x[1] - 28) < 8

    runs = [
        solve(tumour(outline, d), "cg-lambda", t_end=90, dt=5) for d in np.geomspace(0.05, 1, 25)
    ]
    assert {run.stats.start for run in runs} == {"direct", "lifted"}
    masses = np.log([run.history.mass[-1] for run in runs])
    assert np.diff(masses).min() > 0
    assert np.abs(np.diff(masses, 2)).max() < 0.005
