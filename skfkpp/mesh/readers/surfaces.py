"""Read OBJ, OFF, PLY and STL files, of which meshio refuses or misreads many valid ones."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .raw import RawMesh, unsupported
from .stream import Lines, Stream, file_bytes, file_text
from .vtk_cells import POLYDATA, add_listed_cells

_PLY_TYPES = {"char": "i1", "short": "i2", "int": "i4", "float": "f4", "double": "f8"}
_PLY_TYPES |= {"uchar": "u1", "ushort": "u2", "uint": "u4"}


def read_obj(path: Path) -> RawMesh:
    """Read a Wavefront file, with a region for each of its groups."""
    lines = Lines(re.sub(r"\\\s*\n", " ", file_text(path)))
    points: list[list[str]] = []
    faces: list[list[int]] = []
    groups: dict[str, list[int]] = {}
    current: list[str] = []
    for keyword, *words in map(str.split, lines.take(len(lines))):
        if keyword in ("v", "f") and len(words) < 3:
            raise EOFError
        if keyword == "v":
            points.append(words[:3])
        elif keyword == "f":
            for name in current:
                groups.setdefault(name, []).append(len(faces))
            numbers = (int(word.partition("/")[0]) for word in words)
            faces.append([k - 1 if k >= 0 else len(points) + k for k in numbers])
        elif keyword == "g":
            current = words
        elif keyword in ("surf", "call"):
            raise unsupported(f"the statement {keyword!r}", "Export it as polygons.")
    raw = _polygons(RawMesh(np.array(points, dtype=float)), faces)
    raw.cell_sets += [(name, np.array(cells)) for name, cells in groups.items()]
    return raw


def read_off(path: Path) -> RawMesh:
    """Read an Object File Format file in text. Colours and normals are left out."""
    content = file_text(path)
    if variant := re.search(r"(?m)^\s*(\w*[4n]OFF|\w*OFF\s+BINARY)", content):
        raise unsupported(f"the header {variant[1]}")
    lines = Lines(re.sub(r"(?m)^\s*\w*OFF", "", content, count=1))
    points, faces = lines.integers()[:2]
    x, rings = lines.table(points, 3), []
    for size, *words in map(str.split, lines.take(faces)):
        if len(words) < int(size):
            raise EOFError
        rings.append([int(word) for word in words[: int(size)]])
    return _polygons(RawMesh(x), [ring for ring in rings if len(ring) > 2])


def read_ply(path: Path) -> RawMesh:
    """Read a Polygon File Format file, with the properties of its vertices and faces."""
    stream, order = Stream(file_bytes(path)), None
    elements: list[tuple[str, int, dict[str, list[str]]]] = []
    while (words := stream.line().split()) != ["end_header"]:
        if words[0] == "format":
            order = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}[words[1]]
        elif words[0] == "element":
            elements.append((words[1], int(words[2]), {}))
        elif words[0] == "property":
            elements[-1][2][words[-1]] = [_PLY_TYPES.get(w, w) for w in words[1:-1] if w != "list"]
    stream.byte_order = order
    found = {name: _ply_element(stream, count, types) for name, count, types in elements if types}
    vertices, faces = found.get("vertex", {}), found.get("face", {})
    rings = faces.get("vertex_indices", faces.get("vertex_index", []))
    raw = RawMesh(np.column_stack([vertices.pop(axis) for axis in "xyz" if axis in vertices]))
    raw.point_data, raw.cell_data = (
        {name: np.array(values) for name, values in data.items() if np.ndim(values[:1]) == 1}
        for data in (vertices, faces)
    )
    return _polygons(raw, rings)


def _ply_element(stream: Stream, count: int, types: dict[str, list[str]]) -> dict[str, Any]:
    """Return the values of each property. One with two types is a list, after its length."""
    if count > len(stream.data):
        raise EOFError
    # As a rule all rows are as long as the first, and can be read at once.
    start, fields, sizes = stream.position, [], {}
    for name, first in _ply_rows(stream, min(count, 1), types).items():
        if len(types[name]) == 2:
            sizes[f"{name} size"] = len(first[0]) if count else 0
            fields.append((f"{name} size", types[name][0], ()))
        fields.append((name, types[name][-1], np.shape(first)[1:]))
    stream.position = start
    with suppress(EOFError):
        rows = stream.records(fields, count)
        if all((rows[key] == size).all() for key, size in sizes.items()):
            return {name: rows[name].tolist() for name in types}
    stream.position = start
    return _ply_rows(stream, count, types)


def _ply_rows(stream: Stream, count: int, types: dict[str, list[str]]) -> dict[str, Any]:
    values: dict[str, Any] = {name: [] for name in types}
    for _ in range(count):
        for name, (*length, kind) in types.items():
            found = stream.numbers(kind, stream.integer(*length) if length else 1).tolist()
            values[name].append(found if length else found[0])
    return values


def read_stl(path: Path) -> RawMesh:
    """Read a stereolithography file, text or binary."""
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    if len(data) == 84 + 50 * count:  # the first word, "solid", does not tell
        x = np.frombuffer(data, "3<f4, 9<f4, <u2", count, 84)["f1"]
    else:
        data = file_bytes(path).lower()
        if b"endsolid" not in data.rstrip().rpartition(b"\n")[2]:
            raise EOFError
        x = np.array(re.findall(rb"(?m)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", data), dtype=float)
    points, first, nodes = np.unique(x.reshape(-1, 3), True, True, axis=0)
    raw = RawMesh(points[order := np.argsort(first)])
    raw.add_cells("triangle", np.argsort(order)[nodes].reshape(-1, 3))
    return raw


def _polygons(raw: RawMesh, rings: list[list[int]]) -> RawMesh:
    return add_listed_cells(raw, rings, [POLYDATA["poly"]] * len(rings))
