"""Groups and data, in files written by hand and by the tools that own the formats."""

import pickle

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import ABAQUS, MSH2, MSH4, RECTANGLE, centres, summary, surface, volume, written

from skfkpp import AccuracyWarning, InputError
from skfkpp.mesh import PointData, load_mesh

X = np.linspace(0, 1, 3)


def test_msh2_lists_a_cell_once_for_each_group(tmp_path):
    text = MSH2.replace("Elements\n4\n", "Elements\n6\n8 2 2 9 2 30 60 20\n9 1 2 9 1 40 10\n")
    mesh = load_mesh(written(tmp_path / "a.msh", text))
    assert summary(mesh) == pytest.approx(RECTANGLE | {"region 9": 0.5, "boundary 9": 1})


def test_msh4_entities_in_two_groups_or_none_and_one_name_in_two_dimensions(tmp_path):
    text = MSH4.replace("1 1 0 1 1 0\n", "1 1 0 2 1 9 0\n").replace("1 7 0\n", "0 0\n")
    mesh = load_mesh(written(tmp_path / "a.msh", text.replace("côte", "pré")))
    expected = {"volume": 2, "surface": 6, "region pré": 1, "region 9": 1, "boundary pré": 1}
    assert summary(mesh) == pytest.approx(expected)


@pytest.fixture
def with_data(tmp_path):
    def section(kind, name, rows):
        return f'${kind}\n1\n"{name}"\n1\n0.0\n3\n0\n1\n{len(rows)}\n{"".join(rows)}$End{kind}\n'

    nodes = [f"{label} {(label // 10 - 1) % 3}\n" for label in range(60, 0, -10)]
    text = MSH2 + section("NodeData", "x", nodes)
    text += section("ElementData", "D", ["4 0.5\n", "3 0.5\n", "2 3.0\n"])
    return load_mesh(written(tmp_path / "a.msh", text))


def test_gmsh_data_go_by_label(with_data):
    assert isinstance(with_data.point_data["x"], PointData)
    assert np.array_equal(with_data.point_data["x"], with_data.p[0])
    assert np.array_equal(with_data.cell_data["D"], np.where(centres(with_data)[0] < 1, 3, 0.5))


def test_data_follow_the_copies_that_keep_the_numbering(with_data, tmp_path):
    mesh = with_data.with_defaults().with_subdomains({"all": lambda x: x[0] < 9}).scaled(2.0)
    mesh = pickle.loads(pickle.dumps(mesh)).with_boundaries({"east": lambda x: x[0] == 4})
    assert type(mesh) is skfem.MeshTri
    assert (volume(mesh, "all"), surface(mesh, "east")) == pytest.approx((8, 2))
    assert np.array_equal(mesh.cell_data["D"], with_data.cell_data["D"])
    assert np.array_equal(mesh.point_data["x"], with_data.p[0])
    assert not hasattr(mesh.refined(), "cell_data")


@pytest.mark.parametrize("suffix", [".msh", ".vtk", ".vtu", ".xdmf"])
@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
def test_groups_saved_by_skfem(kind, suffix, tmp_path):
    dim = kind().dim()
    mesh = kind.init_tensor(*[X] * dim).with_defaults()
    mesh.with_subdomains({"west": lambda x: x[0] < 0.5}).save(tmp_path / f"a{suffix}")
    loaded = load_mesh(tmp_path / f"a{suffix}")
    expected = {"volume": 1, "surface": 2 * dim, "region west": 0.5}
    assert summary(loaded) == pytest.approx(
        expected | {f"boundary {k}": 1 for k in mesh.boundaries}
    )
    for name, facets in loaded.with_defaults().boundaries.items():
        assert np.array_equal(loaded.boundaries[name], facets)
    assert loaded.cell_data == {}


# The corners of the box [0, 1] x [0, 2] x [0, 3], and the centre of each face of the hexahedron.
BOX = np.array([(x, y, z) for z in (0, 3) for x, y in [(0, 0), (1, 0), (1, 2), (0, 2)]])
FACE = {"-x": (0, 1, 1.5), "+x": (1, 1, 1.5), "-y": (0.5, 0, 1.5), "+y": (0.5, 2, 1.5)}
FACE |= {"-z": (0.5, 1, 0), "+z": (0.5, 1, 3)}


