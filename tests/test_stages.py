"""The compiled loops of p1-lumped against NumPy, and on vertices in any order."""

import numpy as np
import pytest
import skfem
from problems import coarse_on_purpose, interval, with_slivers
from scipy import sparse
from scipy.special import xlogy

import skfkpp
from skfkpp import Dirichlet, Problem
from skfkpp.algebra.kernels import rows_of
from skfkpp.algebra.team import Team
from skfkpp.base.exponential import logarithm
from skfkpp.forms.excerpt import euler, excerpt
from skfkpp.forms.network import Network
from skfkpp.mesh import PointData
from skfkpp.space.part import Part
from skfkpp.space.vertices import VertexSpace


@pytest.mark.parametrize("count", [1, 7, 8, 9, 512, 513, 1100])
@pytest.mark.parametrize("is_uniform", [True, False])
def test_a_stage_on_any_vertices_equals_the_dense_formula(count, is_uniform):
    rng, size = np.random.default_rng(count), 1200
    weights = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.01)
    rates = rng.normal(size=(3, 1 if is_uniform else size))
    edges = [sparse.csr_array(weights * (sign * weights > 0)) for sign in (1, -1)]
    vertices, places = rng.permutation(size)[:count], np.full(size, -1, dtype=np.int32)
    places[vertices] = np.arange(count)
    network = Network(*map(rows_of, edges), 7.0, *rates)
    network, on_rim = excerpt(network, vertices, places, np.zeros(size, dtype=bool))
    u, new, half = rng.beta(0.3, 0.3, count), np.empty(count), network.bundles // 2
    paces = [
        euler(network, u, 1.0, 1.0, 0.1, new, *ab) for ab in [(0, half), (half, network.bundles)]
    ]

    w, (a, b, c) = weights[vertices][:, vertices], np.broadcast_to(rates, (3, size))[:, vertices]
    room = np.minimum(u, 1 - u)
    most = np.where(w < 0, 7 * np.minimum.outer(room, room), np.inf)
    flows = (w * np.clip(u - u[:, None], -most, most)).sum(axis=1)
    np.testing.assert_allclose(new, u + 0.1 * (flows + u * (a - b * u) + c), rtol=0, atol=1e-14)
    assert max(paces) == np.abs(b * u).max()
    assert np.array_equal(on_rim, weights[vertices][:, places < 0].any(axis=1))


@pytest.mark.parametrize(
    "more",
    [{}, {"velocity": [0.2, 0.1]}, {"diffusion_law": lambda v: 0.5 + v}],
    ids=["bad cells", "drift", "law"],
)
@coarse_on_purpose
def test_no_result_depends_on_the_numbers_of_the_vertices(more):
    mesh = with_slivers(2, 40)
    order = np.random.default_rng(0).permutation(mesh.nvertices)
    if more:  # only plain diffusion can take bad cells implicitly
        mesh = with_slivers(2, 40, count=0)
    shuffled = skfem.MeshTri(mesh.p[:, order], np.argsort(order)[mesh.t])
    assert VertexSpace(Part(mesh, Team())).nearby_first is None
    assert sorted(VertexSpace(Part(shuffled, Team())).nearby_first) == list(range(len(order)))

    def solved(mesh):
        problem = Problem(
            mesh.with_boundaries({"inlet": lambda x: (x[0] == 0) & (x[1] < 0.3)}),
            PointData(0.8 * (np.hypot(*mesh.p - 0.3) < 0.1)),
            diffusion=skfkpp.fibre_tensor([2, -1], 1e-3, 2e-4),
            growth=PointData(1 + mesh.p[0]),
            boundary={"inlet": Dirichlet(lambda x, t: 2 * x[1])},
            **more,
        )
        return skfkpp.solve(problem, "p1-lumped", t_end=1, method="explicit").final.coefficients

    np.testing.assert_allclose(solved(shuffled), solved(mesh)[order], rtol=1e-9, atol=1e-30)


def test_the_compiled_logarithm_matches_numpys():
    rng = np.random.default_rng(0)
    x = [*np.exp(rng.uniform(-700, 700, 500)), *rng.uniform(0.5, 2, 500), 1, 1 - 1e-16, 0.5**0.5]
    np.testing.assert_allclose([logarithm(float(one)) for one in x], np.log(x), rtol=5e-16)


@coarse_on_purpose
def test_the_measures_of_faint_and_dense_stretches():
    rng = np.random.default_rng(0)
    u = np.concatenate([1e-25 * rng.random(300), 3 * rng.random(333) ** 40, np.zeros(200)]) + 1e-99
    problem = Problem(interval(len(u) - 1, 0, len(u) - 1), PointData(u))
    history = skfkpp.solve(problem, "p1-lumped", t_end=1e-6).history
    assert (history.min[0], history.max[0]) == (u.min(), u.max())
    for found, integrand in [
        (history.mass, u),
        (history.entropy, xlogy(u, u) + 1 - u),
        (history.l1_distance, abs(u - 1)),
    ]:
        assert found[0] == pytest.approx(np.trapezoid(integrand), rel=1e-13)
