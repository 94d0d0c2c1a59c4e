"""Files as editors save them, damaged files, and the formats that meshio reads."""

import subprocess
import sys
import unicodedata

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import ABAQUS, MSH2, TEXT_FILES, VTK, summary, written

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


@pytest.mark.parametrize("name", ["msh1.msh", "msh2.msh", "msh4.msh", "pieces.vtu"])
def test_a_cut_anywhere_is_refused(name, tmp_path):
    data = TEXT_FILES[name][0].encode().rstrip()
    for size in range(0, len(data), 3):
        with pytest.raises(InputError, match=name):
            load_mesh(written(tmp_path / name, data[:size]))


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
    ("a.ply", TRIANGLES, {"binary": False}),
    ("a.stl", TRIANGLES, {"binary": True}),
    ("a.msh", TETRAHEDRA, {"file_format": "ansys", "binary": False}),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "mesh", "options"), THROUGH_MESHIO)
def test_other_formats_load_whole_or_not_at_all(name, mesh, options, tmp_path, capfd):
    points = np.pad(mesh.p, [(0, 3 - mesh.dim()), (0, 0)]).T
    cells = [("triangle" if mesh.dim() == 2 else "tetra", mesh.t.T)]
    path = tmp_path / name
    meshio.write(path, meshio.Mesh(points, cells), **options)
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
    ],
)
def test_refusals_name_the_file_and_the_cause(name, content, cause, tmp_path):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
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
