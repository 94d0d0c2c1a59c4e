"""Images as meshes, as coefficients and as results."""

import pickle
import warnings

import numpy as np
import pytest
import skfem
from image_samples import by_cell, indices_of, random_affine, volumes
from problems import ROOT
from scipy import ndimage, sparse
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

import skfkpp
from skfkpp import Image, InputError, Problem, image_mesh

DIMS = pytest.mark.parametrize("dim", [1, 2, 3])
KINDS = {1: skfem.MeshLine, 2: skfem.MeshTri, 3: skfem.MeshTet}


def pieces(mesh):
    links = mesh.t[0].repeat(len(mesh.t)), mesh.t.T.ravel()
    graph = sparse.coo_array((np.ones(mesh.t.size), links), shape=(mesh.p.shape[1],) * 2)
    return sparse.csgraph.connected_components(graph, directed=False)[0]


def unit_cube(values):
    dim, count = values.ndim, np.array(values.shape)
    affine = np.diag([*1 / count, 1])
    affine[:dim, dim] = 0.5 / count
    return Image(values, affine)


@DIMS
@pytest.mark.parametrize("seed", range(4))
def test_labels_and_values_land_on_their_voxels(dim, seed):
    rng, affine, shape = np.random.default_rng(seed), random_affine(dim, seed), (9, 5, 4)[:dim]
    labels, values = rng.choice([0, 0, -2, 7], shape), rng.uniform(1, 2, shape)
    mesh = image_mesh(Image(labels, affine))
    voxels = indices_of(mesh, affine)
    assert set(mesh.subdomains) == {str(label) for label in labels[labels != 0]}
    for name, cells in mesh.subdomains.items():
        assert (labels[voxels][cells] == int(name)).all()
        filled = (labels == int(name)).sum() * abs(np.linalg.det(affine))
        assert volumes(mesh)[cells].sum() == pytest.approx(filled)
    # A file rounds its affine, and the voxels outside may have no data.
    image = Image(np.where(labels, values, np.nan), affine.astype(np.float32))
    assert np.array_equal(by_cell(Problem(mesh, 0, growth=image), "growth"), values[voxels])


@pytest.mark.parametrize("dim", [2, 3])
def test_only_faces_join_voxels(dim):
    for seed in range(20):
        mask = np.random.default_rng(seed).random((7, 6, 5)[:dim]) < 0.4
        mesh = image_mesh(Image(mask, np.eye(dim + 1)))
        assert pieces(mesh) == ndimage.label(mask)[1]
        walls = sum(np.diff(np.pad(mask, 1), axis=axis).sum() for axis in range(dim))
        assert len(mesh.boundary_facets()) == walls * (dim - 1)


@pytest.mark.parametrize("scheme", ["p1-u", pytest.param("p1-lumped", marks=pytest.mark.slow)])
@pytest.mark.parametrize("other", [(1, 1), (1, 1, 0), (1, 1, 1)])
def test_nothing_crosses_a_corner_or_an_edge(other, scheme):
    labels = np.zeros((2,) * len(other), int)
    labels.flat[0], labels[other] = 1, 2
    image = Image(labels, np.eye(len(other) + 1))
    problem = Problem(image_mesh(image), image.with_values(0.5 * (labels == 1)))
    result = skfkpp.solve(problem, scheme, t_end=20, dt=0.5).final.to_image(image)
    np.testing.assert_allclose(result.values, labels == 1, atol=1e-6)


def test_masks_and_shares_have_no_regions():
    for values in [True, False, True], [0.5, np.nan, 1]:
        mesh = image_mesh(Image(values, np.eye(2)))
        assert not mesh.subdomains
        assert mesh.p.tolist() == [[-0.5, 0.5, 1.5, 2.5]]


@pytest.mark.parametrize("dim", [2, 3])
def test_finer_and_coarser_meshes_keep_the_shape(dim):
    blocks = np.random.default_rng(dim).integers(0, 3, (4, 3, 2)[:dim])
    image = Image(np.kron(blocks, np.ones((2,) * dim)), random_affine(dim, 1))
    for factor in 1 / 3, 2:
        mesh = image_mesh(image, size=(factor * image.spacing).astype(np.float32))
        assert volumes(mesh) == pytest.approx(volumes(image_mesh(image))[0] * factor**dim)
        for label in 1, 2:
            filled = (image.values == label).sum() * abs(np.linalg.det(image.affine))
            assert volumes(mesh)[mesh.subdomains[str(label)]].sum() == pytest.approx(filled)


