"""Meshes of FEniCS, Netgen, Triangle and others that come as several files, or in binary."""

import gzip
import struct
from itertools import combinations

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import (
    DOLFIN,
    DOLFINX,
    MSH2,
    NASTRAN,
    NETGEN,
    NUMBERED,
    PLY,
    RECTANGLE,
    only,
    summary,
    written,
)

from skfkpp import AccuracyWarning, InputError, load_mesh

both = pytest.mark.parametrize("dim", [2, 3])


class Marked:
    """A unit box with the regions 1 and 7, its side 3, and the faces 4 between the regions."""

    def __init__(self, dim):
        mesh = (skfem.MeshTri, skfem.MeshTet)[dim - 2].init_tensor(*[np.linspace(0, 1, 5)] * dim)
        order = np.random.default_rng(0).permutation(mesh.nelements)
        self.points, self.cells = mesh.p.T, np.sort(mesh.t.T[order], axis=1)
        # In the order in which a walk over the cells meets them.
        met = (face for cell in self.cells.tolist() for face in [*combinations(cell, dim)][::-1])
        self.faces = np.array([*dict.fromkeys(met)])
        x = self.points[:, 0]
        self.regions = np.where(x[self.cells].mean(axis=1) > 0.75, 7, 1)
        self.markers = 3 * (x[self.faces] == 0).all(1) + 4 * (x[self.faces] == 0.75).all(1)
        self.expected = {"volume": 1, "surface": 2 * dim, "region 1": 0.75, "region 7": 0.25}
        self.expected |= {"boundary 3": 1, "boundary 4": 1}


def dolfin_file(path, content):
    data = f"<dolfin>{content}</dolfin>".encode()
    return written(path, gzip.compress(data) if path.suffix == ".gz" else data)


def entries(tag, keys, rows):
    fields = (" ".join(f'{k}="{v}"' for k, v in zip(keys, row, strict=False)) for row in rows)
    return "".join(f'<{tag} index="{i}" {text}/>' for i, text in enumerate(fields))


def dolfin_mesh(path, box):
    kind = ("triangle", "tetrahedron")[(dim := box.points.shape[1]) - 2]
    content = f"<vertices>{entries('vertex', 'xyz', box.points)}</vertices>"
    content += f"<cells>{entries(kind, ['v0', 'v1', 'v2', 'v3'], box.cells)}</cells>"
    return dolfin_file(path, f'<mesh celltype="{kind}" dim="{dim}">{content}</mesh>')


def dolfin_function(path, dim, values):
    rows = entries("entity", ["value"], values[:, None])
    return dolfin_file(path, f'<mesh_function type="uint" dim="{dim}">{rows}</mesh_function>')


@both
@pytest.mark.parametrize(("suffix", "early"), [(".xml", False), (".xml.gz", True)])
@pytest.mark.parametrize("side", [True, False])
def test_dolfin_xml_with_the_files_beside_it(dim, suffix, early, side, tmp_path):
    box = Marked(dim)
    markers = box.markers if early else box.markers[np.lexsort(box.faces.T[::-1])]
    markers = markers if side else markers * (markers != 3)
    dolfin_function(tmp_path / f"a_physical_region{suffix}", dim, box.regions)
    dolfin_function(tmp_path / f"a_facet_region{suffix}", dim - 1, markers)
    written(tmp_path / "a_fine.xml", DOLFIN)
    dolfin_function(tmp_path / "a_fine_physical_region.xml", 2, np.arange(4))
    mesh = load_mesh(dolfin_mesh(tmp_path / f"a{suffix}", box))
    assert summary(mesh) == pytest.approx(
        box.expected if side else only(box.expected, "boundary 3")
    )


