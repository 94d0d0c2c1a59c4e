"""Files as editors save them, damaged files, and the formats that meshio writes."""

import contextlib
import re
import subprocess
import sys
import tracemalloc
import unicodedata
import warnings

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import (
    ABAQUS,
    DOLFINX,
    GRID,
    MEDIT,
    MSH2,
    NASTRAN,
    OFF,
    SU2,
    TEXT_FILES,
    VTK,
    summary,
    written,
)

from skfkpp import InputError
from skfkpp.mesh import load_mesh

SAVED = {
    "clean": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "mixed": lambda text: text.encode().replace("é".encode(), "é".encode("cp1252"), 1),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", TEXT_FILES)
@pytest.mark.parametrize("saved", SAVED)
def test_text_files_however_saved(name, saved, tmp_path):
    text, expected = TEXT_FILES[name]
    path = written(tmp_path / f"forêt v1.2 {name.upper()}", SAVED[saved](text))
    assert summary(load_mesh(path)) == pytest.approx(expected)


# The others may end after any section, or any line.
CLOSED = ["msh1.msh", "msh2.msh", "msh4.msh", "pieces.vtu", "freefem.msh", "colours.off"]
CLOSED += [
    pytest.param(name, marks=pytest.mark.slow)
    for name in ("dolfin.xml", "dolfinx.xdmf", "nastran.bdf", "edges.ply")
]


@pytest.mark.parametrize("name", CLOSED)
def test_a_cut_anywhere_is_refused(name, tmp_path):
    data = TEXT_FILES[name][0].encode().rstrip()
    for size in range(0, len(data), 3):
        with pytest.raises(InputError, match=name):
            load_mesh(written(tmp_path / name, data[:size]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::skfkpp.AccuracyWarning")
@pytest.mark.parametrize("name", TEXT_FILES)
def test_random_damage_raises_nothing_but_input_errors(name, tmp_path, capfd):
    rng = np.random.default_rng(1)
    refused = 0
    for _ in range(100):
        data = bytearray(TEXT_FILES[name][0].encode())
        data[rng.integers(len(data))] = rng.choice(list(b"0139-. \nx\0"))
        try:
            load_mesh(written(tmp_path / name, bytes(data)))
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert refused > 10
    assert capfd.readouterr() == ("", "")


TRIANGLES, TETRAHEDRA = skfem.MeshTri().refined(), skfem.MeshTet()
THROUGH_MESHIO = [
    *((name, TRIANGLES, {}) for name in ["a.obj", "a.off", "a.ply", "a.stl", "a.nas"]),
    *((name, TETRAHEDRA, {}) for name in ["a.avs", "a.meshb", "a.vol", "a.su2", "a.dat", "a.xml"]),
    *((name, TETRAHEDRA, {}) for name in ["a.med", "a.xdmf", "a.exo", "a.node", "a.h5m"]),
    *((name, TETRAHEDRA, {}) for name in ["a.lb8.ugrid", "a.vol.gz"]),
    ("a.ply", TRIANGLES, {"binary": False}),
    ("a.stl", TRIANGLES, {"binary": True}),
    *(("a.msh", TETRAHEDRA, {"file_format": "ansys", "binary": b}) for b in (False, True)),
]


def through_meshio(path, mesh, options):
    points = np.pad(mesh.p, [(0, 3 - mesh.dim()), (0, 0)]).T
    cells = [("triangle" if mesh.dim() == 2 else "tetra", mesh.t.T)]
    with warnings.catch_warnings(action="ignore"):
        meshio.write(path, meshio.Mesh(points, cells), **options)
    return path


@pytest.mark.parametrize(("name", "mesh", "options"), THROUGH_MESHIO)
def test_other_formats_load_whole_or_not_at_all(name, mesh, options, tmp_path, capfd, recwarn):
    path = through_meshio(tmp_path / name, mesh, options)
    capfd.readouterr()
    whole = pytest.approx([1, 2 * mesh.dim()])
    assert list(summary(load_mesh(path)).values())[:2] == whole
    data = path.read_bytes()
    # OBJ has neither counts nor an end mark.
    for size in np.linspace(1, len(data) - 1, 25, dtype=int) if name != "a.obj" else []:
        try:
            cut = load_mesh(written(path, data[:size]))
        except InputError as error:
            assert name in str(error)
        else:
            assert list(summary(cut).values())[:2] == whole
    assert capfd.readouterr() == ("", "")
    assert [str(warning.message) for warning in recwarn] == []


@pytest.mark.parametrize(("name", "mesh", "options"), THROUGH_MESHIO)
def test_a_load_never_swaps_what_threads_share(name, mesh, options, tmp_path):
    path, seen = through_meshio(tmp_path / name, mesh, options), set()

    def note(*_):
        seen.add((id(sys.stdout), id(sys.stderr)))

    sys.setprofile(note)
    try:
        load_mesh(path)
    finally:
        sys.setprofile(None)
    assert seen == {(id(sys.stdout), id(sys.stderr))}


def peak_of_loading(path):
    tracemalloc.start()
    try:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            load_mesh(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mesh", "options"), [*((name, None, {}) for name in TEXT_FILES), *THROUGH_MESHIO]
)
def test_no_count_makes_a_small_file_take_much_memory(name, mesh, options, tmp_path):
    path = tmp_path / name
    through_meshio(path, mesh, options) if mesh else written(path, TEXT_FILES[name][0])
    load_mesh(path)
    data = path.read_bytes()
    numbers = [match.span() for match in re.finditer(rb"(?<![\d.+-])\d+(?![\d.])", data)][:150]
    changes = [(a, b, huge) for a, b in numbers for huge in (b"100000000", b"1000000000000")]
    if b"\0" in data:
        changes = [(at, at + 4, (10**8).to_bytes(4, "little")) for at in range(0, 120, 4)]
    for start, end, huge in changes:
        assert peak_of_loading(written(path, data[:start] + huge + data[end:])) < 2e7, start


@pytest.mark.parametrize(
    ("name", "dataset"),
    [("a.xdmf", "data0"), ("a.h5m", "tstt/nodes/coordinates"), ("a.exo", None)],
)
def test_an_array_that_was_never_stored_is_refused(name, dataset, tmp_path):
    h5py, netcdf = pytest.importorskip("h5py"), pytest.importorskip("netCDF4")
    path = through_meshio(tmp_path / name, TETRAHEDRA, {})
    if dataset:
        with h5py.File(path.with_suffix(".h5") if name == "a.xdmf" else path, "a") as file:
            del file[dataset]
            file.create_dataset(dataset, (10**12, 3), float, chunks=(64, 3))
    else:
        with netcdf.Dataset(path, "w") as file:
            file.createVariable("coordx", float, [file.createDimension("num_nodes", 10**12)])
    with pytest.raises(InputError, match="promise"):
        load_mesh(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.msh", "", "empty"),
        ("a.docx", MSH2, r"'\.docx' is not.*\.msh"),
        ("a.vtk", MSH2, "does not start with"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.msh", MSH2.replace("20 60 50", "20 60 51"), "node 51"),
        ("a.msh", MSH2.replace("20 60 50", "10 20 30"), r"\(1, 0\) is degenerate"),
        ("a.msh", MSH2.replace("60 2 1 5", "60 2 1 6"), "curved surface"),
        ("a.msh", MSH2.replace("60 2 1 5", "60 2 nan 5"), "not finite"),
        ("a.msh", MSH2.replace("Elements\n4", "Elements\n3"), "counts"),
        ("a.vtk", VTK[:-3], "truncated"),
        ("a.vtk", VTK.replace("3 8 7", "3 8 42"), "polyhedra"),
        ("a.vtk", VTK.replace("4 1 2 5 4", "4 1 2 5 -1"), "point -1"),
        ("a.inp", ABAQUS.replace("23, 2, 6, 5\n", ""), "element 23"),
        ("a.inp", ABAQUS + "*Part, name=a\n*Part, name=b\n", "several parts"),
        ("a.inp", "*Include, input=nodes.inp\n", "missing.*nodes.inp"),
        ("a.obj", "v 0 0 0\nv 1 0 1\nv 0 1 1\nf 1 2 3\n", "tilted"),
        ("a.obj", "v 0 0 0\n", "no cells"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nf 1 2 3\nf ", "truncated"),
        ("a.off", OFF.replace("6 2", "1000000000000 2"), "promise"),
        ("a.vtk", GRID.replace("3 3 1", "9999 9999 9999"), "do not fit"),
        ("a.vtk", GRID.replace("3 3 1", "9999 9999 9999").partition("CELL")[0], "without data"),
    ],
)
def test_refusals_name_the_file_and_the_cause(name, content, cause, tmp_path):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        load_mesh(written(tmp_path / name, content))


TECPLOT_ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n"
FLUENT = "(2 2)\n(10 (1 1 3 1 2)(\n0 0\n1 0\n0 1))\n(12 (2 1 1 1 1))\n(13 (3 1 3 3 2)(\n1 2 1 0\n"


@pytest.mark.parametrize(
    ("name", "content", "feature"),
    [
        *(
            ("a.inp", f"{ABAQUS}*{keyword}\n1, 2\n", keyword)
            for keyword in ("ELGEN", "Ngen", "N Fill", "NCOPY", "NMAP", "elcop", "Imperfection")
        ),
        ("a.inp", ABAQUS.replace("*Node", "*Node, system=S"), "SYSTEM=S"),
        ("a.inp", ABAQUS.replace("CPE3", "CPE3, offset=10"), "offset"),
        ("a.inp", ABAQUS.replace("3, 2.,", "3, <width>,"), "PARAMETER"),
        ("a.inp", ABAQUS.replace("CPE3", "U1"), "type U1"),
        ("a.bdf", NASTRAN.replace("grid,2,0", "grid,2,4"), "coordinate system 4"),
        ("a.bdf", NASTRAN.replace("CROD", "GRDSET,,4\nCROD"), "coordinate system 4"),
        ("a.bdf", NASTRAN.replace("CROD", "=,*1,=,*1.\nCROD"), "card ="),
        ("a.bdf", NASTRAN.replace("CTRIA3,4", "CTRAX3,4"), "CTRAX3"),
        ("a.dat", "VARIABLES = X, Y\n" + 2 * TECPLOT_ZONE, "more than one zone"),
        ("a.su2", "NZONE= 2\n" + SU2, "more than one zone"),
        ("a.msh", FLUENT + "2 3 1 0\n3 1 1 0))\n", "given by their faces"),
        ("a.msh", MSH2.replace("2.2 0", "3 0"), "version 3"),
        ("a.mesh", MEDIT.replace("Triangles", "TrianglesP3"), "trianglesp3"),
        ("a.off", OFF.replace("COFF", "4OFF"), "4OFF"),
        ("a.obj", "v 0 0 0\nsurf 0 1 0 1 1\n", "surf"),
        ("a.xdmf", DOLFINX.replace("<Domain>", '<Domain><xi:include href="b"/>'), "included"),
        ("a.xdmf", DOLFINX.replace('"XY"', '"Polar"'), "POLAR"),
        ("a.xdmf", DOLFINX.replace('"6 2"', '"6 2" ItemType="Function"'), "function"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_would_change_the_geometry_is_refused_by_name(name, content, feature, tmp_path):
    with pytest.raises(InputError, match=f"{feature}.*which skfkpp does not read"):
        load_mesh(written(tmp_path / name, content))


def test_what_is_not_a_file(tmp_path):
    for given, cause in [(tmp_path / "a.msh", "not exist"), (tmp_path, "folder"), (1, "path")]:
        with pytest.raises(InputError, match=cause):
            load_mesh(given)


@pytest.mark.parametrize(("name", "package"), [("a.med", "h5py"), ("a.exo", "netCDF4")])
def test_a_missing_reader_names_the_extra(name, package, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"{name}.*{package}.*skfkpp\[formats\]"):
        load_mesh(written(tmp_path / name, "content"))


def test_importing_loads_no_reader():
    code = "import sys, skfkpp.mesh; sys.exit(bool({'meshio', 'netCDF4'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
