"""Read Abaqus input files.

meshio's reader lacks surfaces and most element types, and mixes up sets that span blocks.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...base.errors import InputError
from .abaqus_cards import Card, element_type, read_cards
from .raw import Labels, RawMesh

# Abaqus numbers the bases of a solid first, and `Block.faces` lists them last.
_BASES = {"tetra": 1, "pyramid": 1, "wedge": 2, "hexahedron": 2}


class _Sets:
    """Sets of labels, under names whose case does not matter."""

    def __init__(self) -> None:
        self.members: dict[str, list[int]] = {}
        self.public: dict[str, str] = {}

    def add(self, name: str, labels: list[int], internal: bool = False) -> None:
        self.members.setdefault(name.upper(), []).extend(labels)
        if not internal:
            self.public.setdefault(name.upper(), name)

    def find(self, field: str) -> list[int]:
        for key in (field.upper(), field.upper().partition(".")[2]):  # or instance.name
            if key.isdigit() or key in self.members:
                return self.members[key] if key in self.members else [int(key)]
        raise ValueError(f"set {field!r} is used but never defined")

    def listed(self, card: Card) -> list[int]:
        if "GENERATE" not in card.options:
            return [label for row in card.rows for item in row if item for label in self.find(item)]
        ranges = ([*map(int, row), 1] for row in card.rows)
        return [label for r in ranges for label in range(r[0], r[1] + 1, r[2])]


def read_abaqus(path: Path) -> RawMesh:
    """Read an Abaqus file of one part, with its element sets, node sets and surfaces."""
    cards = read_cards(path)
    nodes: dict[int, list[float]] = {}
    elements, sides = [], []
    node_sets, element_sets = _Sets(), _Sets()
    in_assembly = False
    for card in cards:
        keyword, options, rows = card
        if keyword in ("END INSTANCE", "END ASSEMBLY"):
            in_assembly = keyword == "END INSTANCE"
        elif in_assembly and keyword in ("NODE", "ELEMENT", "NSET") and "INSTANCE" not in options:
            continue  # reference points and connectors, which have labels of their own
        elif keyword == "NODE":
            new = {int(row[0]): [_real(x) for x in [*row, "", ""][1:4]] for row in rows}
            nodes |= new
            if "NSET" in options:
                node_sets.add(options["NSET"], list(new))
        elif keyword == "ELEMENT":
            shape, width = element_type(options["TYPE"])
            table = np.array([field for row in rows for field in row if field], dtype=np.int64)
            if len(table) % (1 + width):
                raise ValueError(f"an element of type {options['TYPE']} lacks some of its nodes")
            table = table.reshape(-1, 1 + width)
            # The middle node of a line comes between its ends.
            elements.append(
                (shape, table[:, [0, 1, 3, 2]] if (shape, width) == ("line", 3) else table)
            )
            if "ELSET" in options:
                element_sets.add(options["ELSET"], table[:, 0].tolist())
        elif keyword in ("NSET", "ELSET"):
            sets = node_sets if keyword == "NSET" else element_sets
            sets.add(options[keyword], sets.listed(card), "INTERNAL" in options)
        elif keyword == "SURFACE" and options.get("TYPE", "").upper() == "NODE":
            node_sets.add(options["NAME"], [n for row in rows for n in node_sets.find(row[0])])
        elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            faces = (row for row in rows if row[1:] and row[1][1:].isdigit())
            sides += [(options["NAME"], element_sets.find(r[0]), int(r[1][1:])) for r in faces]
    if not nodes or not elements:
        return RawMesh()

    raw = RawMesh(_placed(np.array(list(nodes.values())), cards))
    node = Labels("node", np.array(list(nodes)))
    element = Labels("element", np.concatenate([table[:, 0] for _, table in elements]))
    for shape, table in elements:
        raw.add_cells(shape, node(table[:, 1:]))
    for sets, find, found in (
        (node_sets, node, raw.point_sets),
        (element_sets, element, raw.cell_sets),
    ):
        found += [(name, find(np.array(sets.members[key]))) for key, name in sets.public.items()]
    for name, labels, side in sides:
        for block in raw.blocks:
            chosen = np.isin(block.ids, element(np.array(labels)))
            if chosen.any():
                face = block.faces[side - 1 - _BASES.get(block.shape, 0)]
                raw.face_sets.append((name, block.corners[face][:, chosen]))
    return raw


def _real(field: str) -> float:
    return float(field.upper().replace("D", "E") or 0)


def _placed(points: np.ndarray, cards: list[Card]) -> np.ndarray:
    """Move and turn the points as their instance says."""
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    if len(instances) > 1 or sum(card.keyword == "PART" for card in cards) > 1:
        raise InputError(
            "It has several parts or instances, which is not supported. Export it without "
            "parts and assemblies, or merge them into one part."
        )
    rows = [np.array([_real(x) for x in row]) for card in instances for row in card.rows]
    if rows:
        points = points + np.pad(rows[0], (0, 3 - len(rows[0])))
    if rows[1:]:
        from scipy.spatial.transform import Rotation

        origin, axis, angle = rows[1][:3], rows[1][3:6] - rows[1][:3], rows[1][6]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle, degrees=True)
        points = origin + turn.apply(points - origin)
    return points
