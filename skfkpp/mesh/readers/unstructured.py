"""Read AVS, UGRID and meshio's Fluent files, whose counts meshio's readers trust blindly."""

from __future__ import annotations

import re
from itertools import groupby
from pathlib import Path

import numpy as np

from ..cells import CORNERS
from .raw import Labels, RawMesh, unsupported
from .stream import Lines, Stream, file_bytes, file_text
from .tags import add_tag_groups

_AVS = {"pt": "vertex", "line": "line", "tri": "triangle", "quad": "quad", "tet": "tetra"}
_AVS |= {"pyr": "pyramid", "prism": "wedge", "hex": "hexahedron"}
_UGRID = ("triangle", "quad", "tetra", "pyramid", "wedge", "hexahedron")
_FLUENT = {1: "triangle", 2: "tetra", 3: "quad", 4: "hexahedron", 5: "pyramid", 6: "wedge"}


def read_avs(path: Path) -> RawMesh:
    """Read an AVS file of unstructured cells, with its materials and its data."""
    lines = Lines(file_text(path))
    points, count, on_points, on_cells, _ = lines.integers()
    rows = lines.table(points, 4)
    raw, node = RawMesh(rows[:, 1:]), Labels("node", rows[:, 0])
    cells = [line.split() for line in lines.take(count)]
    for kind, run in groupby(cells, key=lambda words: words[2].lower()):
        nodes = node(np.array([words[3:] for words in run], dtype=np.int64))
        raw.add_cells(_AVS[kind], np.roll(nodes, -1, 1) if kind == "pyr" else nodes)  # apex first
    labels, materials = np.array([words[:2] for words in cells], dtype=np.int64).T
    raw.cell_data["avsucd:material"] = materials
    for present, data, find, size in (
        (on_points, raw.point_data, node, points),
        (on_cells, raw.cell_data, Labels("cell", labels), count),
    ):
        if present:
            widths = lines.integers()[1:]
            names = [
                line.split(",")[0].strip().replace(" ", "_") for line in lines.take(len(widths))
            ]
            rows = lines.table(size, 1 + sum(widths))
            rows = rows[np.argsort(find(rows[:, 0])), 1:]
            data |= zip(names, np.hsplit(rows, np.cumsum(widths)[:-1]), strict=True)
    return add_tag_groups(raw)


def read_ugrid(path: Path) -> RawMesh:
    """Read an AFLR3 file, whose name says how it stores numbers, as in ``a.lb8.ugrid``."""
    kind = re.search(r"\.(l?)([br])([48])(l?)$", path.stem.lower())
    stream = Stream(path.read_bytes() if kind else file_bytes(path))
    little, language, size, long = kind.groups() if kind else ("", "", "8", "")
    stream.byte_order, integer = ("<" if little else ">") if kind else None, "i8" if long else "i4"
    marks = int(language == "r")  # Fortran puts the length of a record before and after it
    points, *counts = stream.numbers(integer, 7 + 3 * marks)[marks : marks + 7].tolist()
    raw, references = RawMesh(stream.numbers(f"f{size}", 3 * points).reshape(-1, 3)), []
    for shape, count in zip(_UGRID, counts, strict=True):
        nodes = stream.numbers(integer, count * CORNERS[shape]).reshape(-1, CORNERS[shape]) - 1
        raw.add_cells(shape, nodes[:, [1, 0, 3, 4, 2]] if shape == "pyramid" else nodes)
        if shape == "quad":
            references = stream.numbers(integer, raw.count).tolist()
    raw.cell_data["ugrid:ref"] = np.array(references + [0] * sum(counts[2:]))
    return add_tag_groups(raw)


def read_fluent(path: Path) -> RawMesh:
    """Read the dialect of Fluent's format that meshio writes to a .msh file by default."""
    stream, raw, declared = Stream(file_bytes(path)), RawMesh(), 0
    if re.search(rb"(?m)^\s*\(([23]0)?13 *\(", stream.data):
        raise unsupported("Fluent's cells, which are given by their faces")
    while stream.peek():
        header = re.fullmatch(r"\(([23]0)?(1[02]) *\(([\w ]*)\) *([()])", stream.line())
        if not header:
            continue
        zone, first, last, *_, kind = (int(word, 16) for word in header[3].split())
        declared = max(declared, last if (zone, header[2]) == (0, "12") else 0)
        if header[4] == ")":
            continue
        stream.byte_order, size = "<" if header[1] else None, 4 if header[1] == "20" else 8
        if header[2] == "10":
            x = stream.numbers(f"f{size}", (last - first + 1) * kind).reshape(-1, kind)
            raw.points = np.vstack([raw.points.reshape(-1, kind), x])
        else:
            count = (last - first + 1) * CORNERS[_FLUENT[kind]]
            if header[1]:
                nodes = stream.numbers(f"i{size}", count)
            else:
                nodes = np.array([int(word, 16) for word in stream.words(count)])
            raw.add_cells(_FLUENT[kind], nodes.reshape(last - first + 1, -1) - 1)
    if raw.count < declared:
        raise EOFError
    return raw
