"""Polygons, mixed solids, soups and flat meshes in files."""

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import measures, summary, surface, volume

from skfkpp.mesh import load_mesh


@pytest.fixture
def load(tmp_path):
    def load(points, cells, **data):
        points = np.pad(np.array(points, dtype=float), [(0, 0), (0, 3 - len(points[0]))])
        meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, cells, **data))
        return load_mesh(tmp_path / "a.vtu")

    return load


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_random_stars(load, scale):
    rng = np.random.default_rng(2)
    points, cells, areas, perimeter = [], [], [], 0
    for i in range(60):
        count = rng.integers(4, 25)
        angles = (np.arange(count) + rng.uniform(0, 0.9, count)) * 2 * np.pi / count
        z = rng.uniform(0.1, 1, count) * np.exp(1j * angles * rng.choice([-1, 1]))
        areas.append(abs((z.conj() * np.roll(z, 1)).imag.sum()) / 2)
        perimeter += np.abs(z - np.roll(z, 1)).sum()
        cells.append(("polygon", [len(points) + np.arange(count)]))
        points += zip(z.real + 3 * i, z.imag, strict=True)
    mesh = load(np.multiply(points, scale), cells, cell_data={"region": list(np.c_[:60])})
    assert [volume(mesh, str(i)) / scale**2 for i in range(60)] == pytest.approx(areas)
    assert surface(mesh) / scale == pytest.approx(perimeter)


@pytest.mark.parametrize("start", range(10))
def test_a_comb_with_corners_on_straight_sides_meets_its_filling(load, start):
    points = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)]
    turned = (np.array(points) @ [[0.6, 0.8], [-0.8, 0.6]] + 0.1).astype("f4")
    mesh = load(turned, [("polygon", [np.roll(range(10), start)]), ("quad", [[5, 6, 7, 8]])])
    assert summary(mesh) == pytest.approx({"volume": 6, "surface": 10})
    assert measures(mesh.p, mesh.t).min() > 0.4


def test_collapsed_cells_are_what_they_collapse_to(load):
    square = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    mesh = load(square, [("quad", [[0, 1, 2, 2], [0, 2, 3, 0]])])
    assert summary(mesh) == pytest.approx({"volume": 1, "surface": 4})
    cube = square + [(x, y, 1) for x, y, _ in square]
    mesh = load(cube, [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]])])
    assert summary(mesh) == pytest.approx({"volume": 1, "surface": 6})


@pytest.mark.parametrize("seed", range(10))
def test_random_mixtures_of_solids_conform(load, seed):
    rng = np.random.default_rng(seed)
    grid = np.arange(64).reshape(4, 4, 4)
    points, cells = np.argwhere(grid >= 0).tolist(), []
    faces = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    for i, j in np.ndindex(3, 3):
        wedges = rng.random() < 0.3
        for k in range(3):
            cube = grid[i + np.array([0, 1, 1, 0] * 2), j + np.array([0, 0, 1, 1] * 2)]
            cube = cube[range(8), [k] * 4 + [k + 1] * 4]
            if wedges:
                cells.append(("wedge", cube[np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]])]))
            elif rng.random() < 0.5:
                cells.append(("hexahedron", cube[None]))
            else:
                pyramids = np.column_stack([cube[np.array(faces)], [len(points)] * 6])
                points.append([i + 0.5, j + 0.5, k + 0.5])
                # Two tetrahedra meet the quadrilateral above them with a diagonal of their own.
                cells.append(("pyramid", np.delete(pyramids, 1, axis=0)))
                cells.append(("tetra", pyramids[1][np.array([[0, 1, 2, 4], [0, 2, 3, 4]])]))
    cells.append(("quad", [grid[0, [0, 1, 1, 0], [0, 0, 1, 1]]]))
    order = rng.permutation(len(points))
    cells = [(shape, np.argsort(order)[np.array(nodes)]) for shape, nodes in cells]
    tags = [np.ones(len(nodes), dtype=int) for _, nodes in cells]
    mesh = load(np.array(points)[order], cells, cell_data={"tag": tags})
    expected = {"volume": 27, "surface": 54, "region 1": 27, "boundary 1": 1}
    assert summary(mesh) == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("noise", [0, 1e-7])
def test_a_soup_is_joined(load, scale, noise):
    square = skfem.MeshTri().refined(2)
    points = square.p.T[square.t.T].reshape(-1, 2)
    points += noise * np.random.default_rng(0).uniform(-1, 1, points.shape)
    mesh = load(points * scale, [("triangle", np.arange(len(points)).reshape(-1, 3))])
    assert mesh.p.shape == (2, 25)
    assert surface(mesh) / scale == pytest.approx(4)


def test_a_slit_stays_open(load):
    points = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]
    mesh = load(points, [("triangle", [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]])])
    assert surface(mesh) == pytest.approx(4 * np.sqrt(2) + 2)


@pytest.mark.parametrize("constant", range(3))
def test_data_lose_the_constant_axis_with_the_points(load, constant):
    flat = np.array([(0, 0), (2, 0), (2, 1), (0, 1)], dtype=float)
    points = np.insert(flat, constant, 40.0, axis=1)
    tensor = np.array([[1.0, 4, 6], [4, 2, 5], [6, 5, 3]])
    cell_data = {"six": [[np.arange(1.0, 7)]], "nine": [[np.arange(9.0)]]}
    mesh = load(points, [("quad", [[0, 1, 2, 3]])], point_data={"x": points}, cell_data=cell_data)
    kept = np.ix_(*[np.delete(range(3), constant)] * 2)
    assert np.array_equal(mesh.p, flat.T)
    assert np.array_equal(mesh.point_data["x"], flat.T)
    assert np.array_equal(mesh.cell_data["six"], np.dstack([tensor[kept]] * 2))
    assert np.array_equal(mesh.cell_data["nine"][..., 1], np.arange(9).reshape(3, 3)[kept])


def test_a_line_along_y_has_its_ends_as_boundaries(load):
    cells = [("line", [[0, 2], [2, 1]]), ("vertex", [[1]])]
    mesh = load([(3, 0), (3, 2), (3, 0.5)], cells, cell_data={"tag": [[1, 2], [9]]})
    assert (volume(mesh, "1"), volume(mesh, "2")) == pytest.approx((0.5, 1.5))
    assert mesh.p[0, mesh.facets[0, mesh.boundaries["9"]]].tolist() == [2]


def test_which_arrays_make_regions(load):
    data = {"age": [[3, 3]], "MaterialID": [[1.0, 2.0]], "k": [[1.0, 2.0]], "vtkIds": [[0, 1]]}
    mesh = load(skfem.MeshTri().p.T, [("triangle", skfem.MeshTri().t.T)], cell_data=data)
    assert set(mesh.subdomains) == {"1", "2", "age:3"}
    assert set(mesh.cell_data) == set(data)
