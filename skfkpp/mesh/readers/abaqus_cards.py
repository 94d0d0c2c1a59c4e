"""The keywords and the element types of Abaqus input files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from .stream import file_bytes, text

_SHAPES: dict[str, dict[str, tuple[int, ...]]] = {
    r"[A-Z]*C3D(\d+)": {
        "tetra": (4, 10),
        "pyramid": (5, 13),
        "wedge": (6, 15),
        "hexahedron": (8, 20, 27),
    },
    r"(?:CP[SE]G?|D?CG?AX|[A-Z]*C2D|(?:SF)?M3D|R3D|D?S|STRI)(\d)": {
        "triangle": (3, 6),
        "quad": (4, 8, 9),
    },
    r"(?:T[23]D|R2D|DC1D)(\d)": {"line": (2, 3)},
}


class Card(NamedTuple):
    """A keyword in upper case, its options, and the fields of its data lines."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def read_cards(path: Path) -> list[Card]:
    """Return the cards of a file and of the files it includes."""
    cards: list[Card] = []
    _extend(cards, path)
    return cards


def _extend(cards: list[Card], path: Path) -> None:
    lines = (line.strip() for line in text(file_bytes(path)).splitlines())
    for line in lines:
        if not line or line.startswith("**"):
            continue
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append(
                    [field.strip(' \t"') for field in line.rstrip(",").split(",")]
                )
            continue
        keyword, *fields = re.findall(r'(?:"[^"]*"|[^,])+', line)
        pairs = (field.partition("=") for field in fields)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        keyword = " ".join(keyword[1:].upper().split())
        if keyword != "INCLUDE":
            cards.append(Card(keyword, options, []))
        if keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in options:
            _extend(cards, path.parent / options["INPUT"].replace("\\", "/"))


def element_type(name: str) -> tuple[str, int]:
    """Return the shape and the number of nodes of an Abaqus element type."""
    name = name.upper()
    if beam := re.match(r"B[23]([123])", name):
        return "line", 3 if beam[1] == "2" else 2
    if name in ("MASS", "ROTARYI", "HEATCAP"):
        return "vertex", 1
    for pattern, shapes in _SHAPES.items():
        for shape, counts in shapes.items():
            if (match := re.match(pattern, name)) and int(match[1]) in counts:
                return shape, int(match[1])
    raise ValueError(f"Abaqus element type {name} is not supported")
