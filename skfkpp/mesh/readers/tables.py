"""Read the formats that are counted tables of numbers: FreeFEM, Triangle and TetGen, and SU2."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..cells import CORNERS, SIMPLICES
from .raw import Labels, RawMesh, scattered, unsupported
from .stream import Lines, file_text
from .tags import add_tag_groups, marked
from .vtk_cells import SHAPES, add_listed_cells


def read_freefem(path: Path) -> RawMesh:
    """Read FreeFEM's own format, with its regions and the labels of its boundary."""
    lines = Lines(file_text(path))
    points, cells, faces = lines.integers()
    raw = RawMesh(lines.table(points)[:, :-1])
    dim, labels = raw.points.shape[1], []
    for size, count in ((dim + 1, cells), (dim, faces)):
        rows = lines.table(count, size + 1).astype(np.int64)
        raw.add_cells(SIMPLICES[size - 1], rows[:, :-1] - 1)
        labels.append(rows[:, -1])
    raw.cell_data["freefem:ref"] = np.concatenate(labels)
    return add_tag_groups(raw)


def read_triangle(path: Path) -> RawMesh:
    """Read the files of Triangle or TetGen that share a name, with attributes and markers."""

    def beside(suffix: str) -> Path:
        upper = path.with_suffix(suffix.upper())
        return upper if upper.is_file() else path.with_suffix(suffix)

    lines = _lines(beside(".node"))
    count, dim, attributes, markers = [*lines.integers(), 0, 0][:4]
    rows, tool = lines.table(count), "triangle" if dim == 2 else "tetgen"
    raw, node = RawMesh(rows[:, 1 : 1 + dim]), Labels("node", rows[:, 0])
    raw.point_data = {f"{tool}:attr{k}": rows[:, dim + k] for k in range(1, attributes + 1)}
    if markers:
        raw.point_data[f"{tool}:ref"] = rows[:, dim + attributes + 1].astype(np.int64)

    lines = _lines(beside(".ele"))
    count, width, attributes = [*lines.integers(), 0][:3]
    rows = lines.table(count)
    ids = raw.add_cells(SIMPLICES[dim], node(rows[:, 1 : 1 + width]))
    # The attribute of the region comes last.
    names = (f"{tool}:ref" if k == attributes else f"{tool}:attr{k}" for k in range(attributes + 1))
    arrays = {name: (ids, rows[:, width + k]) for k, name in enumerate(names) if k}

    suffixes = (".edge", ".poly") if dim == 2 else (".face",)
    faces = [_marked_faces(beside(suffix), dim) for suffix in suffixes if beside(suffix).is_file()]
    for corners, tags in faces:
        ids = raw.add_cells(SIMPLICES[dim - 1], node(corners[marked(tags)]))
        raw.cell_sets += [(str(tag), ids[tags[marked(tags)] == tag]) for tag in np.unique(tags)]
    if markers and not any(len(tags) for _, tags in faces):
        tags = raw.point_data[f"{tool}:ref"]
        raw.point_sets += [
            (str(tag), np.flatnonzero(tags == tag)) for tag in np.unique(tags) if tag
        ]
    raw.cell_data = {name: scattered(*array, raw.count) for name, array in arrays.items()}
    return add_tag_groups(raw, arrays=arrays)


def _lines(path: Path) -> Lines:
    return Lines(file_text(path).replace(",", " "))


def _marked_faces(path: Path, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners and the markers of the faces in a file, if it gives them markers."""
    lines = _lines(path)
    # A .poly file with points of its own is the mesher's input, and its segments are uncut.
    is_input = path.suffix.lower() == ".poly" and lines.integers()[0] > 0
    count, markers = (0, 0) if is_input else [*lines.integers(), 0][:2]
    if not count or not markers:
        return np.empty((0, dim), dtype=np.int64), np.empty(0, dtype=np.int64)
    rows = lines.table(count).astype(np.int64)
    nodes = 6 if rows.shape[1] >= 8 else dim  # TetGen lists the middles of a face's edges too
    return rows[:, 1 : 1 + dim], rows[:, 1 + nodes]


def read_su2(path: Path) -> RawMesh:
    """Read an SU2 file of one zone, with a boundary for each marker."""
    lines, raw = Lines(file_text(path), "%"), RawMesh()
    dim, markers, name = 3, 0, ""
    types: list[int] = []
    cells: list[list[int]] = []
    while lines:
        keyword, equals, value = (part.strip() for part in lines.line().partition("="))
        if keyword == "NZONE" and int(value) > 1:
            raise unsupported("more than one zone", "Save each zone in a file of its own.")
        if keyword == "NDIME":
            dim = int(value)
        elif keyword == "NPOIN":
            raw.points = lines.table(int(value.split()[0]), dim)
        elif keyword == "NMARK":
            markers = int(value)
        elif keyword == "MARKER_TAG":
            name = value
        elif keyword in ("NELEM", "MARKER_ELEMS"):
            first = len(cells)
            for kind, *nodes in map(str.split, lines.take(int(value))):
                types.append(int(kind))
                cells.append([int(node) for node in nodes[: CORNERS[SHAPES[int(kind)]]]])
            if keyword == "MARKER_ELEMS":
                raw.cell_sets.append((name, np.arange(first, len(cells))))
        elif keyword.startswith(("FFD", "NPERIODIC")):
            break  # what follows is for the solver
        elif not equals:
            raise ValueError("a section has more entries than its count says")
    if len(raw.cell_sets) < markers:
        raise EOFError
    return add_listed_cells(raw, cells, types)
