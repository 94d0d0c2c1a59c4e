"""p1-lumped: its bounds, its mass, its order, and explicit steps on a window."""

import numpy as np
import pytest
import skfem
from problems import (
    ball,
    bump,
    coarse_on_purpose,
    interval,
    irregular,
    logistic,
    probes,
    rectangle,
    with_slivers,
)
from scipy.integrate import solve_ivp
from scipy.spatial import Delaunay
from skfem.helpers import dot, grad, mul
from vtk_reader import probe, read_series

import skfkpp
from skfkpp import Dirichlet, Flux, InputError, Problem, Robin, StepSystem
from skfkpp.mesh import PointData

STEPPINGS = {
    "explicit": {},
    "explicit with dt": {"method": "explicit", "dt": 0.05},
    "euler": {"dt": 0.05},
    "bdf3": {"dt": 0.05, "method": "bdf3"},
    "adaptive": {"method": "bdf5", "rtol": 1e-3},
    "iterative": {"dt": 0.05, "linear_solver": "iterative"},
}
each_stepping = pytest.mark.parametrize("stepping", STEPPINGS.values(), ids=STEPPINGS)


def solve(problem, **arguments):
    return skfkpp.solve(problem, "p1-lumped", **arguments)


def wild(seed, **data):
    """Zeros and jumps on a Delaunay mesh of random points, with random strong tensors."""
    rng, dim = np.random.default_rng(seed), 2 + seed % 2
    points = rng.uniform(0, 1, (100, dim))
    mesh = (skfem.MeshTri, skfem.MeshTet)[dim - 2](points.T, Delaunay(points).simplices.T)
    fibres = skfkpp.fibre_tensor(rng.normal(size=(dim, mesh.nelements)), 0.02, 0.001)
    initial = 3.0 * (mesh.p[0, mesh.t].mean(axis=0) < 0.4)
    return Problem(mesh, initial, diffusion=fibres, capacity=3, **data)


@each_stepping
@pytest.mark.parametrize("seed", range(4))
def test_bounds_and_mass_hold_on_any_mesh_with_any_tensor(seed, stepping):
    for growth in (0, 2):
        solution = solve(wild(seed, growth=growth), t_end=0.5, save_at=[0.013, 0.33], **stepping)
        history = solution.history
        assert history.min.min() >= 0
        assert history.max.max() <= 3
        for field in solution:
            assert 0 <= field.coefficients.min() <= field.coefficients.max() <= 1
        if growth == 0:
            np.testing.assert_allclose(history.mass, history.mass[0], rtol=1e-9)
            assert history.own_entropy[-1] < 0.9 * history.own_entropy[0]


@pytest.mark.parametrize("stepping", [{}, {"dt": 0.1}])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_entropy_falls_where_no_weight_is_negative(dim, stepping):
    mesh = with_slivers(dim, 8, count=0)
    history = solve(
        Problem(mesh, lambda x: 2 * ball(x), diffusion=0.01), t_end=2, **stepping
    ).history
    assert (np.diff(history.entropy) < 0).all()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_terms_are_those_of_scikit_fem_where_no_flux_is_limited(dim):
    mesh, tensor = irregular(dim, 3), np.eye(dim) + 0.8
    system = StepSystem(Problem(mesh, 0.5, diffusion=tensor, growth=2), "p1-lumped")
    u = np.random.default_rng(0).uniform(0.3, 0.6, system.basis.N)
    stiffness = skfem.BilinearForm(
        lambda u, v, _: dot(mul(tensor[..., None, None], grad(u)), grad(v))
    )
    masses = skfem.LinearForm(lambda v, _: v).assemble(system.basis)
    expected = stiffness.assemble(system.basis) @ u - masses * 2 * u * (1 - u)
    np.testing.assert_allclose(system.residual(u, u, 1), expected, atol=1e-13)
    np.testing.assert_allclose(system.mass().diagonal(), masses)


def test_the_jacobian_of_limited_fluxes_and_walls():
    walls = {"left": Dirichlet(0.2), "right": Robin(2, 0.5)}
    problem = Problem(irregular(3, 3), 0.5, diffusion=np.eye(3) + 2, boundary=walls)
    system, rng = StepSystem(problem, "p1-lumped"), np.random.default_rng(0)
    u, direction = rng.beta(0.2, 0.2, system.basis.N).clip(1e-3, 0.999), rng.normal(size=64)
    u += rng.uniform(0, 5e-4, 64)
    plus, minus = (system.residual(u + h * direction, u, 0.3) for h in (1e-8, -1e-8))
    np.testing.assert_allclose(
        (plus - minus) / 2e-8, system.jacobian(u, u, 0.3) @ direction, atol=1e-6
    )


