"""Read XDMF files and DOLFIN's HDF5 files, whose markers are further grids on the same points."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.errors import InputError
from ..cells import CORNERS, DIMENSION, SIMPLICES
from .raw import RawMesh, scattered, unsupported
from .stream import opened_hdf5
from .tags import Names, Partial, add_tag_groups, marked
from .xdmf_items import Document, option

#: The shapes by the start of their names, and by their codes in a mixed topology, with their nodes.
_SHAPES = {"polyv": "vertex", "polyl": "line", "edge": "line", "polyg": "polygon"}
_SHAPES |= {shape[:3]: shape for shape in DIMENSION if DIMENSION[shape] > 1 and shape in CORNERS}
_MIXED = {
    "vertex": {1: 0},
    "line": {2: 0, 34: 3},
    "polygon": {3: 0},
    "triangle": {4: 3, 36: 6},
    "quad": {5: 4, 35: 9, 37: 8},
    "tetra": {6: 4, 38: 10},
    "pyramid": {7: 5, 39: 13},
    "wedge": {8: 6, 40: 15, 41: 18},
    "hexahedron": {9: 8, 48: 20, 49: 24, 50: 27},
}
_CODES = {code: (shape, size) for shape, codes in _MIXED.items() for code, size in codes.items()}


@dataclass
class _Grid:
    points: np.ndarray
    #: Runs of cells of one shape, with a row of nodes for each.
    cells: list[tuple[str, np.ndarray]]
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    sets: list[tuple[str, str, np.ndarray]] = field(default_factory=list)


def read_xdmf(path: Path, *markers: Path) -> RawMesh:
    """Read all grids of an XDMF file, and of further ones on its points, as one mesh."""
    names: dict[tuple[int, int], str] = {}
    grids = _grids(Document(path), names)
    for other in markers:
        further = _grids(Document(other), names)
        if not all(any(_same(new.points, grid.points) for grid in grids) for new in further):
            raise InputError(f"{other} is on other points. Write both files from the same mesh.")
        grids += further
    return _joined(grids, names)


def _grids(document: Document, names: dict[tuple[int, int], str]) -> list[_Grid]:
    """Return the grids with the last time of their data, and add to the `names` of groups."""
    grids = []
    for element in document.grids():
        geometry, topology = (document.part(element, tag) for tag in ("Geometry", "Topology"))
        if geometry is None or topology is None:
            raise ValueError(f"its grid {element.get('Name')!r} lacks points or cells")
        cells = _cells(topology[1], topology[0].arrays(topology[1]))
        grids.append(grid := _Grid(_points(geometry[1], geometry[0].arrays(geometry[1])), cells))
        for attribute in element.iterfind("Attribute"):
            centre = option(attribute, "Center", default="node")
            if centre in ("cell", "node"):
                [values] = document.arrays(attribute)
                if values.shape[1:] == (6,):  # XDMF lists a symmetric tensor by rows
                    values = values[:, [0, 3, 5, 1, 4, 2]]
                data = grid.cell_data if centre == "cell" else grid.point_data
                data[attribute.attrib["Name"]] = values
        for members in element.iterfind("Set"):
            kind, ids = option(members, "SetType", "Type"), document.arrays(members)[0].ravel()
            grid.sets.append((kind, members.attrib["Name"], ids))
        names |= _names_from_meshio(element)
    return grids


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    """Tell whether these are the same points, though one of them may have lost its z."""
    width = min(a.shape[1], b.shape[1])
    return np.array_equal(a[:, :width], b[:, :width])


def read_dolfin_hdf5(path: Path) -> RawMesh:
    """Read the mesh and the mesh functions that DOLFIN's HDF5File wrote."""
    grids = []
    with opened_hdf5(path) as file:
        for name, group in file.items():
            if hasattr(group, "keys") and {"coordinates", "topology"} <= set(group):
                points, nodes = group["coordinates"][()], group["topology"][()]
                if re.search("quad|hex", str(group["topology"].attrs.get("celltype"))):
                    raise unsupported("cells other than simplices", "Save the mesh as XDMF.")
                data = {name: group["values"][()]} if "values" in group else {}
                grids.append(_Grid(points, [(SIMPLICES[nodes.shape[1] - 1], nodes)], data))
    if not grids:
        raise InputError("It holds no DOLFIN mesh. If it belongs to an .xdmf file, load that.")
    return _joined(sorted(grids, key=lambda grid: bool(grid.cell_data)), {})


