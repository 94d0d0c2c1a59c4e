"""Read Medit text files, whose keywords and counts meshio accepts in one layout only."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..cells import CORNERS
from .raw import RawMesh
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


def read_medit(path: Path) -> RawMesh:
    """Read a Medit file, with a group for each reference."""
    stream = Stream(re.sub(rb"#[^\n]*", b"", file_bytes(path)).lower())
    if not stream.peek().startswith("meshversionformatted"):
        raise ValueError("it does not start with MeshVersionFormatted, as a Medit file does")
    raw, dim, references = RawMesh(), 3, []
    while stream.peek() and (keyword := stream.words(1)[0]) != b"end":
        if keyword == b"dimension":
            dim = stream.integer()
        elif keyword == b"vertices":
            rows = stream.numbers(float, stream.integer() * (dim + 1)).reshape(-1, dim + 1)
            raw.points, raw.point_data["medit:ref"] = rows[:, :dim], rows[:, dim].astype(int)
        elif keyword in _SHAPES or keyword in _SECOND_ORDER:
            shape = _SHAPES.get(keyword) or _SHAPES[keyword[:-2]]
            width = 1 + _SECOND_ORDER.get(keyword, CORNERS[shape])
            rows = stream.numbers(int, stream.integer() * width).reshape(-1, width)
            raw.add_cells(shape, rows[:, :-1] - 1)
            references.append(rows[:, -1])
        elif keyword.startswith(tuple(_SHAPES)) and re.search(rb"[pq]\d$", keyword):
            raise ValueError(f"its {keyword.decode()} are not supported")
        elif not keyword[:1].isalpha() and keyword[:1] != b'"':
            raise ValueError("a section has more entries than its count says")
        elif not b"end".startswith(keyword):
            stream.skip_past(rb"(?<=\s)(?=[a-z])|\S\s*\Z")  # a section that is not needed
    if references:
        raw.cell_data["medit:ref"] = np.concatenate(references)
    return add_tag_groups(raw)
