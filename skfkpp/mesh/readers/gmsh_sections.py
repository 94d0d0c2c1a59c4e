"""The entity, node and element sections of gmsh files, which differ between versions."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .raw import unsupported
from .stream import Stream

#: The nodes of each type of element, by its shape and its number.
_TYPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
    | {42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {47: 49, 48: 64, 49: 81, 50: 100, 51: 121},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16}
    | {71: 84, 72: 120, 73: 165, 74: 220, 75: 286},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32, 100: 44, 101: 56}
    | {95: 343, 96: 512, 97: 729, 98: 1000},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24, 112: 33, 113: 42}
    | {107: 196, 108: 288, 109: 405, 110: 550},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37},
}


class Layout(NamedTuple):
    """The version of a file, and the type in which it stores counts."""

    version: float
    size: str = "i8"


class Elements(NamedTuple):
    """A run of elements of one type that are in the same physical groups."""

    shape: str
    labels: np.ndarray
    nodes: np.ndarray
    groups: list[int]


def read_entities(
    stream: Stream, layout: Layout, partitioned: bool
) -> dict[tuple[int, int], np.ndarray]:
    """Return the physical groups of each entity, by its dimension and tag."""

    def tags() -> np.ndarray:
        return stream.numbers("i4", stream.integer(layout.size))

    if partitioned:
        stream.numbers("i4", 2 * stream.numbers(layout.size, 2)[1])  # ghost entities
    groups = {}
    for dim, count in enumerate(stream.numbers(layout.size, 4)):
        for _ in range(count):
            tag, parent_dim = stream.integer(), dim
            if partitioned:
                parent_dim = stream.numbers("i4", 2)[0]
                tags()
            stream.numbers("f8", 3 if dim == 0 and layout.version > 4 else 6)  # bounding box
            # The sign is an orientation. A cut between partitions has its parent's groups.
            physical = np.abs(tags())
            groups[dim, tag] = physical if parent_dim == dim else physical[:0]
            if dim > 0:
                tags()
    return groups


def read_nodes(stream: Stream, layout: Layout) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the labels and coordinates of each run of nodes."""
    if layout.version < 4:
        yield stream.labelled_rows(int(stream.line()), 3)
        return
    for dim, _, parametric, count in _entity_blocks(stream, layout):
        width = 3 + (dim if parametric else 0)
        if layout.version == 4:
            labels, x = stream.labelled_rows(count, width)
        else:
            labels = stream.numbers(layout.size, count)
            x = stream.numbers("f8", count * width).reshape(count, width)
        yield labels, x[:, :3]


def read_parametric_nodes(stream: Stream) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels and coordinates of the nodes of MSH 2, saved with their parameters."""
    rows = []
    for _ in range(int(stream.line())):
        rows.append(stream.labelled_rows(1, 3))
        dim = stream.numbers("i4", 2)[0]
        stream.numbers("f8", dim % 3)  # one for a curve, two for a surface
    return np.concatenate([label for label, _ in rows]), np.vstack([x for _, x in rows])


def read_elements(
    stream: Stream, layout: Layout, entities: dict[tuple[int, int], np.ndarray]
) -> Iterator[Elements]:
    """Yield each run of elements."""
    if layout.version < 4:
        for (kind, group), run in groupby(_listed(stream, layout), key=lambda item: item[0]):
            shape, width = _element_type(kind)
            rows = np.array([row for _, row in run], dtype=np.int64)
            if rows.shape[1] != 1 + width:
                raise ValueError(f"element {rows[0, 0]} does not have {width} nodes")
            yield Elements(shape, rows[:, 0], rows[:, 1:], [abs(group)] if group else [])
        return
    for dim, tag, kind, count in _entity_blocks(stream, layout):
        shape, width = _element_type(kind)
        rows = stream.numbers("i4" if layout.version == 4 else layout.size, count * (1 + width))
        rows = rows.reshape(count, 1 + width)
        groups = [int(group) for group in entities.get((dim, tag), []) if group]
        yield Elements(shape, rows[:, 0], rows[:, 1:], groups)


def _entity_blocks(stream: Stream, layout: Layout) -> Iterator[tuple[int, int, int, int]]:
    for _ in range(stream.numbers(layout.size, 2 if layout.version == 4 else 4)[0]):
        dim, tag, kind = stream.numbers("i4", 3).tolist()
        if layout.version == 4:
            dim, tag = tag, dim
        yield dim, tag, kind, stream.integer(layout.size)


def _listed(stream: Stream, layout: Layout) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """Yield (type, physical group) and [label, *nodes] for each element of MSH 1 or 2."""
    remaining = int(stream.line())
    while remaining > 0:
        if stream.byte_order:
            kind, count, tags = stream.numbers("i4", 3).tolist()
            width = 1 + tags + _element_type(kind)[1]
            rows = stream.numbers("i4", count * width).reshape(count, width).tolist()
        else:
            label, kind, *rest = map(int, stream.line().split())
            tags = 3 if layout.version < 2 else rest.pop(0)
            rows = [[label, *rest]]
        for row in rows:
            yield (kind, row[1] if tags else 0), row[:1] + row[1 + tags :]
        remaining -= len(rows)


def _element_type(number: int) -> tuple[str, int]:
    """Return the shape and the number of nodes of a gmsh element type."""
    for shape, types in _TYPES.items():
        if number in types:
            return shape, types[number]
    raise unsupported(f"elements of gmsh's type {number}", "Mesh it at order 1.")
