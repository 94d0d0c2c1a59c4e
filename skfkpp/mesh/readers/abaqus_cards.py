"""The keywords and the element types of Abaqus input files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from .raw import unsupported
from .stream import file_text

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
#: The keywords that make or move nodes and elements without listing them.
_GENERATORS = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "IMPORT", "ADJUST"),
    *("PARAMETER SHAPE VARIATION", "SYMMETRIC MODEL GENERATION"),
)
_KEYWORDS = (
    *("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM", "INCLUDE", "PART", "END PART"),
    *("INSTANCE", "END INSTANCE", "PARAMETER", *_GENERATORS),
)
_OPTIONS = ("NSET", "ELSET", "GENERATE", "INPUT", "INSTANCE", "INTERNAL", "SYSTEM", "TYPE", "NAME")
EXPORT = "Import it into Abaqus/CAE, and export it again with every node and element listed."


class Card(NamedTuple):
    """A keyword in upper case, its options, and the fields of its data lines."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]
    in_assembly: bool = False

    @property
    def is_foreign(self) -> bool:
        """Whether its labels are the assembly's own, of reference points and connectors."""
        return self.in_assembly and "INSTANCE" not in self.options


def read_cards(path: Path) -> list[Card]:
    """Return the cards of a file and of the files it includes."""
    cards: list[Card] = []
    _extend(cards, path)
    keywords = [card.keyword for card in cards]
    last = keywords.index("END INSTANCE") if "END INSTANCE" in keywords else len(cards)
    return cards[:last] + [card._replace(in_assembly=True) for card in cards[last:]]


def _extend(cards: list[Card], path: Path) -> None:
    lines = (line.strip() for line in file_text(path).splitlines())
    content = "\n".join(line for line in lines if line and not line.startswith("**"))
    # A keyword line that ends in a comma goes on, unless numbers follow.
    content = re.sub(r"(?m)^\*(.*,\n(?=[A-Za-z]))+", lambda m: m[0].replace("\n", ""), content)
    for line in content.splitlines():
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append(
                    [field.strip(' \t"') for field in line.rstrip(",").split(",")]
                )
            continue
        keyword, *fields = re.findall(r'(?:"[^"]*"|[^,])+', line)
        pairs = (field.partition("=") for field in fields)
        options = {_in_full(key, _OPTIONS): value.strip(' \t"') for key, _, value in pairs}
        keyword = _in_full(keyword[1:], _KEYWORDS)
        if keyword in _GENERATORS or (keyword == "ELEMENT" and {"OFFSET", "FILE"} & {*options}):
            raise unsupported(f"the keyword line {line!r}", EXPORT)
        if keyword != "INCLUDE":
            cards.append(Card(keyword, options, []))
        if keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in options:
            _extend(cards, path.parent / options["INPUT"].replace("\\", "/"))


def _in_full(word: str, known: tuple[str, ...]) -> str:
    """Spell out a keyword or an option: Abaqus ignores its blanks, and lets it be cut short."""
    word = "".join(word.upper().split())
    found = [name for name in known if name.replace(" ", "").startswith(word)]
    return found[0] if len(found) == 1 and len(word) > 2 else word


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
    raise unsupported(f"elements of the type {name}", "Mesh it with ordinary continuum elements.")
