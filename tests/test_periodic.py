"""A seam is like any other face: moving it changes nothing, and no order is lost at it."""

import numpy as np
import pytest
import skfem
from periodic_meshes import PAIRS, centres, continued, hill, problem_on, spot, torus, with_sides
from problems import coarse_on_purpose, interval

import skfkpp

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
ITERATIVE = {"linear_solver": "iterative"}


def run_on_two_cuts(counts, initial, scheme, shuffle, diffusion=0.05, terms=None, **settings):
    """Return the runs on two periods of one infinite mesh, after comparing them."""
    runs = []
    for rolled in (0, max(counts) // 2):
        mesh = torus(*counts, rolled=rolled, shuffle=shuffle)
        x = centres(mesh)
        problem = problem_on(
            mesh,
            hill if initial is hill else initial(x),
            diffusion=diffusion * (1.5 + np.sin(2 * np.pi * x[0])),
            growth=1 + np.cos(2 * np.pi * x[-1]),
            **(terms(x) if terms else {}),
        )
        runs.append(skfkpp.solve(problem, scheme, **{"t_end": 0.1, "dt": 0.05, **settings}))
    first, second = runs
    x = centres(first.final.mesh)[:, :: 1 + mesh.nelements // 500]
    # A cell's quadrature points depend on the order of its vertices.
    tolerance = 2e-5 if shuffle and len(counts) == 3 else 1e-8
    np.testing.assert_allclose(continued(second.final, x), first.final(x), rtol=0, atol=tolerance)
    np.testing.assert_allclose(second.history.mass, first.history.mass, rtol=tolerance)
    return runs


@pytest.mark.parametrize(
    ("counts", "scheme", "settings"),
    [
        ((9,), "dg-lambda", {"degree": 3}),
        ((9,), "cg-logit", {"degree": 2}),
        ((1,), "dg-lambda", {"degree": 4}),
        ((6, 5), "dg-lambda", {"degree": 2}),
        ((6, 5), "cg-u", {"degree": 4, "method": "imex"}),
        ((4, 3, 3), "dg-logit", {}),
        ((4, 3, 3), "cg-u", {"degree": 2}),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ((9,), "p1-lumped", {"dt": None}),
                ((2,), "p1-lumped", {}),
                ((6, 5), "p1-lumped", {"dt": None}),
                ((6, 1), "p1-lumped", {"dt": None}),
                ((6, 5), "p1-u", {"method": "imex", "dt": None}),
                ((6, 5), "p1-lumped", {"dt": None, "method": "bdf3"}),
                ((6, 5), "p1-lambda", {"method": "bdf2"}),
                ((6, 5), "diffusion", {}),
                ((6, 5), "cg-lambda", {"degree": 3, "dt": None, "rtol": 1e-2}),
                ((5, 1, 2), "p1-lumped", ITERATIVE),
                ((4, 3, 3), "p1-lumped", {"dt": None}),
                ((4, 3, 3), "dg-lambda", {"degree": 2, **ITERATIVE}),
                ((42, 40), "dg-lambda", {"threads": 2, **ITERATIVE}),  # with reordered cells
                ((42, 40), "cg-lambda", {"degree": 2, **ITERATIVE}),
            ]
        ),
    ],
)
def test_the_place_of_the_seam_does_not_matter(counts, scheme, settings):
    run_on_two_cuts(counts, hill, scheme, shuffle=True, **settings)


@slow
@pytest.mark.parametrize("scheme", ["dg-lambda", "cg-lambda", "dg-logit", "cg-logit"])
@pytest.mark.parametrize(
    ("counts", "degree"), [((40,), 2), ((24, 20), 1), ((12, 10), 2), ((24, 1), 1), ((6, 5, 5), 1)]
)
def test_lifted_cells_and_their_window_cross_the_seam(counts, degree, scheme):
    def seed(x):
        return spot(x[: 1 if counts[-1] == 1 else 3])

    settings = {"degree": degree, "diffusion": 1e-4, "t_end": 0.02, "dt": 0.01}
    run, _ = run_on_two_cuts(counts, seed, scheme, shuffle=False, **settings)
    assert run.stats.start == "lifted"


@slow
@pytest.mark.parametrize("counts", [(600,), (70, 70), (16, 16, 16)])
def test_the_window_of_explicit_steps_crosses_the_seam(counts):
    def seed(x):
        return spot(x, 0.07)

    settings = {"diffusion": 2e-3, "t_end": 0.5, "dt": None, "method": "explicit"}
    run, _ = run_on_two_cuts(counts, seed, "p1-lumped", shuffle=True, **settings)
    assert continued(run.final, np.c_[[0.97, 0.1, 0.1][: len(counts)]]) > 1e-3
    assert run.history.min.min() >= 0