def test_a_coarse_voxel_is_kept_if_half_full_and_takes_the_commonest_label():
    labels = [0, 0, 0, 5, 0, 0, 5, 5, 5, 6, 6, 0, 6]
    mesh = image_mesh(Image(labels, np.eye(2)), size=4)
    assert mesh.p.tolist() == [[3.5, 7.5, 11.5]]
    assert {name: list(cells) for name, cells in mesh.subdomains.items()} == {"5": [0], "6": [1]}


def shared_volume(corners, voxel):
    """Return the volume of a simplex within a unit voxel, by Qhull."""
    dim = len(voxel)
    box = np.column_stack(
        [np.vstack([np.eye(dim), -np.eye(dim)]), np.r_[-0.5 - voxel, voxel - 0.5]]
    )
    walls = np.vstack([ConvexHull(corners).equations, box])
    normals = np.column_stack([walls[:, :-1], np.ones(len(walls))])
    ball = linprog([0] * dim + [-1], normals, -walls[:, -1], bounds=(None, None)).x
    if ball[-1] < 1e-9:
        return 0
    return ConvexHull(HalfspaceIntersection(walls, ball[:-1]).intersections).volume


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 20))]
)
def test_a_cell_takes_the_exact_mean_of_its_voxels(dim, seed):
    rng, affine = np.random.default_rng(seed), random_affine(dim, seed)
    values = np.where(rng.random((3,) * dim) < 0.2, np.nan, rng.random((3,) * dim))
    corners = rng.uniform(-1, 3, (dim + 1, dim))  # it sticks out of the image
    if seed % 2:  # with corners, edges and faces on the walls
        corners = (
            rng.permutation(np.vstack([np.zeros(dim), np.diag(rng.integers(2, 5, dim))])) - 0.5
        )
    mesh = KINDS[dim](
        affine[:dim, :dim] @ corners.T + affine[:dim, dim:], np.arange(dim + 1)[:, None]
    )
    weights = [shared_volume(corners, voxel) for voxel in np.argwhere(~np.isnan(values))]
    mean = np.average(values[~np.isnan(values)], weights=weights)
    found = by_cell(Problem(mesh, 0, growth=Image(values, affine)), "growth")
    assert found == pytest.approx([mean], rel=1e-8)


