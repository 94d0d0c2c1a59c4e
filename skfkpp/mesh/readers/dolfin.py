"""Read DOLFIN's XML meshes, with the markers inside them and in the files beside them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...base.errors import InputError
from ..cells import SIMPLICES
from .raw import Labels, RawMesh, scattered, unsupported
from .stream import file_bytes, xml_root
from .tags import Partial, add_tag_groups, marked

_DIMENSIONS = {"interval": 1, "triangle": 2, "tetrahedron": 3}
_BOOLEANS = {"false": "0", "true": "1"}


def read_dolfin_xml(path: Path, *markers: Path) -> RawMesh:
    """Read a mesh, its domains, and the mesh functions in `markers` or else ``mesh_*.xml``."""
    mesh = xml_root(file_bytes(path)).find("mesh")
    if mesh is None:
        raise InputError("It holds no DOLFIN mesh. Load the file of the mesh itself.")
    if (kind := mesh.attrib["celltype"]) not in _DIMENSIONS:
        raise unsupported(f"{kind} cells in DOLFIN's XML", "Save the mesh as XDMF.")
    dim = _DIMENSIONS[kind]
    vertices = _table(mesh.find("vertices"), ["index", *"xyz"[: int(mesh.attrib["dim"])]])
    cells = _table(mesh.find("cells"), ["index", *(f"v{k}" for k in range(dim + 1))])
    vertices, cells = (rows[np.argsort(rows[:, 0])] for rows in (vertices, cells))
    # DOLFIN counts the faces of a cell with its vertices in ascending order.
    t = np.sort(Labels("vertex", vertices[:, 0])(cells[:, 1:]), axis=1)
    raw = RawMesh(vertices[:, 1:])
    raw.add_cells(SIMPLICES[dim], t)

    arrays: dict[str, Partial] = {}
    inside = ((f"domains{e.get('dim')}", e) for e in mesh.iterfind("domains/*"))
    given = [(other.name.partition(".")[0], _function(file_bytes(other))) for other in markers]
    for name, function in [*inside, *(given or _functions_beside(path))]:
        try:
            _add_function(raw, t, name, function, arrays)
        except (IndexError, ValueError) as error:
            raise InputError(
                f"Its mesh function {name!r} does not fit it ({error}). Write that again, or move "
                "it to another folder."
            ) from error
    on_cells = {name: array for name, array in arrays.items() if (array[0] < len(t)).all()}
    raw.cell_data = {
        name: scattered(*array, raw.count) for name, array in on_cells.items() if len(array[0])
    }
    return add_tag_groups(raw, arrays=arrays)


def _table(parent: Element | None, keys: list[str]) -> np.ndarray:
    if parent is None or len(parent) < int(parent.get("size", 0)):
        raise EOFError
    words = (child.attrib[key] for child in parent for key in keys)
    rows = [_BOOLEANS.get(word, word) for word in words]
    return np.array(rows, dtype=float).reshape(-1, len(keys))


def _functions_beside(path: Path) -> Iterator[tuple[str, Element]]:
    """Yield the mesh functions in the files whose names extend the mesh's, and no other mesh's."""
    pattern = re.compile(r"(.*)\.xml(\.gz)?", re.IGNORECASE | re.DOTALL)
    stem = pattern.sub(r"\1_", path.name, count=1)
    meshes: list[str] = []
    named = ((pattern.fullmatch(other.name), other) for other in path.parent.iterdir())
    for name, other in sorted((match[1], other) for match, other in named if match):
        if name.startswith(stem) and not name.startswith(tuple(meshes)) and other.is_file():
            data = file_bytes(other)
            if re.search(rb"<mesh\s", data[:1024]):
                meshes.append(f"{name}_")
            elif re.search(rb"<mesh_?(function|value)", data[:1024]):
                yield name.removeprefix(stem), _function(data)


def _function(data: bytes) -> Element:
    return xml_root(data).findall(".//*[@dim]")[0]


def _add_function(
    raw: RawMesh, t: np.ndarray, name: str, function: Element, arrays: dict[str, Partial]
) -> None:
    """Note values on cells, faces or vertices. They come by cell, or by their own number."""
    dim, own = t.shape[1] - 1, int(function.attrib["dim"])
    by_cell = function.tag == "mesh_value_collection"
    keys = ["cell_index", "local_entity"] if by_cell else ["index"]
    *where, values = _table(function, [*keys, "value"]).T
    index, local = where[0].astype(int), where[-1].astype(int)
    if own == dim - 1:
        index, local, values = (array[marked(values)] for array in (index, local, values))
    if function.get("type") not in ("double", "float"):
        values = values.astype(np.int64)
    # The faces of each cell: the one across from each vertex, or the ends of an interval.
    faces = t[:, [*combinations(range(dim + 1), dim)][:: -1 if dim > 1 else 1]]
    if own == dim:
        if index.max(initial=0) >= len(t) or (not by_cell and len(index) != len(t)):
            raise ValueError(f"it is not of {len(t)} cells")
        arrays[name] = index, values
    elif own == dim - 1:
        corners = faces[index, local] if by_cell else _numbered(faces, function, index, values)
        arrays[name] = raw.add_cells(SIMPLICES[own], corners), values
    elif own == 0:
        raw.point_data[name] = np.full(len(raw.points), np.nan)
        raw.point_data[name][t[index, local] if by_cell else index] = values


def _numbered(
    faces: np.ndarray, function: Element, index: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the corners of faces that a file gives by DOLFIN's numbers for them.

    It numbers them in the order of their corners. Early versions numbered them as they met them,
    and the file does not say which wrote it; but the wrong order scatters the marked faces.
    """
    rows, first = np.unique(faces.reshape(-1, faces.shape[2]), axis=0, return_index=True)
    if len(function) != len(rows):
        raise ValueError(f"it has {len(function)} values for {len(rows)} faces")
    current, early = rows[index], rows[np.argsort(first)[index]]
    return early if 2 * _rim(early, values) < _rim(current, values) else current


def _rim(faces: np.ndarray, values: np.ndarray) -> int:
    """Count the sides of faces that border on no other face of the same value."""
    sides = [np.column_stack([values, np.delete(faces, k, 1)]) for k in range(faces.shape[1])]
    return int((np.unique(np.vstack(sides), axis=0, return_counts=True)[1] == 1).sum())