def test_dolfin_xml_with_a_named_file_of_markers(tmp_path):
    box = Marked(2)
    path = dolfin_mesh(tmp_path / "a.xml", box)
    mesh = load_mesh(path, dolfin_function(tmp_path / "tissue.xml", 2, box.regions))
    assert summary(mesh) == pytest.approx(only(box.expected, "boundary"))
    seed = dolfin_function(tmp_path / "seed.xml", 0, 4 * box.points[:, 0])
    assert np.array_equal(load_mesh(path, seed).point_data["seed"], 4 * mesh.p[0])
    with pytest.raises(InputError, match="'stale' does not fit"):
        load_mesh(path, dolfin_function(tmp_path / "stale.xml", 1, box.markers[1:]))
    with pytest.raises(InputError, match="only if all are XDMF"):
        load_mesh(path, written(tmp_path / "a.msh", MSH2))


@both
def test_xdmf_with_the_faces_in_a_second_file(dim, tmp_path):
    pytest.importorskip("h5py")
    box, shapes = Marked(dim), ["line", "triangle", "tetra"]

    def save(name, points, cells, values):
        blocks, data = [(shapes[cells.shape[1] - 2], cells)], {"name_to_read": [values]}
        meshio.Mesh(points, blocks, cell_data=data).write(tmp_path / name)
        return tmp_path / name

    path = save("mesh.xdmf", box.points, box.cells, box.regions)
    faces = save("mf.xdmf", np.pad(box.points, [(0, 0), (0, 3 - dim)]), box.faces, box.markers)
    assert summary(load_mesh(path, faces)) == pytest.approx(box.expected)
    with pytest.raises(InputError, match=r"other\.xdmf is on other points"):
        load_mesh(path, save("other.xdmf", 2 * box.points, box.faces, box.markers))


def test_zero_is_a_tag_where_only_tagged_faces_are_listed(tmp_path):
    mesh = load_mesh(written(tmp_path / "a.xdmf", DOLFINX.replace('"1 1">1', '"1 1">0')))
    assert summary(mesh) == pytest.approx(only(NUMBERED, "boundary") | {"boundary 0": 1})


@both
def test_dolfin_hdf5(dim, tmp_path):
    h5py, box = pytest.importorskip("h5py"), Marked(dim)
    unset = np.where(box.markers, box.markers.astype("u8"), np.iinfo("u8").max)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, cells in (("mesh", box.cells), ("cells", box.cells[::-1]), ("faces", box.faces)):
            file[f"{name}/coordinates"], file[f"{name}/topology"] = box.points, cells
        file["cells/values"], file["faces/values"] = box.regions[::-1].astype("u8"), unset
    mesh = load_mesh(tmp_path / "a.h5")
    assert summary(mesh) == pytest.approx(box.expected)
    assert np.array_equal(np.flatnonzero(mesh.cell_data["cells"] == 7), mesh.subdomains["7"])


def test_the_last_time_of_an_xdmf_series_and_mixed_cells(tmp_path):
    pytest.importorskip("h5py")
    points = np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
    cells = [("quad", np.array([[0, 1, 4, 3]])), ("triangle", np.array([[1, 2, 5], [1, 5, 4]]))]
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "a.xdmf", data_format="XML") as writer:
        writer.write_points_cells(points, cells)
        for t in (1, 2):
            writer.write_data(t, point_data={"u": t * points[:, 0]})
    mesh = load_mesh(tmp_path / "a.xdmf")
    assert summary(mesh) == pytest.approx({"volume": 2, "surface": 6})
    assert np.array_equal(mesh.point_data["u"], 2 * mesh.p[0])