@slow
def test_stiff_vertices_on_the_seam_step_like_any_others():
    finals = []
    for start in (0, 10):  # with a thin column of cells at the seam, and then in the middle
        x = np.r_[1e-5, np.linspace(0, 1, 21)[1:]]
        x = np.r_[0, x, 1 + x][start : start + 22]
        mesh = with_sides(skfem.MeshTri.init_tensor(x, np.linspace(0, 1, 21)))
        run = skfkpp.solve(problem_on(mesh, hill, diffusion=0.01), "p1-lumped", t_end=0.5)
        assert run.stats.method == "explicit"
        assert run.stats.steps < 50
        finals.append(run.final)
    x = centres(finals[0].mesh)
    np.testing.assert_allclose(continued(finals[1], x), finals[0](x), atol=1e-9)


def all_terms(x):
    wavy = np.sin(2 * np.pi * x[0] + 1)
    return {
        "velocity": skfkpp.Schedule({0: 1 + np.cos(2 * np.pi * x) / 2, 0.05: -np.ones(len(x))}),
        "loss": 1 + wavy,
        "capacity": 1.5 + wavy / 2,
        "growth_law": lambda v: (1 - v) * (v + 0.5),
        "diffusion_law": lambda v: 0.5 + v,
        "events": [skfkpp.Scale(0.05, 0.7 + wavy / 10), skfkpp.Add(0.05, 0.1 + wavy / 20)],
    }


@pytest.mark.parametrize(
    ("counts", "scheme", "settings"),
    [
        ((6, 5), "dg-lambda", {}),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ((9,), "cg-lambda", {"degree": 3, "dt": None}),
                ((9,), "p1-lumped", {"dt": None}),
                ((6, 5), "p1-lumped", {}),
                ((6, 1), "p1-lumped", {"dt": None}),
                ((6, 5), "cg-u", {"degree": 2}),
                ((4, 3, 3), "dg-lambda", {}),
                ((4, 3, 3), "p1-lumped", {"dt": None}),
            ]
        ),
    ],
)
def test_all_terms_cross_the_seam(counts, scheme, settings):
    run_on_two_cuts(counts, hill, scheme, shuffle=False, terms=all_terms, **settings)


@slow
@pytest.mark.parametrize(
    ("counts", "scheme", "settings", "tolerance"),
    [
        ((12,), "dg-lambda", {"degree": 3, "rtol": 1e-6}, 1e-4),
        ((200,), "p1-lumped", {}, 1e-3),
        ((8, 8), "cg-lambda", {"degree": 3}, 1e-3),
        ((8, 8), "cg-u", {"degree": 3, "method": "imex"}, 1e-3),
        ((4, 4, 4), "dg-lambda", {"degree": 2, "rtol": 1e-3}, 1e-2),
    ],
)
def test_a_drift_carries_a_wave_round(counts, scheme, settings, tolerance):
    b, decay = np.array([1, -0.5, 0.5][: len(counts)]), np.exp(-0.02 * 4 * np.pi**2 * 0.7)
    problem = problem_on(torus(*counts, jitter=0), hill, diffusion=0.02, growth=0, velocity=b)
    run = skfkpp.solve(problem, scheme, t_end=0.7, **settings)
    assert run.final.error(lambda x: 0.4 + decay * (hill(x - 0.7 * b[:, None]) - 0.4)) < tolerance
    np.testing.assert_allclose(run.history.mass, 0.4, rtol=1e-6)


@pytest.mark.parametrize("amount", [1e-4, 0.1], ids=["point", "ball"])
@pytest.mark.parametrize(
    ("counts", "scheme"),
    [
        ((12,), "dg-lambda"),
        ((8, 7), "p1-u"),
        pytest.param((8, 1), "p1-lumped", marks=slow),
        pytest.param((8, 7), "cg-lambda", marks=slow),
        pytest.param((6, 5, 5), "p1-lumped", marks=slow),
    ],
)
def test_a_point_mass_fills_both_sides_of_the_seam(counts, scheme, amount):
    def seed(x):  # beside the corner of the first cut, and in the middle of the second
        return skfkpp.PointMass([0.03, 0.15, 0.05][: len(x)] + (x.mean(axis=1) > 0.7), amount)

    def terms(x):
        return {"events": [skfkpp.Add(0, seed(x))]}

    for run in run_on_two_cuts(counts, seed, scheme, False, terms=terms, t_end=1e-3, dt=1e-3):
        assert run.history.mass[-1] == pytest.approx(2 * amount, rel=3e-3)


