"""Read legacy VTK files.

meshio's reader has no pixels, voxels or polygonal data, and drops the cell data of polygons.
"""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from .raw import RawMesh, unsupported
from .stream import Stream, file_bytes, text
from .vtk_cells import POLYDATA, add_vtk_cells
from .vtk_components import by_component_names
from .vtk_grids import GRID_KEYWORDS, add_grid

_DTYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_DTYPES |= {f"unsigned_{name}": code.replace("i", "u") for name, code in _DTYPES.items()}
_DTYPES |= {"signed_char": "i1", "float": "f4", "double": "f8"}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_POLYDATA = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLYDATA, strict=True))


def read_vtk(path: Path) -> RawMesh:
    """Read a legacy VTK file, text or binary, of any version."""
    stream = Stream(file_bytes(path))
    if stream.line().lower().split()[:3] != ["#", "vtk", "datafile"]:
        raise ValueError("it does not start with '# vtk DataFile', as a VTK file does")
    stream.skip_past(rb"(?im)^\s*(?=(ascii|binary)\s+dataset)")
    if stream.words(1)[0].upper() == b"BINARY":
        stream.byte_order = ">"
    if not re.search("GRID|POINTS|POLYDATA", kind := stream.words(2)[1].decode().upper()):
        raise unsupported(f"a data set of the type {kind}")

    raw, cells, grid, types = RawMesh(), {}, {}, np.empty(0, dtype=int)
    data: dict[str, np.ndarray] = {}
    count = 0
    while stream.peek():
        keyword, *words = stream.line().split()
        keyword = keyword.upper()
        if keyword == "POINTS":
            raw.points = _array(stream, words[1], int(words[0]), 3)
        elif keyword == "CELLS" or keyword in _POLYDATA:
            cells[keyword] = _cells(stream, int(words[0]), int(words[1]))
        elif keyword in GRID_KEYWORDS:
            grid[keyword] = np.array(words, dtype=float)
        elif keyword[1:] == "_COORDINATES":
            grid[keyword[0]] = _array(stream, words[1], int(words[0])).ravel()
        elif keyword == "CELL_TYPES":
            types = stream.numbers("i4", int(words[0]))
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            data = raw.point_data if keyword == "POINT_DATA" else raw.cell_data
            count = int(words[0])
        else:
            data |= _attributes(stream, keyword, words, count)
    if grid:
        return add_grid(raw, grid, kind)
    if not cells:
        return raw
    if "CELLS" not in cells:
        cells = {key: cells[key] for key in _POLYDATA if key in cells}
        kinds = [POLYDATA[_POLYDATA[key]] for key in cells]
        types = np.repeat(kinds, [len(sizes) for _, sizes in cells.values()])
    connectivity, sizes = map(np.concatenate, zip(*cells.values(), strict=True))
    return add_vtk_cells(raw, connectivity, sizes, types)


def _array(stream: Stream, kind: str, count: int, width: int = 1) -> np.ndarray:
    dtype = _DTYPES.get(kind.lower(), kind.lower().removeprefix("vtktype"))
    if kind.lower() == "bit" and stream.byte_order:
        values = np.unpackbits(stream.numbers("u1", -(-count * width // 8)), count=count * width)
    else:
        values = stream.numbers("u1" if kind.lower() == "bit" else dtype, count * width)
    return by_component_names(values.reshape(count, width), _component_names(stream, width))


def _component_names(stream: Stream, width: int) -> list[str]:
    """Pass the metadata of an array, if it has any, and return the names in them."""
    if stream.peek().upper() != "METADATA":
        return []
    stream.line()
    names = []
    if stream.peek().upper() == "COMPONENT_NAMES":
        stream.line()
        start = stream.position
        stream.skip_past(rb"([^\n]*\n){%d}" % width)  # a component without a name has a blank line
        names = text(stream.data[start : stream.position]).split()
    stream.skip_past(rb"(?m)^[ \t\r]*\n|\Z")
    return names if len(names) == width else []


def _cells(stream: Stream, count: int, total: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the connectivity and the size of each cell."""
    if stream.peek().upper().startswith("OFFSETS"):
        offsets = _array(stream, stream.line().split()[1], count).ravel()
        return _array(stream, stream.line().split()[1], total).ravel(), np.diff(offsets)
    values = stream.numbers("i4", total)
    listed, heads, position = values.tolist(), [], 0
    if count > total:
        raise EOFError
    for _ in range(count):
        heads.append(position)
        position += 1 + listed[position]
    return np.delete(values, heads), values[heads]


def _attributes(
    stream: Stream, keyword: str, words: list[str], count: int
) -> dict[str, np.ndarray]:
    colour = "unsigned_char" if stream.byte_order else "float"
    if keyword == "FIELD":
        arrays = {}
        for _ in range(int(words[1])):
            if (line := stream.line()) == "NULL_ARRAY":
                continue
            name, width, length, kind = line.rsplit(maxsplit=3)
            if kind.lower() in ("string", "utf8_string"):
                _skip_strings(stream, int(width) * int(length))
            else:
                arrays[unquote(name)] = _array(stream, kind, int(length), int(width))
        return arrays
    if keyword == "LOOKUP_TABLE":
        _array(stream, colour, int(words[1]), 4)
        return {}
    if keyword == "SCALARS":
        if stream.peek().upper().startswith("LOOKUP_TABLE"):
            stream.line()
        values = _array(stream, words[1], count, int(words[2]) if len(words) > 2 else 1)
    elif keyword == "COLOR_SCALARS":
        # VTK stores scalars of one byte in this way, and scales them to [0, 1] in text.
        values = _array(stream, colour, count, int(words[1]))
        values = values if stream.byte_order else np.rint(255 * values).astype(int)
    elif keyword == "TEXTURE_COORDINATES":
        values = _array(stream, words[2], count, int(words[1]))
    elif keyword in _WIDTHS:
        values = _array(stream, words[1], count, _WIDTHS[keyword])
    else:
        raise ValueError(f"expected a section, but found {keyword[:30]!r}")
    return {unquote(words[0]): values}


def _skip_strings(stream: Stream, count: int) -> None:
    for _ in range(count):
        if stream.byte_order:
            # The top two bits of a length say how many bytes it takes.
            size = 8 >> (stream.data[stream.position] >> 6)
            length = stream.integer(f"u{size}") % (1 << 8 * size - 2)
            stream.numbers("u1", length)
        else:
            stream.skip_past(rb"\n")
    _component_names(stream, 1)
