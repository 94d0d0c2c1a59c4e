"""Read Nastran's bulk data, of which meshio ignores coordinate systems and included files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from .raw import Labels, RawMesh, unsupported
from .stream import file_text
from .tags import add_tag_groups

#: The shape of each element, and how many of its fields may be nodes.
_ELEMENTS = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), ("line", 2)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"), ("triangle", 3)),
    **dict.fromkeys(("CTRIA6", "CPLSTN6", "CPLSTS6"), ("triangle", 6)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"), ("quad", 4)),
    **dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8"), ("quad", 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9"), ("quad", 9)),
    **dict.fromkeys(("CPYRA", "CPYRAM"), ("pyramid", 13)),
    "CTETRA": ("tetra", 10),
    "CPENTA": ("wedge", 15),
    "CHEXA": ("hexahedron", 20),
}
#: Cards that repeat others, that generate or move nodes and cells, or that are other cells.
_UNREAD = re.compile(r"=|EGRID|GRID[GU]|CGEN|SELOC|SEMPLN|CTR|CQUAD|CHEX|CPENT|CTET|CWEDGE")


def read_nastran(path: Path) -> RawMesh:
    """Read a file in free, small or large fields, with a group for each property."""
    cards = _cards(path)
    if "ENDDATA" not in (keywords := [card[0] for card in cards]):
        raise EOFError
    grids, elements = [], []
    for keyword, *fields in cards[: keywords.index("ENDDATA")]:
        fields += [""] * 5
        if keyword in ("GRID", "GRDSET") and int(fields[1] or 0):
            raise unsupported(
                f"a {keyword} in the coordinate system {fields[1]}",
                "Export the nodes in the basic coordinate system.",
            )
        if keyword == "GRID":
            grids.append([int(fields[0]), *map(_real, fields[2:5])])
        elif keyword in _ELEMENTS:
            shape, most = _ELEMENTS[keyword]
            nodes = [int(field) for field in fields[2 : 2 + most] if field and int(field)]
            elements.append((shape, [int(fields[1] or 0), *nodes]))
        elif _UNREAD.match(keyword):
            raise unsupported(f"the card {keyword}")
    if not grids or not elements:
        return RawMesh()
    table = np.array(grids)
    raw, node = RawMesh(table[:, 1:]), Labels("node", table[:, 0])
    for (shape, _), run in groupby(elements, key=lambda cell: (cell[0], len(cell[1]))):
        raw.add_cells(shape, node(np.array([row[1:] for _, row in run])))
    if any(properties := [row[0] for _, row in elements]):
        raw.cell_data["nastran:ref"] = np.array(properties)
    return add_tag_groups(raw)


def _cards(path: Path) -> list[list[str]]:
    """Return the keyword and the fields of each card, with those of its continuation lines."""
    cards: list[list[str]] = []
    for line in _lines(path):
        if line.split()[0] == "BEGIN":
            if line.split()[1:] != ["BULK"]:
                raise unsupported(f"the section {line!r}")
            cards.clear()  # what came before is for the solver
            continue
        head = line.partition(",")[0] if "," in line else line[:8]
        width = 16 if "*" in head else 8
        fixed = (line[start : start + width] for start in range(8, 72, width))
        fields = [*(line.split(",")[1:] if "," in line else fixed), *[""] * 8][: 64 // width]
        if head.strip()[:1] not in "+*" or not cards:
            cards.append([head.strip(" *")])
        cards[-1] += map(str.strip, fields)
    return cards


def _lines(path: Path) -> Iterator[str]:
    for line in file_text(path).splitlines():
        if included := re.match(r"(?i)\s*INCLUDE\s+['\"]?([^'\"]*)", line):
            yield from _lines(path.parent / included[1].strip().replace("\\", "/"))
        elif line := line.partition("$")[0].rstrip():
            yield line.upper().expandtabs()


def _real(field: str) -> float:
    """Read a number, whose exponent may lack its letter, as in 1.5-3."""
    return float(re.sub(r"(?<=[\d.])(D|(?=[+-]))", "E", field, count=1) or 0)
