"""Every form of a coefficient means the same, and does what the equation says."""

import numpy as np
import pytest
import skfem
from problems import ALL, bump, coarse_on_purpose, corpus, interval, irregular, logistic, rectangle

import skfkpp
from skfkpp import Dirichlet, Problem, fibre_tensor, solve
from skfkpp.model.points import centres
from skfkpp.model.problem import model_of

MESH = rectangle((0, 1), (0, 1), 4, 3).with_subdomains(
    {"west": lambda x: x[0] < 0.5, "east": lambda x: x[0] > 0.5}
)
IS_WEST = MESH.p[0, MESH.t].mean(axis=0) < 0.5


def final(scheme="dg-lambda", mesh=MESH, **data):
    return solve(Problem(mesh, **{"initial": bump, **data}), scheme, t_end=0.2, dt=0.1).final


@pytest.mark.parametrize("name", ["initial", "diffusion", "growth", "capacity"])
def test_functions_arrays_and_dicts_agree(name):
    expected = final(**{name: lambda x: np.where(x[0] < 0.5, 0.3, 0.9)})
    assert expected.error(final(**{name: 0.3})) > 1e-3
    for form in (np.where(IS_WEST, 0.3, 0.9), {"west": 0.3, "east": lambda x: 0.9}):
        assert final(**{name: form}).error(expected) < 1e-9


def test_values_at_vertices_are_interpolated():
    assert final(growth=1 + MESH.p[0]).error(final(growth=lambda x: 1 + x[0])) < 1e-10


def test_tensors_in_every_form_agree():
    tensor = np.array([[2.0, 0.5], [0.5, 1.0]])
    by_cell = np.where(IS_WEST, tensor[..., None], np.eye(2)[..., None])
    expected = final(diffusion={"west": tensor, "east": 1})

    def nested(x):
        west = x[0] < 0.5
        return [[1 + west, 0.5 * west], [0.5 * west, 1]]

    for form in (by_cell, by_cell.transpose(2, 0, 1), nested):
        assert final(diffusion=form).error(expected) < 1e-9
    assert final(diffusion=lambda x: tensor).error(final(diffusion=tensor.tolist())) < 1e-12


def test_fibre_tensor():
    tensor = fibre_tensor([3, 4], along=5, across=1)
    assert tensor @ [3, 4] == pytest.approx([15, 20])
    assert tensor @ [4, -3] == pytest.approx([4, -3])
    by_cell = fibre_tensor([[3, 0, 0], [4, 1, 0]], along=[5, 2, 7], across=1)
    np.testing.assert_allclose(by_cell, np.dstack([tensor, np.diag([1, 2]), np.eye(2)]))
    by_function = fibre_tensor(lambda x: [3 + 0 * x[0], 4], along=5, across=1)
    assert final(diffusion=by_function).error(final(diffusion=tensor)) < 1e-10


@pytest.mark.parametrize(
    ("direction", "along", "message"),
    [
        ([1, 0], {"west": 1, "east": 2}, "for each region or time"),
        ([1, 0], skfkpp.Schedule({0: 1, 1: 2}), "for each region or time"),
        (np.ones((2, 24)), lambda x: x[0], "24 places beside a function"),
        (lambda x: x, np.ones(24), "24 places beside a function"),
        (np.ones((24, 2)), np.ones(20), "24 places beside others at 20"),
    ],
)
def test_fibres_in_forms_that_do_not_mix_are_refused(direction, along, message):
    with pytest.raises(skfkpp.InputError, match=message):
        fibre_tensor(direction, along, 0.1)


@pytest.mark.parametrize("dim", [2, 3])
def test_rows_of_vectors_are_read_alike_at_as_many_points_as_they_have_components(dim):
    mesh = irregular(dim, 2)
    mesh = mesh.with_subdomains({"all": np.arange(mesh.nelements), "few": np.arange(dim)})
    velocity = dict.fromkeys(["all", "few"], lambda x: (x + 1).T)
    read = model_of(Problem(mesh, 0.5, velocity=velocity)).velocity
    assert read(centres(mesh))[:, 0] == pytest.approx(mesh.p[:, mesh.t].mean(axis=1) + 1)


@pytest.mark.parametrize("scheme", ALL)
def test_a_gaussian_spreads_along_the_fibres(scheme):
    tensor = fibre_tensor([1, 1], along=1, across=0.1)

    def exact(x, t):
        covariance = 2 * (np.eye(2) / 2 + t * tensor)
        form = np.einsum("in,ij,jn->n", x, np.linalg.inv(covariance), x)
        return 0.9 * np.exp(-form / 2) / np.sqrt(np.linalg.det(covariance))

    mesh = rectangle((-6, 6), (-6, 6), 14, 14)
    problem = Problem(mesh, lambda x: exact(x, 0), diffusion=tensor, growth=0)
    found = solve(problem, scheme, degree=3, t_end=0.5, dt=0.05, method="bdf3").final
    assert found.error(lambda x: exact(x, 0.5)) < 2e-3 * found.error(0)