@DIMS
def test_means_keep_the_integral_the_bounds_and_the_zeros(dim):
    values = np.random.default_rng(0).random((21, 13, 11)[:dim])
    values[:6], values[-6:] = 0, 1
    mesh = KINDS[dim]().refined(2)
    means = by_cell(Problem(mesh, 0, growth=unit_cube(values)), "growth")
    assert means @ volumes(mesh) == pytest.approx(values.mean(), rel=1e-12)
    x = mesh.p[0, mesh.t].mean(axis=0)
    assert (means[x < 0.25] == 0).all()
    assert (means[x > 0.75] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["p1-lumped", "p1-u", "cg-u", "dg-lambda", "cg-lambda"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_seed_of_one_voxel_keeps_its_mass_on_a_coarse_mesh(dim, scheme):
    values = np.zeros((41,) * dim)
    values[(17,) * dim] = 1
    problem = Problem(KINDS[dim]().refined(2), unit_cube(values), growth=0)
    solution = skfkpp.solve(problem, scheme, t_end=1, dt=0.5)
    assert solution.history.mass == pytest.approx(41.0**-dim, rel=1e-5)


def test_tensors_are_averaged_entry_by_entry():
    tensors = np.array([[[[2, 1], [1, 2]]], [[[4, 0], [0, 6]]]])
    image = Image(tensors, [[0.5, 0, 0.25], [0, 1, 0.5], [0, 0, 1]])
    mesh = skfem.MeshTri([[0, 1, 0], [0, 0, 1]], [[0], [1], [2]])
    found = by_cell(Problem(mesh, 0, diffusion=image), "diffusion")[..., 0]
    assert found == pytest.approx(0.75 * tensors[0, 0] + 0.25 * tensors[1, 0])


def test_an_image_that_misses_the_mesh_is_refused():
    mesh, values = skfem.MeshTri().refined(4), np.ones((20, 20))
    affine = unit_cube(values).affine
    shifted, small = (
        affine + np.array([[0, 0, 0.5], [0, 0, 0], [0, 0, 0]]),
        affine * [[1e-3], [1e-3], [1]],
    )
    holed = np.where(np.hypot(*np.indices((20, 20)) - 10) < 6, np.nan, 1)
    for image in Image(values, shifted), Image(values, small), Image(holed, affine):
        with pytest.raises(InputError, match=r"no data at x = .* the mesh \(0, 1\) × \(0, 1\)"):
            Problem(mesh, 0, growth=image)
    with pytest.raises(InputError, match="image is 3D, but the mesh is 2D"):
        Problem(mesh, Image(np.ones((2, 2, 2)), np.eye(4)))
    with pytest.raises(InputError, match="Choose a band"):
        Problem(mesh, Image(np.ones((20, 20, 5)), affine))


def test_cells_just_beyond_the_data_take_the_nearest_voxel():
    mesh = skfem.MeshLine(np.linspace(-1, 4, 21))
    found = by_cell(Problem(mesh, 0, growth=Image([3, 4, 5, 6], np.eye(2))), "growth")
    assert found.tolist() == [3] * 6 + [4] * 4 + [5] * 4 + [6] * 6


def test_an_image_for_a_region_need_cover_no_other():
    mesh = image_mesh(Image([1, 1, *[2] * 8], np.eye(2)))
    problem = Problem(mesh, 0, growth={1: Image([3, 4], np.eye(2)), 2: 5})
    assert by_cell(problem, "growth").tolist() == [3, 4, *[5] * 8]


@DIMS
def test_a_field_on_a_turned_grid(dim):
    mesh = KINDS[dim]().refined(2)
    problem = Problem(mesh, skfkpp.mesh.PointData(1 + mesh.p.sum(axis=0) ** 2), capacity=10)
    field = skfkpp.solve(problem, "p1-u", t_end=0.01, dt=0.01).final
    affine = random_affine(dim, 1) * 0.2
    affine[:, dim] = [*0.5 - 5 * affine[:dim, :dim].sum(axis=1), 1]
    like = Image(np.zeros((11,) * dim, bool), affine, crs="EPSG:3035")
    x = np.einsum("ij,j...->i...", affine, np.r_[np.indices(like.shape), [np.ones(like.shape)]])[
        :-1
    ]
    image = field.to_image(like)
    assert 0 < (image.values == 0).mean() < 1
    np.testing.assert_allclose(image.values, field(x, outside=0), rtol=1e-12)
    np.testing.assert_allclose(like.centres(), x, atol=1e-14)
    assert np.array_equal(np.isnan(field.to_image(like, outside=np.nan).values), image.values == 0)
    assert np.array_equal(image.affine, affine)
    assert image.crs == "EPSG:3035"
    affine[:dim, dim] += 100
    with pytest.raises(InputError, match="No voxel of the image has its centre in the mesh"):
        field.to_image(Image(like.values, affine))


def test_points_as_near_to_several_cells_are_found():
    mesh = image_mesh(unit_cube(np.ones((4, 4, 4))))
    field = skfkpp.solve(Problem(mesh, 1), "p1-u", t_end=1, dt=0.5).final
    x = np.random.default_rng(0).integers(0, 65, (3, 20_000)) / 64
    np.testing.assert_allclose(field(x), 1)


def test_an_image_is_a_value():
    values = np.ma.masked_equal([[1, 2], [3, 9]], 9)
    image = Image(values, random_affine(2, 0), crs="EPSG:3035", header={"nodata": 9})
    values[0, 0] = 5
    twin = pickle.loads(pickle.dumps(image))
    np.testing.assert_array_equal(twin.values, [[1, 2], [3, np.nan]])
    assert (twin.crs, twin.header) == ("EPSG:3035", {"nodata": 9})
    assert np.array_equal(twin.affine, image.affine)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Image(np.ones((2, 2)), np.eye(4)), "affine is that of a 3D image"),
        (lambda: Image(np.ones((0, 2)), np.eye(3)), "at least one voxel"),
        (lambda: Image(np.ones((2, 2)), np.ones((2, 3))), "Give a finite"),
        (lambda: Image(np.ones((2, 2)), 2 * np.eye(3)), "last row"),
        (lambda: Image(np.ones((2, 2)), np.diag([1, 0, 1])), "singular"),
        (lambda: Image("white.nii", np.eye(4)), "real numbers"),
        (lambda: Image([1, 2], np.eye(2)).with_values([1, 2, 3]), "a value for each"),
        (lambda: Image(np.ones((2, 2)), np.eye(3), crs="epsg:4326"), "in degrees"),
        (lambda: Problem(Image([1, 2], np.eye(2)), 0), "image_mesh"),
        (lambda: image_mesh(np.ones((2, 2))), "must be a skfkpp.Image"),
        (lambda: image_mesh(Image([0, np.nan], np.eye(2))), "nothing to mesh"),
        (lambda: image_mesh(Image([1], np.eye(2)), size=-1), "positive number"),
        (lambda: image_mesh(Image([1], np.eye(2)), size=[1, 1]), "positive number"),
        (lambda: image_mesh(Image([1], np.eye(2)), size=3), "smaller size"),
        (lambda: image_mesh(Image(np.ones((9, 9)), np.eye(3)), size=1e-4), "larger size"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.slow
def test_the_whole_brain_from_its_files():
    white, grey = (skfkpp.load_image(ROOT / "meshes" / f"{n}.nii.gz") for n in ("white", "grey"))
    mesh = image_mesh(Image(white.values + grey.values >= 50, white.affine))
    assert mesh.nelements == 6 * 217_368
    seed = np.array([[-39], [29], [23]])
    problem = Problem(
        mesh,
        lambda x: np.exp(-((x - seed) ** 2).sum(axis=0) / 20) / 2,
        diffusion=white.with_values((white.values + grey.values / 10) / 100),
        growth=0.1,
    )
    u = skfkpp.solve(problem, "p1-lumped", t_end=100).final.to_image(white).values
    assert 8 * u.sum() == pytest.approx(125_040, rel=0.015)
    assert 8 * (u >= 0.16).sum() == pytest.approx(191_100, rel=0.015)
    assert not u[white.values + grey.values < 50].any()


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: (a + b / 10) / 100 - 2 ** -abs(b) + 1 / (3 - a) ** 2,
        lambda a, b: (a + b >= 1) & ~(b < 0.2) | (0.9 < a) ^ (a // 0.25 % 2 == 1),  # noqa: SIM300
        lambda a, b: np.where(a > b, np.exp(-a), np.clip(np.float64(2) * b, 0.5, None)),
        lambda a, b: np.ones((4, 5)) * np.isin(np.round(4 * a), [1, 3]) * np.maximum(b, 0.5),
    ],
)
def test_images_compute_like_their_values_and_keep_their_grid(formula):
    values = np.random.default_rng(0).random((2, 4, 5))
    a, b = (Image(v, random_affine(2, 0), crs="EPSG:32633", header={"unit": "m"}) for v in values)
    result = formula(a, b)
    np.testing.assert_array_equal(result.values, formula(*values))
    assert (result.affine == a.affine).all()
    assert (result.crs, result.header) == (a.crs, a.header)


def test_a_number_in_each_voxel_scales_the_tensor_there_and_changes_no_operand():
    values, tensor = np.array([[1.0, 2], [3, 4], [5, 6]]), np.array([[2, 1], [1, 3]])
    image = first = unit_cube(values)
    image *= tensor
    assert np.array_equal((image / first).values, np.broadcast_to(tensor, (3, 2, 2, 2)))
    assert np.array_equal(image.values[2, 0], 5 * tensor)
    assert np.array_equal(first.values, values)


def test_no_comparison_holds_without_data():
    image = unit_cube(np.array([0, 1, np.nan]))
    assert [mask.values.tolist() for mask in (image != 0, image > 0)] == [[False, True, False]] * 2


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda a: a + Image(a.values, np.eye(3)), "not on one grid"),
        (lambda a: a * np.ones((5, 4)), r"shapes \(4, 5\) and \(5, 4\)"),
        (lambda a: 0 < a < 1, "neither true nor false"),
        (lambda a: a > 0 & a, r"\(white > 50\) &"),
        (lambda a: a * (lambda x: x), "numbers, arrays or images"),
        (lambda a: np.mean(a), "Pass image.values"),
        (lambda a: a.max(), "image.values.max"),
    ],
)
def test_what_an_image_cannot_compute_names_the_remedy(slip, message):
    with pytest.raises((InputError, AttributeError), match=message):
        slip(unit_cube(np.ones((4, 5))))


