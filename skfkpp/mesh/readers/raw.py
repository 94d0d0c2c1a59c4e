"""What a reader finds in a file, before any cleaning."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...base.errors import InputError
from ..cells import Block


def unsupported(what: str, remedy: str = "Save the mesh as a .vtu or .msh file.") -> InputError:
    """Return the error for a file that is valid, but uses something that no reader here does."""
    return InputError(f"It has {what}, which skfkpp does not read. {remedy}")


def scattered(ids: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return `count` rows, which are `values` at `ids` and NaN elsewhere."""
    whole = np.zeros((count, *values.shape[1:]), dtype=values.dtype)
    if (missing := np.bincount(ids, minlength=count) == 0).any():
        whole = whole.astype(float)
        whole[missing] = np.nan
    whole[ids] = values
    return whole


@dataclass
class RawMesh:
    """The content of a mesh file, whatever its format.

    Attributes
    ----------
    points : ndarray
        A row of coordinates for each point.
    blocks : list of Block
        The cells of every dimension. Their ids run from 0 without gaps.
    cell_sets, point_sets : list of (str, ndarray)
        Named cell ids and point indices. A name may come more than once.
    skin_sets : list of (str, ndarray)
        Named cell ids, which stand for the outer faces of those cells.
    face_sets : list of (str, ndarray)
        Named faces, as corners ``(corners, faces)``.
    cell_data, point_data : dict
        Arrays whose first axis runs over cell ids and over points.
    count : int
        The number of cells.
    """

    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    cell_sets: list[tuple[str, np.ndarray]] = field(default_factory=list)
    point_sets: list[tuple[str, np.ndarray]] = field(default_factory=list)
    skin_sets: list[tuple[str, np.ndarray]] = field(default_factory=list)
    face_sets: list[tuple[str, np.ndarray]] = field(default_factory=list)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    count: int = 0

    def add_cells(self, shape: str, nodes: np.ndarray) -> np.ndarray:
        """Append cells, given as a row of point indices each, and return their ids."""
        ids = self.count + np.arange(len(nodes))
        if len(nodes):
            self.blocks.append(Block.from_nodes(shape, nodes, ids))
        self.count += len(nodes)
        return ids

    def renumbered(self, point: np.ndarray) -> RawMesh:
        """Return the mesh with ``point[i]`` in place of each point index ``i``."""
        return replace(
            self,
            blocks=[replace(block, corners=point[block.corners]) for block in self.blocks],
            point_sets=[(name, point[members]) for name, members in self.point_sets],
            face_sets=[(name, point[corners]) for name, corners in self.face_sets],
        )


class Labels:
    """The numbers that a file gives its nodes or elements: in any order, and with gaps."""

    def __init__(self, kind: str, labels: np.ndarray) -> None:
        self._kind = kind
        self._order = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, dtype=np.int64)[self._order]

    def __call__(self, wanted: np.ndarray) -> np.ndarray:
        """Return the position of each wanted label."""
        wanted = np.asarray(wanted, dtype=np.int64)
        found = np.searchsorted(self._sorted, wanted)
        missing = np.searchsorted(self._sorted, wanted, side="right") == found
        if missing.any():
            raise ValueError(f"{self._kind} {wanted[missing][0]} is used but never defined")
        return self._order[found]

    def within(self, span: range) -> np.ndarray:
        """Return the positions of those labels that are in a range."""
        if self._kind == "element":  # nothing else would tell that the last ones are cut off
            self(np.array([*span[:1], *span[-1:]]))
        steps, rest = np.divmod(self._sorted - span.start, span.step)
        return self._order[(rest == 0) & (steps >= 0) & (steps < len(span))]
