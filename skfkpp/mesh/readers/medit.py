"""Read Medit files, whose keywords and counts meshio accepts in one layout only."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..cells import CORNERS
from .raw import RawMesh, unsupported
from .stream import Stream, file_bytes
from .tags import add_tag_groups

_SHAPES = {
    b"edges": "line",
    b"triangles": "triangle",
    b"quadrilaterals": "quad",
    b"tetrahedra": "tetra",
    b"pyramids": "pyramid",
    b"prisms": "wedge",
    b"pentahedra": "wedge",
    b"hexahedra": "hexahedron",
    b"hexaedra": "hexahedron",
}
_SECOND_ORDER = {
    b"edgesp2": 3,
    b"trianglesp2": 6,
    b"quadrilateralsq2": 9,
    b"tetrahedrap2": 10,
    b"pyramidsp2": 14,
    b"prismsp2": 18,
    b"hexahedraq2": 27,
}
#: The sections of a binary file that make up a mesh, by their codes.
_CODES = {3: b"dimension", 4: b"vertices", 5: b"edges", 6: b"triangles", 7: b"quadrilaterals"}
_CODES |= {8: b"tetrahedra", 9: b"prisms", 10: b"hexahedra", 49: b"pyramids", 54: b"end"}
_CODES |= dict(zip((25, 24, 27, 30, 87, 86, 33), _SECOND_ORDER, strict=True))
_UNREAD_CODES = (46, 47, *range(88, 94), *range(96, 104))


def read_medit(path: Path) -> RawMesh:
    """Read a Medit text file, with a group for each reference."""
    stream = Stream(re.sub(rb'"[^"]*"|#[^\n]*', b"", file_bytes(path)).lower())
    if not stream.peek().startswith("meshversionformatted"):
        raise ValueError("it does not start with MeshVersionFormatted, as a Medit file does")
    return _read(stream, _keywords(stream), "f8", "i8")


def read_medit_binary(path: Path) -> RawMesh:
    """Read a binary Medit file, of any of its four versions."""
    stream = Stream(path.read_bytes())
    stream.byte_order = "<" if stream.data[0] else ">"
    one, version = stream.numbers("i4", 2)
    if one != 1 or not 1 <= version <= 4:
        raise ValueError("it does not start with 1 and a version, as a Medit file does")
    keywords = _coded_keywords(stream, "i8" if version > 2 else "i4")
    return _read(stream, keywords, "f8" if version > 1 else "f4", "i8" if version > 3 else "i4")


def _read(stream: Stream, keywords: Iterator[bytes], real: str, integer: str) -> RawMesh:
    raw, dim, references = RawMesh(), 3, []
    for keyword in keywords:
        if keyword == b"dimension":
            dim = stream.integer()
        elif keyword == b"vertices":
            rows = stream.records([("x", real, (dim,)), ("ref", integer)], stream.integer(integer))
            raw.points, raw.point_data["medit:ref"] = rows["x"], rows["ref"]
        else:
            shape = _SHAPES.get(keyword) or _SHAPES[keyword[:-2]]
            width = 1 + _SECOND_ORDER.get(keyword, CORNERS[shape])
            rows = stream.numbers(integer, stream.integer(integer) * width).reshape(-1, width)
            raw.add_cells(shape, rows[:, :-1] - 1)
            references.append(rows[:, -1])
    if references:
        raw.cell_data["medit:ref"] = np.concatenate(references)
    return add_tag_groups(raw)


def _keywords(stream: Stream) -> Iterator[bytes]:
    """Yield the keywords that are needed, each when the stream is at its section."""
    while stream.peek() and (keyword := stream.words(1)[0]) != b"end":
        if keyword in (b"dimension", b"vertices", *_SHAPES, *_SECOND_ORDER):
            yield keyword
        elif keyword.startswith(b"poly") or (keyword[:-2] in _SHAPES and keyword[-1:].isdigit()):
            raise unsupported(f"the section {keyword.decode()}")
        elif not keyword[:1].isalpha():
            raise ValueError("a section has more entries than its count says")
        elif not b"end".startswith(keyword):
            stream.skip_past(rb"(?<=\s)(?=[a-z])|\S\s*\Z")


def _coded_keywords(stream: Stream, position: str) -> Iterator[bytes]:
    """Do the same in a binary file, where each section says where the next one is."""
    while _CODES.get(code := stream.integer()) != b"end":
        following = stream.integer(position)
        if code in _UNREAD_CODES:
            raise unsupported(f"polygons, polyhedra or cells above order 2 (section {code})")
        if code in _CODES:
            yield _CODES[code]
        elif following < stream.position:
            raise ValueError(f"its section {code} does not say where it ends")
        else:
            stream.position = following
