"""Local refinement: conforming meshes of good shapes, and the data that follow them."""

import numpy as np
import pytest
import skfem
from problems import ROOT, irregular

import skfkpp
from skfkpp.mesh import PointData
from skfkpp.mesh.descent import descendant
from skfkpp.mesh.refinement import Refinement
from skfkpp.model.points import centres
from skfkpp.model.problem import model_of


def middles(mesh):
    return mesh.p[:, mesh.t].mean(axis=1)


def volumes(mesh):
    corners = mesh.p[:, mesh.t]
    edges = np.moveaxis(corners[:, 1:] - corners[:, :1], -1, 0)
    return np.abs(np.linalg.det(edges)) / (1, 2, 6)[mesh.dim() - 1]


def flatness(mesh):
    corners = mesh.p[:, mesh.t]
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=0).max(axis=(0, 1))
    return longest ** mesh.dim() / volumes(mesh)


def at_random(mesh, rounds, seed=0):
    """Yield refinements of scattered cells, among them those that were cut to fit."""
    rng, refinement = np.random.default_rng(seed), Refinement(mesh)
    for _ in range(rounds):
        marked = rng.choice(len(refinement), 3, replace=False)
        coarser, refinement = refinement, refinement.refined(marked)
        yield coarser, marked, refinement


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_cells_fill_the_domain_face_to_face_and_keep_their_shapes(dim, seed):
    given = irregular(dim, (6, 4, 2)[dim - 1], seed)
    for coarser, marked, finer in at_random(given, (7, 6, 3)[dim - 1], seed):
        mesh = descendant(finer).mesh
        np.testing.assert_allclose(finer.volumes, volumes(mesh), rtol=1e-9)
        np.testing.assert_allclose(np.bincount(finer.ancestors, finer.volumes), volumes(given))
        assert np.bincount(mesh.t2f.ravel()).max() == 2
        outer = mesh.p[:, mesh.facets[:, mesh.boundary_facets()]].mean(axis=1)
        assert (np.minimum(outer, 1 - outer).min(axis=0) < 1e-12).all()
        assert flatness(mesh).max() <= 6 * flatness(given).max()

        cells, weights = coarser.holding(finer, np.arange(len(finer)), middles(mesh))
        assert weights.min() > -1e-9
        corners = coarser.p[:, np.sort(coarser.t[:, cells], axis=0)]
        np.testing.assert_allclose((corners * weights).sum(axis=1), middles(mesh), atol=1e-12)
        inside = np.isin(cells, marked)
        assert (finer.levels[inside] > coarser.levels[cells[inside]]).all()


def test_refinement_towards_a_point_stays_local():
    refinement = Refinement(irregular(2, 4))
    for _ in range(12):
        distances = np.hypot(*(middles(refinement) - 0.4))
        refinement = refinement.refined(distances.argmin()[None])
    assert refinement.levels.max() >= 11
    assert len(refinement) < 1500


def test_voxels_become_voxels_in_any_order_of_their_corners():
    given = skfem.MeshTet.init_tensor(*(np.linspace(0, side, 3) for side in (1, 2, 5)))
    shuffled = np.random.default_rng(0).permuted(given.t, axis=0)
    refinement = Refinement(skfem.MeshTet(given.p, shuffled))
    for _ in range(2):
        refinement = refinement.refined(np.arange(len(refinement)))
    fine = skfem.MeshTet.init_tensor(*(np.linspace(0, side, 9) for side in (1, 2, 5)))
    found, wanted = (np.unique(middles(m).round(9), axis=1) for m in (refinement, fine))
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_regions_and_boundaries_follow(dim):
    kind = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1]
    regions = {"near": lambda x: x[0] < 0.5, "none": lambda x: x[0] < -1}
    walls = {"left": lambda x: x[0] == 0, "cut": lambda x: x[0] == 0.5, "no": lambda x: x[0] < -1}

    def named(mesh):
        return mesh.with_subdomains(regions).with_boundaries(walls, boundaries_only=False)

    *_, (_, _, finer) = at_random(named(kind.init_tensor(*[np.linspace(0, 1, 5)] * dim)), 3)
    mesh, wanted = descendant(finer).mesh, named(kind(finer.p, finer.t))
    np.testing.assert_equal(mesh.subdomains, wanted.subdomains)
    np.testing.assert_equal(mesh.boundaries, wanted.boundaries)


def test_the_data_of_a_mesh_file_follow():
    given = skfkpp.load_mesh(ROOT / "meshes" / "holes.msh")
    given.cell_data["number"] = np.arange(given.nelements)
    given.point_data["place"] = PointData(given.p)
    mesh = descendant(Refinement(given).refined(np.arange(100))).mesh
    np.testing.assert_allclose(mesh.point_data["place"], mesh.p)
    assert isinstance(mesh.point_data["place"], PointData)
    np.testing.assert_array_equal(mesh.cell_data["number"], given.element_finder()(*middles(mesh)))


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad])
def test_coefficients_in_every_form_follow(kind):
    given = kind.init_tensor(*[np.linspace(0, 1, 5)] * 2).with_defaults()
    given = given.with_subdomains({"near": lambda x: x[0] < 0.5, "far": lambda x: x[0] > 0.5})
    tensors = np.array([[2.0, 1], [1, 3]])[..., None] * (1 + (middles(given)[1] > 0.25))
    by_vertex = 1 + given.p[1]
    earlier = skfkpp.solve(skfkpp.Problem(given, by_vertex), "cg-u", degree=2, t_end=0.1).final
    problem = skfkpp.Problem(
        given,
        earlier,
        diffusion=tensors,
        growth={"near": by_vertex, "far": lambda x: x[0] ** 2},
        capacity=by_vertex,
        boundary={"top": skfkpp.Robin(2, lambda x, t: x[0] * t)},
    )
    tensors[:], by_vertex[:] = np.nan, np.nan  # the problem has its own
    step = descendant(Refinement(problem.mesh).refined(np.arange(20)))
    model, points, x = model_of(problem).on(step), centres(step.mesh), middles(step.mesh)
    np.testing.assert_allclose(model.initial(points)[0], earlier(x))
    np.testing.assert_allclose(model.diffusion(points)[1, 1, 0], 3 * (1 + (x[1] > 0.25)))
    np.testing.assert_allclose(model.growth(points)[0], np.where(x[0] < 0.5, 1 + x[1], x[0] ** 2))
    np.testing.assert_allclose(model.capacity(points)[0], 1 + x[1])
    (border,) = model.borders
    heights = step.mesh.p[1, step.mesh.t[:, border.cells]]
    np.testing.assert_array_equal(heights < 1, np.arange(3)[:, None] == border.opposite)
    assert len(border.cells) == len(step.mesh.boundaries["top"]) > 4
