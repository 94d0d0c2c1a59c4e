import numpy as np
import pytest
import skfem
from mesh_samples import centres, measures, shuffled, surface, volume

from skfkpp import AccuracyWarning, InputError
from skfkpp.mesh import PointData, as_simplices

X = np.linspace(0, 1, 5)
SIMPLICES = [skfem.MeshLine(X), skfem.MeshTri().refined(2), skfem.MeshTet.init_tensor(X, X, X)]
OTHERS = [
    skfem.MeshQuad.init_tensor(X, X),
    skfem.MeshHex.init_tensor(X, X, X),
    skfem.MeshTri.init_tensor(X, X) * skfem.MeshLine(X),
]


@pytest.mark.parametrize("mesh", SIMPLICES)
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_clean_simplices_pass_untouched(mesh, scale):
    mesh = mesh.scaled(scale)
    result = as_simplices(mesh)
    assert result.mesh is mesh
    assert not hasattr(mesh, "_facets")
    assert np.array_equal(result.parent, np.arange(mesh.nelements))
    assert np.array_equal(result.interpolation @ mesh.p.T, mesh.p.T)


@pytest.mark.parametrize("mesh", OTHERS)
@pytest.mark.parametrize("seed", range(3))
def test_split_cells_conform_and_keep_their_groups(mesh, seed):
    mesh = shuffled(mesh, np.random.default_rng(seed))
    mesh = mesh.with_subdomains({"west": lambda x: x[0] < 0.25, "none": lambda x: x[0] < 0})
    mesh = mesh.with_boundaries({"east": lambda x: x[0] == 1, "top": lambda x: x[-1] == 1}, False)
    result = as_simplices(mesh)
    new = result.mesh
    assert volume(new) == pytest.approx(1)
    assert surface(new) == pytest.approx(2 * mesh.dim())
    assert volume(new, "west") == pytest.approx(0.25)
    assert len(new.subdomains["none"]) == 0
    for name, axis in [("east", 0), ("top", -1)]:
        assert surface(new, name) == pytest.approx(1)
        assert (new.p[axis, new.facets[:, new.boundaries[name]]] == 1).all()
    assert np.abs(centres(new) - centres(mesh)[:, result.parent]).max() < 0.125


def test_warped_hexahedra_fill_the_cube():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 9)
    new_points = 0
    for _ in range(5):
        mesh = shuffled(skfem.MeshHex.init_tensor(x, x, x), rng)
        mesh.p[:] += rng.uniform(-0.03, 0.03, mesh.p.shape) * (mesh.p % 1 > 0)
        result = as_simplices(mesh)
        assert volume(result.mesh) == pytest.approx(1, rel=1e-12)
        assert surface(result.mesh) == pytest.approx(6)
        assert result.interpolation @ (1 + mesh.p[0]) == pytest.approx(1 + result.mesh.p[0])
        new_points += result.mesh.nvertices - mesh.nvertices
    assert new_points > 0


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize("turn", [1, -1])
def test_a_dart_is_cut_inside(start, turn):
    p = np.array([[0, 10, 0, 9], [-1, 0, 1, 0]])
    mesh = skfem.MeshQuad(p, np.roll(np.arange(4), start)[::turn, None])
    assert volume(as_simplices(mesh).mesh) == pytest.approx(1)


@pytest.mark.parametrize("notch", [0.0, 0.8])
@pytest.mark.parametrize("seed", range(6))
def test_a_prism_over_a_dart_or_a_straight_corner_is_cut_inside(notch, seed):
    cube = skfem.MeshHex()
    base = {(0, 0): (notch, 0), (1, 0): (0, -1), (1, 1): (1, 0), (0, 1): (0, 1)}
    p = np.array([(*base[x, y], z) for x, y, z in cube.p.T]).T
    mesh = shuffled(skfem.MeshHex(p, cube.t), np.random.default_rng(seed))
    assert volume(as_simplices(mesh).mesh) == pytest.approx(1 - notch)