def face_centre(mesh, name):
    return mesh.p[:, np.unique(mesh.facets[:, mesh.boundaries[name]])].mean(axis=1)


def test_abaqus_faces_and_node_sets(tmp_path):
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(BOX, 1))
    written(tmp_path / "nodes.inp", nodes)
    text = "*NODE\n*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=C3D8R\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
    sides = ["-z", "+z", "-y", "+x", "+y", "-x"]
    text += "".join(f"*SURFACE, NAME={name}\n1, S{i}\n" for i, name in enumerate(sides, 1))
    text += "*NSET, NSET=bent\n1, 2, 3, 4, 5, 8\n*NSET, NSET=seed\n7\n"
    mesh = load_mesh(written(tmp_path / "a.inp", text))
    for name, centre in FACE.items():
        assert face_centre(mesh, name) == pytest.approx(centre)
    assert surface(mesh, "bent") == pytest.approx(2 + 6)
    assert "seed" not in mesh.boundaries
    assert mesh.p[:, mesh.point_data["seed"] == 1].T.tolist() == [[1, 2, 3]]


def test_an_abaqus_instance_is_moved_and_turned(tmp_path):
    text = f"*Part, name=p\n{ABAQUS}*End Part\n*Assembly, name=a\n*Instance, name=i, part=p\n"
    text += "10, 0, 0\n10, 0, 0, 10, 0, 1, 90\n*End Instance\n*Node\n1, 9., 9., 9.\n"
    text += "*Nset, nset=far, instance=i\n3, 6\n*End Assembly\n"
    mesh = load_mesh(written(tmp_path / "a.inp", text))
    assert summary(mesh) == pytest.approx(RECTANGLE | {"boundary far": 1})
    assert face_centre(mesh, "far") == pytest.approx([9.5, 2])


@pytest.mark.parametrize(
    ("system", "far_corner"),
    [
        ("10, 20, 0", (12, 21)),
        ("10, 20, 0, 10, 25, 0", (9, 22)),
        ("10, 20, 0, 10, 25, 0\n13, 27, 0", (11, 22)),
        ("10, 20, 0\n*System", (2, 1)),
    ],
)
def test_abaqus_nodes_are_in_their_local_system(system, far_corner, tmp_path):
    text = ABAQUS.replace("*Node", f"*System\n{system}\n*Node") + "*Nset, nset=far\n6\n"
    mesh = load_mesh(written(tmp_path / "a.inp", text))
    assert summary(mesh) == pytest.approx(RECTANGLE)
    assert mesh.p[:, mesh.point_data["far"] == 1].ravel() == pytest.approx(far_corner)


def test_abaqus_cylinders_continued_lines_and_short_options(tmp_path):
    text = "*NODE, SYSTEM=C,\n1, 2, 0\n2, 2, 90\n3, 2, 180\n4, 2, 270\n"
    text += "*ELEMENT, TYPE=CPS3,\n** a comment\n ELSET=all\n1, 1, 2, 3\n2, 1, 3, 4\n"
    text += "*ELSET, ELSET=top\n1\n*SURFACE, NAME=free\ntop,\n*NSET, NSET=of top, ELSET=top\n"
    text += "*NSET, NSET=every, GEN\n1, 1000000000000\n"
    side = np.sqrt(8)
    expected = {"volume": 8, "surface": 4 * side, "region all": 8, "region top": 4}
    expected |= {"boundary free": 2 * side, "boundary of top": 2 * side, "boundary every": 4 * side}
    assert summary(load_mesh(written(tmp_path / "a.inp", text))) == pytest.approx(expected)


def test_an_abaqus_part_and_its_assembly_have_their_own_names(tmp_path):
    text = f"*Part, name=p\n{ABAQUS}*End Part\n*Assembly, name=a\n*Instance, name=i, part=p\n"
    text += "*End Instance\n*Elset, elset=pré, instance=i\n21,\n*Surface, name=côte\npré, S1\n"
    mesh = load_mesh(written(tmp_path / "a.inp", text + "*End Assembly\n"))
    of_part = {"region i.pré": 1, "boundary i.côte": 1}
    assert summary(mesh) == pytest.approx(RECTANGLE | of_part | {"region pré": 0.5})
    assert face_centre(mesh, "côte") == pytest.approx([1.5, 0])


