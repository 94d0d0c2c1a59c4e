"""The sparsity pattern of the Jacobian, which never changes during a run."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from .batches import Batch, Side, slices
from .space import Space


class Pattern:
    """Where each entry of each local matrix goes in a block-sparse matrix.

    A block is the unknowns of one cell in a broken space, and one unknown in a continuous one.
    """

    def __init__(self, space: Space, faces: Sequence[Batch]) -> None:
        self.block = 1 if space.continuous else len(space.dofs)
        self.count = space.size // self.block
        cells = [Side(some, space.dofs[:, some]) for some in slices(space.dofs.shape[1], 1)]
        pairs = [
            *zip(cells, cells, strict=True),
            *(p for f in faces for p in permutations(f.sides)),
        ]
        keys = [_distinct(self._keys(rows, columns)) for rows, columns in pairs]
        self.keys = _distinct(np.concatenate(keys))
        self.size = len(self.keys) * self.block**2
        self._index: Any = np.int32 if self.size < 2**31 else np.int64
        self.indices = (self.keys % self.count).astype(self._index)
        starts = np.arange(self.count + 1) * self.count
        self.indptr = np.searchsorted(self.keys, starts).astype(self._index)
        self._positions: dict[tuple[int, int], Indices] = {}
        self._sides: list[Side] = []

    def positions(self, rows: Side, columns: Side) -> Indices:
        """Return the place of each entry of local matrices ``(nodes, nodes, n)``, flattened."""
        key = id(rows), id(columns)
        if key not in self._positions:
            b = self.block
            blocks = np.searchsorted(self.keys, self._keys(rows, columns))
            places = (blocks * b + rows.dofs[:, None] % b) * b + columns.dofs % b
            self._positions[key] = places.astype(self._index).ravel()
            self._sides += [rows, columns]  # alive, so that their ids stay theirs
        return self._positions[key]

    def matrix(self, data: Array) -> sparse.sparray:
        """Return the matrix with these entries."""
        shape = (self.count * self.block,) * 2
        if self.block == 1:
            return sparse.csr_array((data, self.indices, self.indptr), shape=shape)
        blocks = data.reshape(-1, self.block, self.block)
        return sparse.bsr_array((blocks, self.indices, self.indptr), shape=shape)

    def _keys(self, rows: Side, columns: Side) -> Indices:
        nodes = slice(None) if self.block == 1 else slice(1)
        row, column = (side.dofs[nodes] // self.block for side in (rows, columns))
        return row[:, None] * self.count + column


def _distinct(keys: Indices) -> Indices:
    """Return the distinct keys, sorted. NumPy's `unique` hashes, which is far slower here."""
    keys = np.sort(keys, axis=None)
    return keys[np.append(True, keys[1:] != keys[:-1])]
