"""The sets of an Abaqus file, whose names belong to the part or to the assembly."""

from __future__ import annotations

import numpy as np

from .abaqus_cards import Card
from .raw import Labels

#: Labels, or a range of them that need not all exist.
Members = list[int] | np.ndarray | range


class Sets:
    """Sets of labels, under names whose case does not matter."""

    def __init__(self) -> None:
        self._members: dict[tuple[bool, str], list[Members]] = {}
        #: The spelling of the names that are not internal, by `Card.in_assembly` and upper case.
        self.public: dict[tuple[bool, str], str] = {}

    def add(self, card: Card, name: str, members: list[Members]) -> None:
        """Add to the set of this name."""
        key = card.in_assembly, name.upper()
        self._members.setdefault(key, []).extend(members)
        if "INTERNAL" not in card.options:
            self.public.setdefault(key, name)

    def find(self, card: Card, field: str) -> list[Members]:
        """Return what a field stands for: a set or a label, perhaps after an instance's name."""
        whole = field.upper()
        in_part = whole.partition(".")[2] or whole
        for key in ((card.is_foreign, whole), (False, in_part), (True, whole)):
            if key in self._members:
                return list(self._members[key])
        if not in_part.isdigit():
            raise ValueError(f"set {field!r} is used but never defined")
        return [] if card.is_foreign and in_part == whole else [[int(in_part)]]

    def listed(self, card: Card) -> list[Members]:
        """Return the members that a card lists or generates."""
        if "GENERATE" in card.options:
            steps = ([*map(int, filter(None, row)), 1] for row in card.rows)
            return [] if card.is_foreign else [range(r[0], r[1] + 1, r[2]) for r in steps]
        fields = (field for row in card.rows for field in row if field)
        return [members for field in fields for members in self.find(card, field)]

    def named(self, instance: str, labels: Labels) -> list[tuple[str, np.ndarray]]:
        """Return the name and the positions of each public set."""
        return [
            (public_name(key, self.public, instance), positions(self._members[key], labels))
            for key in self.public
        ]


def public_name(key: tuple[bool, str], names: dict[tuple[bool, str], str], instance: str) -> str:
    """Return a name. One that the assembly uses too is the part's as ``instance.name``."""
    shadowed = not key[0] and (True, key[1]) in names
    return f"{instance}.{names[key]}" if shadowed else names[key]


def positions(members: list[Members], labels: Labels) -> np.ndarray:
    """Return where the members of a set are among the labels."""
    listed = [label for some in members if not isinstance(some, range) for label in some]
    ranges = (labels.within(some) for some in members if isinstance(some, range))
    return np.concatenate([labels(np.array(listed)), *ranges])
