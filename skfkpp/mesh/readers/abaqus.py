"""Read Abaqus input files.

meshio's reader lacks surfaces and most element types, and mixes up sets that span blocks.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .abaqus_cards import Card, element_type, read_cards
from .abaqus_frames import coordinates, placed
from .abaqus_sets import Members, Sets, positions, public_name
from .raw import Labels, RawMesh, unsupported

# Abaqus numbers the bases of a solid first, and `Block.faces` lists them last.
_BASES = {"tetra": 1, "pyramid": 1, "wedge": 2, "hexahedron": 2}


def read_abaqus(path: Path) -> RawMesh:
    """Read an Abaqus file of one part, with its element sets, node sets and surfaces."""
    cards, part = read_cards(path), _Part()
    instance = _only_instance(cards)
    for card in cards:
        part.add(card)
    if not part.nodes or not part.elements:
        return RawMesh()

    labels = np.array(list(part.nodes))
    raw = RawMesh(placed(np.array(list(part.nodes.values())), instance))
    node = Labels("node", labels)
    element = Labels("element", np.concatenate([table[:, 0] for _, table in part.elements]))
    for shape, table in part.elements:
        raw.add_cells(shape, node(table[:, 1:]))
    for card in part.nodes_of_elements:
        cells = positions(part.element_sets.find(card, card.options["ELSET"]), element)
        corners = (block.corners[:, np.isin(block.ids, cells)].ravel() for block in raw.blocks)
        part.node_sets.add(card, card.options["NSET"], [labels[some] for some in corners])
    prefix = instance.options.get("NAME", "part")
    raw.point_sets = part.node_sets.named(prefix, node)
    raw.cell_sets = part.element_sets.named(prefix, element)
    keys = [(card.in_assembly, card.options["NAME"].upper()) for card in part.surfaces]
    names = {key: card.options["NAME"] for key, card in zip(keys, part.surfaces, strict=True)}
    for key, card in zip(keys, part.surfaces, strict=True):
        _add_surface(raw, public_name(key, names, prefix), card, part.element_sets, element)
    return raw


class _Part:
    """What the cards have defined so far, by label."""

    def __init__(self) -> None:
        self.nodes: dict[int, np.ndarray] = {}
        self.elements: list[tuple[str, np.ndarray]] = []
        self.node_sets, self.element_sets = Sets(), Sets()
        #: The cards that must wait until all elements are known.
        self.surfaces: list[Card] = []
        self.nodes_of_elements: list[Card] = []
        self._system: Card | None = None

    def add(self, card: Card) -> None:
        keyword, options = card.keyword, card.options
        if keyword in ("SYSTEM", "END PART"):
            self._system = card
        elif keyword == "NODE":
            labels = [] if card.is_foreign else [int(row[0]) for row in card.rows]
            self.nodes |= zip(labels, coordinates(card, self._system), strict=False)
            if "NSET" in options:
                self.node_sets.add(card, options["NSET"], [labels])
        elif keyword == "ELEMENT":
            self.elements += (new := [] if card.is_foreign else [_elements(card)])
            if "ELSET" in options:
                self.element_sets.add(card, options["ELSET"], [table[:, 0] for _, table in new])
        elif keyword == "NSET" and "ELSET" in options:
            self.nodes_of_elements.append(card)
            self.node_sets.add(card, options["NSET"], [])
        elif keyword in ("NSET", "ELSET"):
            sets = self.node_sets if keyword == "NSET" else self.element_sets
            sets.add(card, options[keyword], sets.listed(card))
        elif keyword == "SURFACE" and not {"COMBINE", "CROP"} & options.keys():
            if (kind := options.get("TYPE", "ELEMENT").upper()) == "ELEMENT":
                self.surfaces.append(card)
            for row in card.rows if kind == "NODE" else []:
                self.node_sets.add(card, options["NAME"], self.node_sets.find(card, row[0]))


def _only_instance(cards: list[Card]) -> Card:
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    if len(instances) > 1 or sum(card.keyword == "PART" for card in cards) > 1:
        raise unsupported(
            "several parts or instances",
            "Export it without parts and assemblies, or merge them into one part.",
        )
    return instances[0] if instances else Card("INSTANCE", {}, [])


def _elements(card: Card) -> tuple[str, np.ndarray]:
    """Return the shape of a card's elements, and a row of the label and the nodes of each."""
    shape, width = element_type(card.options["TYPE"])
    table = np.array([field for row in card.rows for field in row if field], dtype=np.int64)
    if len(table) % (1 + width):
        raise ValueError(f"an element of type {card.options['TYPE']} lacks some of its nodes")
    table = table.reshape(-1, 1 + width)
    # The middle node of a line comes between its ends.
    return shape, table[:, [0, 1, 3, 2]] if (shape, width) == ("line", 3) else table


def _add_surface(raw: RawMesh, name: str, card: Card, sets: Sets, element: Labels) -> None:
    """Add the faces that a surface lists by elements and sides. No side means the free ones."""
    sides: dict[str, list[Members]] = {}
    for row in card.rows:
        sides.setdefault("".join(row[1:2])[1:], []).extend(sets.find(card, row[0]))
    for side, members in sides.items():
        cells = positions(members, element)
        if not side:
            raw.skin_sets.append((name, cells))
        for block in raw.blocks if side.isdigit() else []:
            if (chosen := np.isin(block.ids, cells)).any():
                face = block.faces[int(side) - 1 - _BASES.get(block.shape, 0)]
                raw.face_sets.append((name, block.corners[face][:, chosen]))
