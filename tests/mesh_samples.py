"""Measures computed without skfkpp, and small meshes, for the mesh tests."""

from math import factorial

import numpy as np


def measures(p, simplices):
    edges = (p[:, simplices[1:]] - p[:, simplices[:1]]).T
    if edges.shape[1] == edges.shape[2]:
        return np.abs(np.linalg.det(edges)) / factorial(edges.shape[1])
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))) / factorial(edges.shape[1])


def volume(mesh, region=None):
    cells = slice(None) if region is None else mesh.subdomains[region]
    return measures(mesh.p, mesh.t[:, cells]).sum()


def surface(mesh, boundary=None):
    """Measure a boundary. Faces that do not match inside count towards the whole."""
    assert np.bincount(mesh.t2f.ravel()).max() <= 2
    facets = mesh.boundary_facets() if boundary is None else mesh.boundaries[boundary]
    return measures(mesh.p, mesh.facets[:, facets]).sum()


def centres(mesh):
    return mesh.p[:, mesh.t].mean(axis=1)


def shuffled(mesh, rng):
    order = rng.permutation(mesh.p.shape[1])
    return type(mesh)(mesh.p[:, order], np.argsort(order)[mesh.t])


def summary(mesh):
    """Return the measures of the mesh and of its groups, for `pytest.approx`."""
    return {
        "volume": volume(mesh),
        "surface": surface(mesh),
        **{f"region {name}": volume(mesh, name) for name in mesh.subdomains},
        **{f"boundary {name}": surface(mesh, name) for name in mesh.boundaries},
    }


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


# Each of these is the rectangle [0, 2] x [0, 1]: a square "pré" and two triangles "7", with
# the boundary "côte" at x = 0.
RECTANGLE = {"volume": 2, "surface": 6, "region pré": 1, "region 7": 1, "boundary côte": 1}

MSH2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "côte"
2 1 "pré"
$EndPhysicalNames
$Nodes
7
10 0 0 5
20 1 0 5
30 2 0 5
60 2 1 5
50 1 1 5
40 0 1 5
99 7 7 7
$EndNodes
$Elements
4
1 1 2 1 1 10 40
2 3 2 1 1 10 20 50 40
3 2 2 7 2 20 30 60
4 2 2 7 2 20 60 50
$EndElements
"""

MSH4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "côte"
2 1 "pré"
$EndPhysicalNames
$Entities
0 1 2 0
1 0 0 0 0 1 0 1 1 0
1 0 0 0 1 1 0 1 1 0
2 1 0 0 2 1 0 1 7 0
$EndEntities
$Nodes
1 6 1 6
2 1 0 6
1
2
3
4
5
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
$EndNodes
$Elements
3 4 1 4
1 1 1 1
1 1 4
2 1 3 1
2 1 2 5 4
2 2 2 2
3 2 3 6
4 2 6 5
$EndElements
"""

ABAQUS = """*Heading
A rectangle à deux régions
*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
** a comment among the nodes
4, 0., 1.
5, 1., 1.
6, 2., 1.
*Element, type=DC2D4, elset="pré"
11, 1, 2,
5, 4
*Element, type=CPE3
21, 2, 3, 6
23, 2, 6, 5
*Elset, elset=7, generate
21, 23, 2
*Elset, elset=_edge, internal
11,
*Surface, type=ELEMENT, name=côte
_EDGE, S4
"""

# The same rectangle in formats that have only numbers.
NUMBERED = {"volume": 2, "surface": 6, "region 1": 1, "region 7": 1, "boundary 1": 1}

MSH1 = """$NOD
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
$ENDNOD
$ELM
4
1 1 1 1 2 1 4
2 3 1 1 4 1 2 5 4
3 2 7 2 3 2 3 6
4 2 7 2 3 2 6 5
$ENDELM
"""

MEDIT = """MeshVersionFormatted
1
Dimension 2
# A rectangle à deux régions
Vertices 6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
RequiredEdges
1
1
Edges
1
1 4 1
Quadrilaterals
1
1 2 5 4 1
Triangles
2
2 3 6 7
2 6 5 7
End
"""

VTK = """# vtk DataFile Version 3.0
A rectangle à deux régions
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 float
0 0 0 1 0 0 2 0 0
0 1 0 1 1 0 2 1 0
CELLS 3 13
2 0 3
4 0 1 3 4
4 1 2 5 4
CELL_TYPES 3
3 8 7
CELL_DATA 3
SCALARS material int
LOOKUP_TABLE default
1 1 7
"""

VTU = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="2.2">
<UnstructuredGrid>
<Piece NumberOfPoints="4" NumberOfCells="2">
<Points>
<DataArray type="Float64" NumberOfComponents="3">0 0 0 1 0 0 1 1 0 0 1 0</DataArray>
</Points>
<Cells>
<DataArray type="Int32" Name="connectivity">0 1 2 3 0 3</DataArray>
<DataArray type="Int32" Name="offsets">4 6</DataArray>
<DataArray type="UInt8" Name="types">9 3</DataArray>
</Cells>
<CellData><DataArray type="Int32" Name="pièce">1 1</DataArray></CellData>
</Piece>
<Piece NumberOfPoints="4" NumberOfCells="1">
<Points>
<DataArray type="Float64" NumberOfComponents="3">1 0 0 2 0 0 1 1 0 2 1 0</DataArray>
</Points>
<Cells>
<DataArray type="Int32" Name="connectivity">0 1 2 3</DataArray>
<DataArray type="Int32" Name="offsets">4</DataArray>
<DataArray type="UInt8" Name="types">6</DataArray>
</Cells>
<CellData><DataArray type="Int32" Name="pièce">7</DataArray></CellData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""

TEXT_FILES = {
    "msh1.msh": (MSH1, NUMBERED),
    "msh2.msh": (MSH2, RECTANGLE),
    "msh4.msh": (MSH4, RECTANGLE),
    "abaqus.inp": (ABAQUS, RECTANGLE),
    "medit.mesh": (MEDIT, NUMBERED),
    "legacy.vtk": (VTK, NUMBERED),
    "pieces.vtu": (VTU, NUMBERED),
}