@pytest.mark.parametrize("stepping", [{"rtol": 1e-6}, {"method": "bdf3", "dt": 0.01}])
@pytest.mark.parametrize("dim", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_order_two_with_a_tensor_a_source_and_every_wall(dim, stepping):
    tensor, k = 0.1 * (np.eye(dim) + 0.7), np.array([1.5, -1.0, 2.0])[:dim]

    def exact(x, t):
        return 0.5 + 0.3 * np.sin(k @ x - t)

    def outflow(x, t):
        return 0.3 * np.cos(k @ x - t) * (tensor @ k)[0]

    def source(x, t):
        u = exact(x, t)
        return -0.3 * np.cos(k @ x - t) + k @ tensor @ k * (u - 0.5) - u * (1 - u)

    walls = {
        "left": Flux(lambda x, t: -outflow(x, t)),
        "right": Robin(2, lambda x, t: exact(x, t) + outflow(x, t) / 2),
    } | ({"sides": Dirichlet(exact)} if dim > 1 else {})
    errors = []
    for refinements in ((3, 4), (2, 3), (2, 3))[dim - 1]:
        mesh = irregular(dim, 3, refinements=refinements)
        problem = Problem(
            mesh, lambda x: exact(x, 0), diffusion=tensor, source=source, boundary=walls
        )
        errors.append(solve(problem, t_end=0.2, **stepping).final.error(lambda x: exact(x, 0.2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def test_explicit_steps_have_order_three_and_follow_rtol():
    problem, exact = Problem(interval(2), 0.1, diffusion=1e-3), logistic(0.1, 4)
    a, b = (
        solve(problem, t_end=4, dt=dt, method="explicit").final(0.5) - exact for dt in (0.02, 0.01)
    )
    assert np.log2(a / b) == pytest.approx(3, abs=0.2)
    for rtol in (1e-4, 1e-8):
        assert solve(problem, t_end=4, rtol=rtol).final(0.5) == pytest.approx(exact, rel=10 * rtol)
    crowded = solve(Problem(interval(2), 1000, diffusion=1e-3), t_end=1).final(0.5)
    assert crowded == pytest.approx(logistic(1000, 1), rel=1e-3)


def test_a_long_run_on_a_window_equals_finite_differences():
    problem, times = Problem(interval(600, 0, 300), lambda x: x[0] < 5), [0.37, 31.3, 60]
    solution = solve(problem, t_end=60, rtol=1e-6, save_at=times)
    reference = solve_ivp(
        lambda t, u: 4 * np.diff(np.pad(u, 1, "reflect"), 2) + u * (1 - u),
        (0, 60),
        [1] * 10 + [0.5] + [0] * 590,
        "DOP853",
        times,
        rtol=1e-9,
        atol=1e-40,
    )
    for field, expected in zip(solution, reference.y.T, strict=True):
        np.testing.assert_allclose(field.coefficients, expected, atol=5e-4)  # after some 500 steps
    assert solution.stats.method == "explicit"
    assert solution.final(290) == 0
    assert np.array_equal(
        solve(problem, t_end=60, rtol=1e-6).final.coefficients, solution.final.coefficients
    )


def test_the_work_follows_the_density_and_not_the_mesh(monkeypatch):
    sizes, real = [], skfkpp.stepping.window.Window.stage
    monkeypatch.setattr(
        "skfkpp.stepping.window.Window.stage",
        lambda self, u, *rest: sizes.append(len(u)) or real(self, u, *rest),
    )
    work = []
    for side in (60, 240):
        mesh = rectangle((0, side), (0, side), side, side)
        mass = solve(Problem(mesh, lambda x: np.hypot(*x) < 4), t_end=5).history.mass[-1]
        work.append((sum(sizes), mass))
        sizes.clear()
    assert work[1] == pytest.approx(work[0], rel=0.05)


@pytest.mark.parametrize("faint", [1e-12, 1e-30])
def test_a_faint_background_grows_outside_the_window(faint):
    problem = Problem(interval(400, 0, 400), lambda x: np.where(x[0] < 2, 1, faint), diffusion=0.1)
    for t_end in (5, 75):
        assert solve(problem, t_end=t_end).final(399) == pytest.approx(
            logistic(faint, t_end), rel=0.02
        )


@pytest.mark.parametrize("thickness", [1e-2, 1e-7])
@pytest.mark.parametrize(
    ("dim", "cells"), [(1, 100), (2, 30), pytest.param(3, 12, marks=pytest.mark.slow)]
)
def test_a_few_bad_cells_set_neither_the_cost_nor_the_error(dim, cells, thickness, monkeypatch):
    stages, real = [], skfkpp.stepping.window.Window.stage
    monkeypatch.setattr(
        "skfkpp.stepping.window.Window.stage", lambda *a: stages.append(1) or real(*a)
    )
    runs = []
    for mesh in (with_slivers(dim, cells, count=0), with_slivers(dim, cells, thickness)):
        runs.append((solve(Problem(mesh, ball, diffusion=0.02), t_end=2), len(stages)))
        stages.clear()
    (_, good), (solution, bad) = runs
    assert solution.stats.method == "explicit"
    assert bad < 4 * good
    assert 0 <= solution.history.min.min() <= solution.history.max.max() <= 1
    implicit = solve(Problem(mesh, ball, diffusion=0.02), t_end=2, method="bdf3")
    assert solution.final.error(implicit.final, "L1") < 2e-3 * implicit.history.mass[-1]
    mass = solve(Problem(mesh, ball, diffusion=0.02, growth=0), t_end=1).history.mass
    np.testing.assert_allclose(mass, mass[0], rtol=1e-9)


def test_a_stiff_problem_is_stepped_implicitly():
    problem = Problem(interval(2000), lambda x: x[0] < 0.1)
    solution = solve(problem, t_end=3)
    assert solution.stats.method == "bdf5"
    assert solution.history.min.min() >= 0
    assert solution.final.error(skfkpp.solve(problem, "p1-u", t_end=3, rtol=1e-6).final) < 1e-3


@each_stepping
@pytest.mark.parametrize("wall", [Dirichlet(1), Robin(1e8, 1)])
@coarse_on_purpose
def test_a_wall_fills_an_empty_domain_without_an_overshoot(wall, stepping):
    problem = Problem(interval(50), 0, diffusion=1e-4, boundary={"left": wall})
    solution = solve(problem, t_end=1, **stepping)
    assert solution.history.max.max() <= 1 + 1e-15
    assert solution.final([0, 1]) == pytest.approx([1, 0], abs=1e-6)


@each_stepping
def test_what_flows_in_is_the_change_of_mass(stepping):
    walls = {"right": Flux(0.5)}
    problem = Problem(
        irregular(2, 12),
        0,
        diffusion=0.01,
        growth=0,
        source=lambda x, t: x[0] * x[1],
        boundary=walls,
    )
    history = solve(problem, t_end=0.5, **stepping).history
    np.testing.assert_allclose(history.mass, 0.75 * history.t, atol=1e-9)


@pytest.mark.parametrize("stepping", [{}, {"dt": 0.1}])
def test_a_sink_that_empties_the_domain_is_explained(stepping):
    with pytest.raises(skfkpp.ConvergenceError, match="negative source") as caught:
        solve(Problem(interval(3), 0.25, growth=0, source=-1), t_end=1, **stepping)
    assert 0.19 < caught.value.solution.final.time <= 0.25


def test_a_late_source_far_from_the_window_is_seen():
    def founder(x, t):
        return (x[0] > 35) * (20.3 < t < 20.8)

    problem = Problem(interval(400, 0, 40), 0, diffusion=0.1, growth=0.1, source=founder)
    assert solve(problem, t_end=100).history.mass[-1] == pytest.approx(15.11, rel=5e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
@coarse_on_purpose
def test_the_data_keep_their_mass_their_zeros_and_their_bounds(dim):
    mesh = irregular(dim, 12)
    volume = (0.4, np.pi * 0.04, np.pi * 0.008 * 4 / 3)[dim - 1]
    start = solve(Problem(mesh, ball), t_end=1e-6)
    assert start.history.mass[0] == pytest.approx(0.8 * volume, rel=2e-3)
    assert (start.history.min[0], start[0](np.ones((dim, 1)))) == (0, 0)
    assert start.history.max[0] <= 0.8
    values = bump(mesh.p)
    first = solve(Problem(mesh, PointData(values)), t_end=1e-6)
    assert np.array_equal(first[0].coefficients, values)
    assert np.array_equal(
        solve(Problem(mesh, first.final), t_end=1e-6)[0].coefficients, first.final.coefficients
    )


def test_a_large_mesh_is_sampled_only_where_the_data_are():
    mesh, samples = rectangle((0, 300), (0, 300), 300, 300), []

    def seeds(x):
        samples.append(x.shape[1])
        return (np.hypot(x[0] - 50.3, x[1] - 60.6) < 0.7) + np.exp(
            -((x - 200) ** 2).sum(axis=0) / 9
        )

    mass = solve(Problem(mesh, seeds), t_end=1e-3).history.mass[0]
    assert mass == pytest.approx(np.pi * (0.49 + 9), rel=2e-4)
    assert sum(samples) < 8 * mesh.nelements


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_measures_are_exact_for_a_straight_profile(dim):
    mesh = irregular(dim, 4).with_subdomains({"all": lambda x: x[0] < 2})
    slope = np.array([1.0, 0.5, 0.25])[:dim]
    problem = Problem(mesh, PointData(slope @ mesh.p), capacity=2, growth=0)
    history = solve(problem, t_end=1e-9, threshold=0.4).history
    assert history.invaded_area[0] == pytest.approx(
        (0.2, 0.45, 0.575)[dim - 1], abs=(1e-12, 1e-12, 2e-4)[dim - 1]
    )
    assert history.region_means["all"][0] == pytest.approx(slope.sum() / 2)
    assert history.l1_distance[0] == pytest.approx(2 - slope.sum() / 2)
    assert history.front_position[0] == pytest.approx(0.8 if dim == 1 else np.nan, nan_ok=True)


def test_output_and_a_comparison(tmp_path):
    problem = Problem(irregular(2, 16), bump, diffusion=0.05, capacity=lambda x: 1 + x[0])
    result = skfkpp.compare(
        problem, ["p1-lumped", "cg-lambda"], degree=2, t_end=1, output=tmp_path / "a.pvd"
    )
    ours, theirs = (row.solution for row in result)
    assert ours.final.error(theirs.final) < 2e-3
    np.testing.assert_allclose(
        ours.arrival_time([[0.25], [0.1]]), theirs.arrival_time([[0.25], [0.1]]), atol=0.02
    )
    times, grids = read_series(tmp_path / "a_p1-lumped.pvd")
    assert times == pytest.approx(np.linspace(0, 1, 21))
    np.testing.assert_allclose(probe(grids[-1], probes(2), "u"), ours.final(probes(2)), atol=1e-6)
    ours.save(tmp_path / "a.npz")
    assert skfkpp.load(tmp_path / "a.npz").final.error(ours.final) == pytest.approx(0, abs=1e-14)


def test_an_edited_mesh_is_not_taken_for_the_old_one():
    mesh = irregular(2, 30)
    before = solve(Problem(mesh, 0.5), t_end=1e-6).history.mass[0]
    mesh.p[:] *= 2
    assert solve(Problem(mesh, 0.5), t_end=1e-6).history.mass[0] == pytest.approx(4 * before)


@pytest.mark.parametrize(
    ("scheme", "method"), [("cg-u", "explicit"), ("dg-lambda", "imex"), ("p1-lumped", "imex")]
)
def test_a_method_that_a_scheme_does_not_allow_is_refused_by_name(scheme, method):
    with pytest.raises(InputError, match=f"method='{method}'.*'{scheme}'"):
        skfkpp.solve(Problem(interval(3), 1), scheme, t_end=1, method=method)


@pytest.mark.slow
def test_a_seed_that_lies_wholly_among_stiff_vertices():
    def seed(x):
        return 10 / (np.pi * 0.02**2) * (np.hypot(x[0] - 0.3, x[1] - 0.6) < 0.02)

    problem = Problem(rectangle((-10, 10), (-10, 10), 20, 20), seed, growth=0)
    solution = skfkpp.solve(problem, "p1-lumped", t_end=2, accuracy=0.01)
    assert solution.final([0.3, 0.6]) == pytest.approx(10 / (8 * np.pi), rel=0.02)


@pytest.mark.slow
@coarse_on_purpose
def test_a_dense_seed_on_its_own_fine_cells_is_crowded_as_under_implicit_steps():
    def distance(x):
        return np.hypot(x[0] - 15, x[1] - 15)

    mesh = rectangle((0, 30), (0, 30), 30, 30)
    for k in range(5):
        mesh = mesh.refined(mesh.elements_satisfying(lambda x, k=k: distance(x) < 0.8 / 2**k))
    problem = Problem(mesh, lambda x: 1300 * np.exp(-((distance(x) / 0.05) ** 2)))
    explicit, implicit = (
        solve(problem, t_end=3, method=method).history.mass[-1] for method in ("explicit", "bdf5")
    )
    assert explicit == pytest.approx(implicit, rel=0.007)