@pytest.mark.parametrize("mark", [-9999, -32768, 255, 65535, np.finfo("f4").min, 9.96921e36])
def test_a_sea_without_a_tag_is_not_read_or_meshed_in_silence(mark, tmp_path):
    pytest.importorskip("rasterio")
    values, path = np.full((6, 6), mark, "f4"), tmp_path / "map.tif"
    values[1:4, 1:5] = [10, 20, 20, 80]
    Image(values, np.diag([30, 30, 1])).save(path)
    with pytest.warns(skfkpp.AccuracyWarning, match="Pass nodata=") as said:
        image = skfkpp.load_image(path)
    with pytest.warns(skfkpp.AccuracyWarning, match="67% of the image .* no data"):
        image_mesh(image / 7 if mark < 0 else image)
    named = float(str(said[0].message).split("nodata=")[1].partition(",")[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert image_mesh(skfkpp.load_image(path, nodata=named)).nelements == 2 * 12
        assert not np.isnan(skfkpp.load_image(path, nodata=np.nan).values).any()


@pytest.mark.parametrize("row", [[255, 0, 255], [255, 200, 3], [1, 255, 2], [np.inf, 1, 2]])
def test_masks_grey_levels_and_labels_are_no_marks(row):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        image_mesh(unit_cube(np.array(row)))