def test_xdmf_with_references_raw_bytes_and_sets(tmp_path):
    written(tmp_path / "x.bin", b"skip" + np.array(POINTS, dtype=">f8").tobytes())
    written(tmp_path / "cells.xdmf", DOLFINX)
    text = """<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
    <DataItem Name="x" Dimensions="6 2" Format="Binary" Endian="Big" Precision="8" Seek="4">
    x.bin</DataItem>
    <Grid><xi:include href="cells.xdmf" xpointer="xpointer(//Grid[@Name='forêt']/Topology)"/>
    <Geometry Type="XY" Origin="10 20">
    <DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="x"]</DataItem></Geometry>
    <Attribute Name="D" Type="Tensor6" Center="Cell">
    <DataItem Dimensions="2 6">1. 2 3 4 5 6 1 2 3 4 5 6</DataItem></Attribute>
    <Set Name="pré" SetType="Cell"><DataItem Dimensions="1">0</DataItem></Set>
    <Set Name="côte" SetType="Node"><DataItem Dimensions="2">0 3</DataItem></Set>
    </Grid></Domain></Xdmf>"""
    mesh = load_mesh(written(tmp_path / "a.xdmf", text))
    assert summary(mesh) == pytest.approx(only(RECTANGLE, "region 7"))
    assert mesh.p.max(axis=1).tolist() == [12, 21]
    assert mesh.cell_data["D"][..., 0].tolist() == [[1, 2], [2, 4]]


def test_triangle_with_markers_on_its_nodes_alone(tmp_path):
    written(
        tmp_path / "a.NODE", table("4 2 0 1", 1, [(0, 0), (1, 0), (1, 1), (0, 1)], [5, 0, 0, 5])
    )
    mesh = load_mesh(written(tmp_path / "a.ele", table("2 3", 1, [(1, 2, 3), (1, 3, 4)])))
    assert summary(mesh) == pytest.approx({"volume": 1, "surface": 4, "boundary 5": 1})


def test_nastran_reads_the_files_that_it_includes(tmp_path):
    written(tmp_path / "last.dat", "CTRIA3,4,7,2,60,5\n")
    text = NASTRAN.replace("CTRIA3,4,7,2,60,5", "INCLUDE 'last.dat'")
    assert summary(load_mesh(written(tmp_path / "a.nas", text))) == pytest.approx(NUMBERED)


def table(header, first, *columns):
    rows = (" ".join(f"{v:g}" for v in row) for row in np.column_stack(columns))
    return f"{header}\n" + "".join(f"{i} {row}  # x\n" for i, row in enumerate(rows, first))


@pytest.mark.parametrize(("dim", "suffix"), [(2, ".poly"), (2, ".edge"), (3, ".face")])
@pytest.mark.parametrize("first", [0, 1])
def test_triangle_and_tetgen(dim, suffix, first, tmp_path):
    box = Marked(dim)
    x, t, faces = box.points, box.cells + first, box.faces + first
    written(tmp_path / "a.1.node", table(f"{len(x)} {dim} 1 0", first, x, x[:, 1]))
    written(tmp_path / "a.1.ele", table(f"{len(t)} {dim + 1} 1", first, t, box.regions))
    header = "0 2 0 1\n" * (suffix == ".poly") + f"{len(faces)} 1"
    written(tmp_path / f"a.1{suffix}", table(header, first, faces, box.markers))
    for name in ("a.1.node", "a.1.ele"):
        mesh = load_mesh(tmp_path / name)
        assert summary(mesh) == pytest.approx(box.expected)
        assert np.array_equal(*mesh.point_data.values(), mesh.p[1])


def test_netgen_in_3d_and_in_its_earlier_layout(tmp_path):
    text = "mesh3d\ndimension\n3\nsurfaceelementsgi\n1\n 1 2 1 0 3 1 3 2 0 0 0\n"
    text += "volumeelements\n1\n 1 4 1 2 3 4\nedgesegmentsgi2\n1\n 1 0 1 2 -1 -1 0 0 1 0 1 1\n"
    text += "points\n4\n0 0 0\n3 0 0\n0 2 0\n0 0 1\nmaterials\n1\n1 grey matter\n"
    mesh = load_mesh(written(tmp_path / "a.vol", text + "bcnames\n2\n1\tsides\n2\tbase\n"))
    expected = {"volume": 1, "surface": 9, "region grey matter": 1, "boundary base": 3}
    assert summary(mesh) == pytest.approx(expected)
    flat = NETGEN.replace("gi3\n1\n 4 1 -1 -1 0 1 1", "gi2\n1\n 2 0 4 1 -1 -1 1 0 1 0 1 1")
    assert summary(load_mesh(written(tmp_path / "a.vol", flat))) == pytest.approx(RECTANGLE)