@pytest.mark.parametrize("layout", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
@pytest.mark.parametrize("title", ["", "a long header " * 300], ids=["short", "long"])
def test_exodus_blocks_sides_and_variables(layout, title, tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    sides = ["-y", "+x", "+y", "-x", "-z", "+z"]

    def names(*words):
        return np.array(words, dtype="S33").view("S1").reshape(-1, 33)

    arrays = {
        "eb_prop1": np.int32([40]),
        "ss_names": names(*sides),
        "time_whole": np.array([0.0, 1.0]),
        "name_nod_var": names("z"),
        "vals_nod_var1": np.array([0.0 * BOX[:, 2], BOX[:, 2]]),
        "name_elem_var": names("D"),
        "vals_elem_var1eb1": np.array([[0.0], [0.25]]),
        **{f"elem_ss{i}": np.int32([1]) for i in range(1, 7)},
        **{f"side_ss{i}": np.int32([i]) for i in range(1, 7)},
        "connect1": np.int32([range(1, 9)]),
        "coord": BOX.T.astype(float),
    }
    with netcdf.Dataset(tmp_path / "a.exo", "w", format=layout) as file:
        file.title = title
        for name, values in arrays.items():
            axes = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
            file.createVariable(name, values.dtype, axes)[:] = values
        file["connect1"].elem_type = "HEX8"
    data = (tmp_path / "a.exo").read_bytes()
    mesh = load_mesh(written(tmp_path / "boîte.EXO", data))
    assert volume(mesh, "40") == pytest.approx(6)
    for name, centre in FACE.items():
        assert face_centre(mesh, name) == pytest.approx(centre)
    assert np.array_equal(mesh.point_data["z"], mesh.p[2])
    assert mesh.cell_data["D"].tolist() == [0.25] * 6
    with pytest.raises(InputError, match="truncated"):
        load_mesh(written(tmp_path / "cut.exo", data[:-8]))


def test_med_families(tmp_path):
    square = skfem.MeshTri()
    source = meshio.Mesh(
        square.p.T, [("triangle", square.t.T)], cell_data={"cell_tags": [[-1, -2]]}
    )
    source.cell_tags = {-1: ["all", "half"], -2: ["all"]}
    source.write(tmp_path / "a.med")
    expected = {"volume": 1, "surface": 4, "region all": 1, "region half": 0.5}
    assert summary(load_mesh(tmp_path / "a.med")) == pytest.approx(expected)


def test_med_accents_node_groups_and_fields(tmp_path):
    h5py, square = pytest.importorskip("h5py"), skfem.MeshTri()
    point_data = {"x": square.p.T, "point_tags": (square.p[0] == 0).astype(int)}
    cell_data = {"cell_tags": [[-1, 0]], "D": [np.array([0.5, 1.5])]}
    source = meshio.Mesh(square.p.T, [("triangle", square.t.T)], point_data, cell_data)
    source.cell_tags, source.point_tags = {-1: ["pre"]}, {1: ["left"]}
    source.write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "a") as file:
        [family] = file["FAS/mesh/ELEME"].values()
        family["GRO/NOM"][0] = np.frombuffer("pré".encode().ljust(80), "i1")
    mesh = load_mesh(tmp_path / "a.med")
    expected = {"volume": 1, "surface": 4, "region pré": 0.5, "boundary left": 1}
    assert summary(mesh) == pytest.approx(expected)
    assert np.array_equal(mesh.point_data["x"], mesh.p)
    assert mesh.cell_data["D"].tolist() == [0.5, 1.5]


VTK_WRITERS = [
    *((".vtk", {"FileVersion": v, "FileType": t}) for v in (42, 51) for t in (1, 2)),
    *((".vtu", {"DataMode": m, "CompressorType": c}) for m, c in [(0, 0), (1, 0), (1, 1), (2, 3)]),
    (".vtu", {"CompressorType": 2}),
    (".vtu", {"EncodeAppendedData": False, "CompressorType": 0, "ByteOrder": 0}),
    (".vtu", {"EncodeAppendedData": False, "HeaderType": 64}),
]


@pytest.mark.parametrize(("suffix", "settings"), VTK_WRITERS)
@pytest.mark.parametrize("dim", [2, 3])
def test_files_written_by_vtk(dim, suffix, settings, tmp_path):
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkCommonCore, vtkFiltersCore, vtkFiltersGeometry, vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData

    def array(name, values):
        converted = numpy_to_vtk(np.array(values), deep=True)
        converted.SetName(name)
        converted.GetRange(-1)  # which makes the writers add metadata
        return converted

    image = vtkImageData()
    image.SetDimensions(3, 2, dim - 1)
    points = [image.GetPoint(i) for i in range(image.GetNumberOfPoints())]
    image.GetPointData().SetVectors(array("où x", points))
    image.GetCellData().SetScalars(array("tissue", np.uint8([5, 200])))
    image.GetCellData().AddArray(array("D", [0.5, 1.5]))
    note = vtkCommonCore.vtkStringArray()
    note.SetName("note")
    note.InsertNextValue("some words")
    image.GetFieldData().AddArray(note)
    # The first makes polygonal data, and the second makes voxels.
    source = (vtkFiltersGeometry.vtkGeometryFilter, vtkFiltersCore.vtkAppendFilter)[dim - 2]()
    source.SetInputData(image)
    xml = (vtkIOXML.vtkXMLPolyDataWriter, vtkIOXML.vtkXMLUnstructuredGridWriter)[dim - 2]
    writer = vtkIOLegacy.vtkDataSetWriter() if suffix == ".vtk" else xml()
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    path = tmp_path / ("a.vtp" if (dim, suffix) == (2, ".vtu") else f"a{suffix}")
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName(str(path))
    writer.Write()

    mesh = load_mesh(path)
    expected = {"volume": 2, "surface": 4 * dim - 2, "region 5": 1, "region 200": 1}
    assert summary(mesh) == pytest.approx(expected)
    assert np.array_equal(mesh.point_data["où x"], mesh.p)
    assert np.array_equal(mesh.cell_data["D"], np.floor(centres(mesh)[0]) + 0.5)


def written_by_vtk(data, path, **settings):
    from vtkmodules import vtkIOLegacy, vtkIOXML

    kinds = {".vtk": vtkIOLegacy.vtkDataSetWriter, ".vtu": vtkIOXML.vtkXMLUnstructuredGridWriter}
    kinds[path.suffix](input_data=data, file_name=str(path), **settings).Write()
    return path


@pytest.mark.parametrize("settings", [{"file_version": 42}, {"file_type": 2}])
@pytest.mark.parametrize("kind", ["vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid"])
def test_grids_written_by_vtk_lose_their_blanked_cells(kind, settings, tmp_path):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints

    axes = [np.array([1.0, 2, 3, 4]), np.array([5.0, 7, 9]), np.array([0.0, 3])]
    points = np.array([(x, y, z) for z in axes[2] for y in axes[1] for x in axes[0]])
    grid = getattr(model, kind)()
    grid.SetDimensions(4, 3, 2)
    if kind == "vtkImageData":
        grid.origin, grid.spacing = (1, 5, 0), (1, 2, 3)
    elif kind == "vtkRectilinearGrid":
        grid.x_coordinates, grid.y_coordinates, grid.z_coordinates = map(numpy_to_vtk, axes)
    else:
        grid.SetPoints(vtkPoints(data=numpy_to_vtk(points)))
    grid.GetPointData().SetVectors(numpy_to_vtk(points))
    grid.BlankCell(0)
    grid.BlankPoint(23)
    mesh = load_mesh(written_by_vtk(grid, tmp_path / "a.vtk", **settings))
    assert summary(mesh) == pytest.approx({"volume": 24, "surface": 58})
    assert np.array_equal(mesh.point_data["vectors"], mesh.p)


@pytest.mark.parametrize(
    ("suffix", "settings"), [(".vtk", {}), (".vtk", {"file_type": 2}), (".vtu", {})]
)
@pytest.mark.parametrize(
    ("names", "values", "expected"),
    [
        ("XX YY ZZ XY XZ YZ", [1, 2, 3, 4, 5, 6], [[1, 4, 5], [4, 2, 6], [5, 6, 3]]),
        ("D11 D12 D13 D22 D23 D33", [1, 4, 5, 2, 6, 3], [[1, 4, 5], [4, 2, 6], [5, 6, 3]]),
        ("xx yx zx xy yy zy xz yz zz", range(9), [[0, 3, 6], [1, 4, 7], [2, 5, 8]]),
        ("Z Y X", [1, 2, 3], [3, 2, 1]),
        ("red green blue", [1, 2, 3], [1, 2, 3]),
    ],
)
def test_components_go_by_their_names(names, values, expected, suffix, settings, tmp_path):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    image, array = model.vtkImageData(), numpy_to_vtk(np.array([values], dtype=float), deep=True)
    image.SetDimensions(2, 2, 2)
    array.SetName("D")
    for k, name in enumerate(names.split()):
        array.SetComponentName(k, name)
    image.GetCellData().AddArray(array)
    path = written_by_vtk(vtkAppendFilter()(image), tmp_path / f"a{suffix}", **settings)
    assert load_mesh(path).cell_data["D"][..., 0].tolist() == expected


@pytest.fixture(scope="module")
def gmsh():
    """Mesh a slab of second-order hexahedra and wedges, [0, 2] x [0, 1] x [0, 3]."""
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("gmsh is not installed")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    model = gmsh.model
    base = model.occ.addRectangle(0, 0, 0, 2, 1)
    model.occ.extrude([(2, base)], 0, 0, 3, [2], recombine=True)
    model.occ.synchronize()
    model.addPhysicalGroup(3, [1], 1, "slab")
    model.addPhysicalGroup(3, [1], 2)
    model.addPhysicalGroup(2, [base], 1, "base")
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)], 2)
    model.mesh.setRecombine(2, base)
    gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    model.mesh.generate(3)
    model.mesh.setOrder(2)
    yield gmsh
    gmsh.finalize()