@pytest.mark.parametrize("mesh", SIMPLICES)
def test_unused_points_are_dropped(mesh):
    padded = type(mesh)(np.insert(mesh.p, 0, np.nan, axis=1), mesh.t + 1)
    result = as_simplices(padded.with_boundaries({"east": lambda x: x[0] == 1}))
    assert np.array_equal(result.mesh.p, mesh.p)
    assert np.array_equal(result.mesh.t, mesh.t)
    assert np.array_equal(result.interpolation @ padded.p[0], mesh.p[0])
    assert surface(result.mesh, "east") == pytest.approx(1)


@pytest.mark.parametrize("kind", [skfem.MeshTri2, skfem.MeshQuad2, skfem.MeshTet2, skfem.MeshHex2])
def test_second_order_cells_are_straightened(kind):
    mesh = kind().refined().with_boundaries({"east": lambda x: x[0] == 1})
    with pytest.warns(AccuracyWarning, match="straightened"):
        new = as_simplices(mesh).mesh
    assert type(new) in (skfem.MeshTri1, skfem.MeshTet1)
    assert new.p.shape[1] == mesh.nvertices
    assert volume(new) == pytest.approx(1)
    assert surface(new, "east") == pytest.approx(1)


@pytest.mark.parametrize("mesh", SIMPLICES[1:] + OTHERS)
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_thin_cells_pass(mesh, scale):
    p = mesh.p * scale
    p[1] *= 1e-9
    p[:2] = np.array([[0.6, -0.8], [0.8, 0.6]]) @ p[:2]
    new = as_simplices(type(mesh)(p, mesh.t)).mesh
    assert measures(new.p / scale, new.t).sum() == pytest.approx(1e-9, rel=1e-5, abs=0)


@pytest.mark.parametrize("mesh", SIMPLICES[1:] + OTHERS)
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_flat_cells_are_refused(mesh, scale):
    p = mesh.p + 0.1
    p[-1] = 0.3 * p[0] + 0.7
    with pytest.raises(InputError, match="degenerate"):
        as_simplices(type(mesh)(p * scale, mesh.t))


SQUARE = skfem.MeshTri()


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ("brain.msh", "load_mesh"),
        (X, "Expected a scikit-fem mesh"),
        (skfem.MeshTri, "the class"),
        (skfem.MeshLine(np.array([0, 0.7, 0.3, 1])), "overlaps.*sort"),
        (skfem.MeshLine(np.array([0, 0.5, 0.5, 1])), r"at \(0.5\) is degenerate"),
        (skfem.MeshLine(np.array([0.0])), "no cells"),
        (skfem.MeshLine(np.array([0, np.inf])), "not finite"),
        (skfem.MeshTri(SQUARE.p, SQUARE.t[:, [0, 1, 0]]), "repeated"),
        (skfem.MeshTri(SQUARE.p, SQUARE.t + 1), "refers to point 4"),
        (skfem.MeshTri(SQUARE.p.T, SQUARE.t), "Transpose"),
        (skfem.MeshTri(SQUARE.p[[0, 1, 1]], SQUARE.t), "surface"),
        (skfem.MeshQuad(np.array([[0, 2, 0, 1], [0, 0, 1, 1]]), np.c_[:4]), "sides cross"),
        (skfem.MeshTri1DG.init_tensor(X, X, periodic=[0]), "Periodic"),
    ],
)
def test_refusals_name_the_cause(mesh, message):
    with pytest.raises(InputError, match=message):
        as_simplices(mesh)


def test_point_data_keeps_its_mark_but_does_not_pass_it_through_numbers():
    values = PointData([1.0, 2.0])
    for marked in (2 * values + np.ones(2), np.exp(values), np.where(values > 1, 3, 4)):
        assert isinstance(marked, PointData)
    assert not isinstance(np.ones(3) / values.max(), PointData)
    assert not isinstance(np.ones(3) * values.mean(), PointData)