def test_a_hexagon_has_three_pairs():
    corners = np.exp(1j * np.pi / 3 * np.arange(6))
    points = np.array([[0, *corners.real], [0, *corners.imag]])
    cells = np.array([[0] * 6, range(1, 7), np.roll(range(1, 7), 1)])
    normals = corners * np.exp(1j * np.pi / 6)
    mesh = skfem.MeshTri(points, cells).refined(3)
    sides = {
        str(k): lambda x, n=n: np.isclose(n.real * x[0] + n.imag * x[1], 3**0.5 / 2)
        for k, n in enumerate(normals)
    }

    def wave(x, t=0.0):
        return 0.5 + 0.2 * np.exp(-0.02 * (4 * np.pi / 3) ** 2 * t) * np.sin(4 * np.pi / 3 * x[0])

    pairs = [(0, 3), (4, 1), (2, 5)]
    problem = skfkpp.Problem(
        mesh.with_boundaries(sides), wave, diffusion=0.02, growth=0, periodic=pairs
    )
    run = skfkpp.solve(problem, "cg-u", degree=3, t_end=0.5, dt=0.05, method="imex")
    assert run.stats.unknowns == 9 * mesh.nelements / 2
    assert run.final.error(lambda x: wave(x, 0.5)) < 1e-5


def skew_wave(dim):
    """Return a tensor D, and a wave that solves ∂u/∂t = div(D∇u) and is skew to all walls."""
    k = 2 * np.pi * np.array([1, -1, 1][:dim])
    tensor = 0.03 * (np.eye(dim) + 0.3)
    return tensor, lambda x, t=0.0: 0.5 + 0.2 * np.exp(-k @ tensor @ k * t) * np.sin(k @ x + 1)


@slow
@pytest.mark.parametrize(
    ("dim", "cells", "scheme", "degree"),
    [
        (1, 16, "dg-lambda", 3),
        (1, 16, "cg-logit", 2),
        (2, 12, "p1-lumped", 1),
        (2, 8, "dg-lambda", 2),
        (2, 6, "cg-u", 3),
        (3, 8, "p1-lumped", 1),
        (3, 4, "cg-u", 2),
        (3, 5, "dg-logit", 1),
    ],
)
def test_an_exact_periodic_solution_is_reached_at_full_order(dim, cells, scheme, degree):
    (tensor, wave), errors = skew_wave(dim), []
    for n in (cells, 2 * cells):
        problem = problem_on(torus(*[n] * dim, jitter=0), wave, diffusion=tensor, growth=0)
        run = skfkpp.solve(
            problem, scheme, degree=degree, t_end=0.1, rtol=10.0 ** (-2 - 2 * degree)
        )
        errors.append(run.final.error(lambda x: wave(x, 0.1)))
        np.testing.assert_allclose(run.history.mass[1:], run.history.mass[0], rtol=1e-10)
    assert np.log2(errors[0] / errors[1]) > degree + 0.65


@pytest.mark.parametrize("scheme", ["dg-lambda", pytest.param("p1-lumped", marks=slow), "cg-u"])
def test_walls_may_end_at_a_seam(scheme):
    def exact(x, t=0.0):
        return 0.5 + 0.1 * x[1] + 0.2 * np.exp(-0.25 * np.pi**2 * t) * wave(x)

    def wave(x):
        return np.sin(2 * np.pi * x[0] + 1) * np.sin(np.pi * x[1])

    walls = {"bottom": skfkpp.Dirichlet(0.5), "top": skfkpp.Robin(1e6, 0.6)}
    problem = skfkpp.Problem(
        torus(12, 12, jitter=0), exact, diffusion=0.05, growth=0, boundary=walls, periodic=PAIRS[:1]
    )
    final = skfkpp.solve(problem, scheme, t_end=0.2, dt=0.05, method="bdf2").final
    assert final.error(lambda x: exact(x, 0.2)) < 3e-3


@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-logit", pytest.param("p1-lumped", marks=slow)])
def test_data_that_jump_at_the_seam_keep_their_mass(scheme):
    mesh = interval(12)
    run = skfkpp.solve(problem_on(mesh, mesh.p[0], growth=0), scheme, t_end=1, dt=0.1)
    np.testing.assert_allclose(run.history.mass, 0.5, rtol=1e-10)
    assert run.final.error(0.5, "max") < 1e-6


@pytest.mark.parametrize("kind", [skfem.MeshQuad, skfem.MeshHex])
@pytest.mark.parametrize("refined", [False, True])
def test_quadrilaterals_and_hexahedra_are_split_alike_on_both_sides(kind, refined):
    mesh = (
        kind().refined(2) if refined else kind.init_tensor(*[np.linspace(0, 1, 5)] * kind().dim())
    )
    run = skfkpp.solve(problem_on(with_sides(mesh), hill), "p1-u", t_end=0.01, dt=0.01)
    assert run.stats.unknowns == 4 ** mesh.dim()


def test_one_mesh_serves_problems_with_and_without_seams():
    mesh = torus(4, 3)
    for periodic, unknowns in [(None, 20), (PAIRS[:2], 12), (PAIRS[:1], 16), (PAIRS[1:2], 15)]:
        run = skfkpp.solve(skfkpp.Problem(mesh, hill, periodic=periodic), "p1-u", t_end=0.1)
        assert run.stats.unknowns == unknowns