def test_a_curved_netgen_mesh_is_said_to_be_straightened(tmp_path):
    text = NETGEN.replace("endmesh", "curvedelements\n1\n3\nendmesh")
    with pytest.warns(AccuracyWarning, match="straightened"):
        load_mesh(written(tmp_path / "a.vol", text))


POINTS = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_binary_medit(version, order, tmp_path):
    real, position, whole = "fddd"[version - 1], "iiqq"[version - 1], "iiiq"[version - 1]
    sections = {
        3: ("i", [2]),
        4: (whole + 6 * f"2{real}{whole}", [6, *(v for x in POINTS for v in (*x, 0))]),
        13: (f"2{whole}", [1, 1]),
        5: (f"4{whole}", [1, 1, 4, 1]),
        7: (f"11{whole}", [2, 1, 2, 5, 4, 1, 2, 3, 6, 5, 7]),
        54: ("", []),
    }
    data = struct.pack(order + "2i", 1, version)
    for code, (layout, values) in sections.items():
        layout = f"{order}i{position}{layout}"
        data += struct.pack(layout, code, len(data) + struct.calcsize(layout), *values)
    assert summary(load_mesh(written(tmp_path / "a.meshb", data))) == pytest.approx(NUMBERED)


@pytest.mark.parametrize(("order", "name"), [("<", "little"), (">", "big")])
def test_binary_ply(order, name, tmp_path):
    header = PLY.replace("ascii", f"binary_{name}_endian").partition("0 0 5")[0].encode()
    data = header + b"".join(struct.pack(order + "2fh", *x, 10) for x in POINTS)
    data += struct.pack(order + "2B4i", 1, 4, 0, 1, 4, 3)
    data += struct.pack(order + "2B3i2B3i2i", 7, 3, 1, 2, 5, 7, 3, 1, 5, 4, 0, 3)
    data = data.replace(b"face 2", b"face 3")
    mesh = load_mesh(written(tmp_path / "a.ply", data))
    assert summary(mesh) == pytest.approx(only(NUMBERED, "boundary"))
    assert mesh.point_data["height"].tolist() == [10] * 6


@pytest.mark.parametrize("name", ["a.avs", "a.b4.ugrid", "a.lr8.ugrid", "a.lb8l.ugrid", "a.msh"])
def test_every_solid_keeps_its_shape(name, tmp_path):
    cube = [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    points = np.array([*cube, (0.5, 0.5, 4), (2, 0, 0), (2, 0, 1), (1, 0, -6)], dtype=float)
    solids = {"tetra": [1, 9, 2, 11], "pyramid": [4, 5, 6, 7, 8], "wedge": [1, 9, 2, 5, 10, 6]}
    cells = [(k, np.array([v])) for k, v in (solids | {"hexahedron": range(8)}).items()]
    source = meshio.Mesh(points, cells, point_data={"x": points, "z": points[:, 2]})
    source.write(tmp_path / name, "ansys" if name == "a.msh" else None)
    mesh = load_mesh(tmp_path / name)
    assert summary(mesh)["volume"] == pytest.approx(3.5)
    if name == "a.avs":
        assert np.array_equal(mesh.point_data["x"], mesh.p)
        assert np.array_equal(mesh.point_data["z"], mesh.p[2])


def test_ugrid_in_text(tmp_path):
    text = "4 1 0 1 0 0 0\n0 0 0\n3 0 0\n0 2 0\n0 0 1\n1 3 2\n5\n1 2 3 4\n"
    expected = {"volume": 1, "surface": 9, "region 0": 1, "boundary 5": 3}
    assert summary(load_mesh(written(tmp_path / "a.ugrid", text))) == pytest.approx(expected)