@pytest.mark.parametrize(
    ("version", "binary", "extra"),
    [(2.2, 0, ""), (2.2, 1, ""), (4.0, 0, ""), (4.1, 0, ""), (4.1, 1, "")]
    + [(2.2, binary, "parametric") for binary in (0, 1)]
    + [(4.1, binary, extra) for extra in ("parametric", "partitioned") for binary in (0, 1)],
)
def test_files_written_by_gmsh(gmsh, version, binary, extra, tmp_path):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.option.setNumber("Mesh.SaveParametric", extra == "parametric")
    if extra == "partitioned":
        gmsh.model.mesh.partition(2)
    gmsh.write(str(tmp_path / "a.msh"))
    if extra == "partitioned":
        gmsh.model.mesh.unpartition()
    with pytest.warns(AccuracyWarning, match="a.msh.*straightened"):
        mesh = load_mesh(tmp_path / "a.msh")
    expected = {"volume": 6, "surface": 22, "region slab": 6, "region 2": 6}
    assert summary(mesh) == pytest.approx(expected | {"boundary base": 2, "boundary 2": 22})


@pytest.mark.parametrize(
    ("suffix", "fields"), [*((".bdf", k) for k in range(3)), (".inp", 0), (".med", 0)]
)
def test_other_formats_written_by_gmsh(gmsh, suffix, fields, tmp_path):
    gmsh.option.setNumber("Mesh.BdfFieldFormat", fields)
    gmsh.write(str(tmp_path / f"a{suffix}"))
    with pytest.warns(AccuracyWarning, match="straightened"):
        mesh = load_mesh(tmp_path / f"a{suffix}")
    assert (volume(mesh), surface(mesh)) == pytest.approx((6, 22))
    assert surface(mesh, "1" if suffix == ".bdf" else "base") == pytest.approx(2)