@pytest.mark.parametrize("scheme", ALL)
def test_the_flux_is_continuous_across_a_jump_of_1e4(scheme):
    walls = {"left": Dirichlet(0.9), "right": Dirichlet(0.3)}
    problem = Problem(
        interval(20), 0.5, diffusion=lambda x: 1e4 ** (x[0] < 0.5), growth=0, boundary=walls
    )
    middle = (1e4 * 0.9 + 0.3) / (1e4 + 1)
    steady = solve(problem, scheme, degree=3, t_end=10).final
    assert steady.error(lambda x: np.interp(x[0], [0, 0.5, 1], [0.9, middle, 0.3])) < 2e-5


@coarse_on_purpose
@pytest.mark.parametrize("dt", [None, 2e-3])
@pytest.mark.parametrize("scheme", ["dg-lambda", "cg-logit"])
@pytest.mark.slow
def test_a_front_passes_from_fast_diffusion_into_slow(scheme, dt):
    def run(cells, scheme, **stepping):
        data = {
            "initial": lambda x: 0.5 * (x[0] < 0.3),
            "diffusion": lambda x: 100 / 1e4 ** (x[0] > 0.5),
        }
        return solve(
            Problem(interval(cells), **data), scheme, degree=2, t_end=1, **stepping
        ).history

    found, expected = run(20, scheme, dt=dt), run(200, "cg-u")
    assert found.mass[-1] == pytest.approx(expected.mass[-1], rel=0.01)
    assert found.min[1:].min() > 0
    assert (np.diff(found.entropy) < 0).all()


@pytest.mark.parametrize("scheme", ALL)
def test_negative_growth_and_capacity(scheme):
    problem = Problem(interval(2), 1.5, growth=-2, capacity=3)
    found = solve(problem, scheme, t_end=2, rtol=1e-7).final
    assert found(0.3) == pytest.approx(3 * logistic(0.5, 2, r=-2), rel=2e-5)


@pytest.mark.parametrize("scheme", ALL)
def test_the_density_settles_at_a_varying_capacity(scheme):
    problem = Problem(
        interval(40), 0.1, diffusion=1e-6, capacity=lambda x: 2 + np.cos(np.pi * x[0])
    )
    solution = solve(problem, scheme, degree=2, t_end=40, dt=0.5)
    assert solution.final([0.3, 0.8]) == pytest.approx(
        2 + np.cos([0.3 * np.pi, 0.8 * np.pi]), rel=1e-4
    )
    assert solution.history.l1_distance[-1] < 1e-4


def test_a_field_continues_a_run():
    problem = Problem(MESH, bump)
    half = solve(problem, degree=2, t_end=0.2, dt=0.1).final
    whole = solve(problem, degree=2, t_end=0.4, dt=0.1).final
    assert solve(Problem(MESH, half), degree=2, t_end=0.2, dt=0.1).final.error(whole) < 1e-9
    assert (
        solve(Problem(irregular(2, 6), half), "cg-u", degree=2, t_end=0.2, dt=0.1).final.error(
            whole
        )
        < 1e-3
    )


def test_a_field_passes_to_a_finer_mesh_of_a_curved_domain_but_not_to_another_domain():
    coarse = solve(Problem(skfem.MeshTri.init_circle(2), 0.3), t_end=0.1, dt=0.1)[0]
    assert final(mesh=skfem.MeshTri.init_circle(3), initial=coarse, growth=0).error(0.3) < 1e-12
    with pytest.raises(skfkpp.InputError, match="does not cover"):
        Problem(skfem.MeshTri.init_circle(2).scaled([3, 3]), coarse)


@pytest.mark.parametrize("kind", [skfem.MeshQuad, skfem.MeshHex])
def test_other_cells_are_split_with_their_data(kind):
    mesh = kind().refined(1).with_defaults()
    west = mesh.p[0, mesh.t].mean(axis=0) < 0.5
    walls = {"left": Dirichlet(0.2)}
    by_cell = final(mesh=mesh, growth=2.0 * west, boundary=walls)
    assert (
        by_cell.error(final(mesh=mesh, growth=lambda x: 2.0 * (x[0] < 0.5), boundary=walls)) < 1e-10
    )


LOADABLE = """
    abaqus_tet.inp brain_coronal.vtu cube_medium_hexa.mesh emilia.vtk ernie.xdmf gmsh-hex-20node.msh
    helmholtz_apartment.vtk hybrid_tetwedge.msh line_1d.msh mixedtriquad.msh north_sea.msh
    oriented_squares.msh quadratic_tri.msh sevenside-quad-15.exo square_bin_physnames.msh
    square_quad.msh troublesome_mesh.vtk
"""


@coarse_on_purpose
@pytest.mark.parametrize("name", LOADABLE.split())
@pytest.mark.slow
def test_a_short_run_on_other_peoples_meshes(name):
    mesh = skfkpp.load_mesh(corpus() / name)
    size, seed = np.ptp(mesh.p, axis=1).max(), mesh.p[:, mesh.t[:, 0]].mean(axis=1)
    problem = Problem(
        mesh,
        lambda x: 0.8 * (np.linalg.norm(x.T - seed, axis=1) < size / 4),
        diffusion=1e-3 * size**2,
    )
    history = solve(problem, t_end=0.2, dt=0.1).history
    assert history.min[1:].min() > 0
    assert (np.diff(history.entropy) < 0).all()