def _points(geometry: Element, arrays: list[np.ndarray]) -> np.ndarray:
    kind = option(geometry, "GeometryType", "Type", default="xyz")
    if kind not in ("x", "xy", "xyz", "x_y", "x_y_z"):
        raise unsupported(f"a Geometry of the type {kind.upper()}")
    points = np.column_stack([values.ravel() for values in arrays]).astype(float)
    points = points.reshape(-1, len(kind.replace("_", "")))
    origin = np.array(geometry.get("Origin", "").split() or ["0"], dtype=float)
    return points + origin[: points.shape[1]]


def _cells(topology: Element, arrays: list[np.ndarray]) -> list[tuple[str, np.ndarray]]:
    kind, base = option(topology, "TopologyType", "Type"), int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        return [
            (shape, np.array(rows) - base) for shape, rows in _mixed(arrays[0].ravel().tolist())
        ]
    shape = next((shape for start, shape in _SHAPES.items() if kind.startswith(start)), None)
    if shape is None:
        raise unsupported(f"a Topology of the type {kind}")
    nodes = arrays[0].astype(np.int64) - base
    if nodes.ndim == 1:
        width = topology.get("NodesPerElement") or kind.partition("_")[2] or CORNERS[shape]
        nodes = nodes.reshape(-1, int(width))
    if shape == "line" and kind == "polyline" and nodes.shape[1] > 2:
        raise unsupported("a Polyline of more than two nodes")
    order = [int(k) for k in topology.get("Order", "").split()]
    return [(shape, nodes[:, order] if order else nodes)]


def _mixed(values: list[int]) -> list[tuple[str, list[list[int]]]]:
    runs: list[tuple[str, list[list[int]]]] = []
    position = 0
    while position < len(values):
        if values[position] not in _CODES:
            raise unsupported(
                f"cells of XDMF type {values[position]}", "Split them into simplices."
            )
        shape, size = _CODES[values[position]]
        position += 1 if size else 2  # the others state their size
        size = size or values[position - 1]
        if not 0 < size <= len(values) - position:
            raise EOFError
        if not runs or (runs[-1][0], len(runs[-1][1][0])) != (shape, size):
            runs.append((shape, []))
        runs[-1][1].append(values[position : (position := position + size)])
    return runs


def _names_from_meshio(grid: Element) -> dict[tuple[int, int], str]:
    texts = ((note.text or "").strip() for note in grid.iterfind("Information"))
    maps = (m for text in texts if text.startswith("<main") for m in ElementTree.fromstring(text))
    return {(int(m.attrib["dim"]), int(m.text or 0)): m.attrib["key"] for m in maps}


def _joined(grids: Iterable[_Grid], names: Names) -> RawMesh:
    """Return the grids as one mesh. Those that have the same points share them."""
    raw, dim, count = RawMesh(), 0, 0
    points: list[np.ndarray] = []
    on_cells: dict[str, list[Partial]] = {}
    on_points: dict[str, list[Partial]] = {}
    for grid in grids:
        known = next((k for k, x in enumerate(points) if _same(x, grid.points)), None)
        first = sum(map(len, points[:known]))
        points += [grid.points] if known is None else []
        own = max((DIMENSION[shape] for shape, _ in grid.cells), default=0)
        runs = [raw.add_cells(shape, nodes.astype(np.int64) + first) for shape, nodes in grid.cells]
        ids, dim = np.concatenate([np.empty(0, dtype=int), *runs]), max(dim, own)
        count = max(count, len(ids)) if own == dim else count
        # DOLFIN lists all faces. DOLFINx lists those with a tag, and 0 is one like any other.
        all_faces = own < dim and 2 * len(ids) > (dim + 1) * count
        for name, values in grid.cell_data.items():
            if len(values) != len(ids):
                raise ValueError(f"its array {name!r} has {len(values)} values, not {len(ids)}")
            kept = marked(values.ravel()) if all_faces and values.size == len(ids) else slice(None)
            on_cells.setdefault(name, []).append((ids[kept], values[kept]))
        for name, values in grid.point_data.items():
            on_points.setdefault(name, []).append((first + np.arange(len(grid.points)), values))
        raw.cell_sets += [(name, ids[some]) for kind, name, some in grid.sets if kind == "cell"]
        raw.point_sets += [(name, first + some) for kind, name, some in grid.sets if kind == "node"]
    if not points:
        return raw
    raw.points = np.vstack(points)
    arrays = {name: _united(parts) for name, parts in on_cells.items()}
    top = np.concatenate([[], *(block.ids for block in raw.blocks if block.dim == dim)])
    raw.cell_data = {
        k: scattered(*a, raw.count) for k, a in arrays.items() if np.isin(a[0], top).any()
    }
    raw.point_data = {k: scattered(*_united(a), len(raw.points)) for k, a in on_points.items()}
    return add_tag_groups(raw, names, arrays)


def _united(parts: list[Partial]) -> Partial:
    return np.concatenate([ids for ids, _ in parts]), np.concatenate([v for _, v in parts])
