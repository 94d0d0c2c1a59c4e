"""The sparsity pattern of the Jacobian, which serves for as long as the cells are the same."""

from __future__ import annotations

import weakref
from collections import deque
from copy import copy
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from .adders import Addition, ByBlock, ByEntry
from .batches import Side
from .local import Mix, Product
from .selection import Selection

#: The entries from which a run gains more by compiled sums than it takes to load Numba.
WORTH_COMPILING = 300_000
#: The nodes of a block that is added while it is computed. A larger one does not fit the
#: processor's registers, and a smaller one gains nothing over BLAS.
FUSED = range(5, 7)


class Pattern:
    """Where each entry of each local matrix goes in a block-sparse matrix.

    A block is the unknowns of one cell in a broken space, and one unknown in a continuous one.
    """

    def __init__(self, selection: Selection, with_faces: bool) -> None:
        space, faces = selection.space, selection.faces if with_faces else []
        self._unknowns, dofs = selection.unknowns, selection.dofs
        self.block, self.count = (
            space.layout.block,
            self._unknowns.layout.size // space.layout.block,
        )
        cells = [Side(some, dofs[:, some]) for some in space.slices(dofs.shape[1], 1)]
        pairs = [
            *zip(cells, cells, strict=True),
            *(p for f in faces for p in permutations(f.sides)),
        ]
        keys: list[Indices] = [np.empty(0, dtype=np.int64)]
        space.team.threads.each(pairs, lambda pair: _distinct(self._keys(*pair)), keys.append)
        places = keys[-1] if len(keys) <= 2 else _distinct(np.concatenate(keys))
        self.size = len(places) * self.block**2
        self._index: Any = np.int32 if self.size < 2**31 else np.int64
        self.indices = (places % self.count).astype(self._index)
        starts = np.arange(self.count + 1) * self.count
        self.indptr = np.searchsorted(places, starts).astype(self._index)
        numbers = np.arange(len(places), dtype=self._index), self.indices, self.indptr
        self._numbers = sparse.csr_array(numbers, shape=(self.count, self.count))
        self._form: Any = None
        self._threads, self._spare = space.team.threads, deque[Array](maxlen=1)
        self._adders: dict[tuple[Side, Side], ByBlock | ByEntry] = {}
        # Only a narrow periodic mesh has two faces between the same cells.
        pairs_of_cells = dofs.shape[1] + sum(2 * len(f.measure) for f in faces)
        self._is_simple = self.block > 1 and len(places) == pairs_of_cells
        self._discretisation, self._fusion = selection.discretisation, None
        if self.block in FUSED and self.size >= WORTH_COMPILING:
            from .fused import Fusion  # which loads Numba

            self._fusion = Fusion(self._discretisation.frame.nodes)

    def additions(
        self, rows: Side, columns: Side, local: Product | Array, factors: Array, mix: Mix | None
    ) -> list[Addition]:
        """Return the functions that add ``local[i, j, n] * factors[i, n]`` to given entries."""
        if (rows, columns) not in self._adders:
            self._adders[rows, columns] = self._new_adder(rows, columns)
        return self._adders[rows, columns].additions(local, factors, mix)

    def is_shared(self, rows: Side, columns: Side) -> bool:
        """Tell whether another batch may add to the same entries."""
        return rows is columns or not self._is_simple

    def zeros(self) -> Array:
        """Return the entries of a new matrix, in the memory of one that is gone if there is any.

        Fresh pages would be faulted in while the batches take turns, and hold up other threads.
        """
        memory = self._spare.pop() if self._spare else np.empty(self.size)
        entries = np.frombuffer(memory.data)  # unlike a view, this lives as long as its views do
        weakref.finalize(entries, self._spare.append, memory)
        self._threads.split(self.size, self.size, partial(_clear, memory))
        return entries

    def matrix(self, data: Array) -> sparse.sparray:
        """Return the matrix with these entries."""
        data = data if self.block == 1 else data.reshape(-1, self.block, self.block)
        if self._form is None:
            kind = sparse.csr_array if self.block == 1 else sparse.bsr_array
            shape = (self.count * self.block,) * 2
            self._form = kind((data, self.indices, self.indptr), shape=shape)
            self._form.data = None
        matrix = copy(self._form)  # a new one would check the indices again
        matrix.data = data
        return matrix

    def _new_adder(self, rows: Side, columns: Side) -> ByBlock | ByEntry:
        b, (row, column) = self.block, np.broadcast_arrays(*self._places(rows, columns))
        blocks = self._numbers[row.flatten(), column.flatten()].reshape(row.shape)
        if b > 1 and self.size >= WORTH_COMPILING:
            frame, orders = self._discretisation.frame, np.empty((blocks.size, 2), np.uint8)
            for k, side in enumerate((rows, columns)):  # a cell's own order ends in its last vertex
                orders[:, k] = frame.space.dim if side.opposite is None else side.opposite
            nodes = frame.nodes.astype(np.uint16)
            return ByBlock(blocks.ravel().astype(np.uint64), orders, nodes, self._fusion)
        places = (blocks * b + rows.dofs[:, None] % b) * b + columns.dofs % b
        return ByEntry(places.astype(self._index, order="C"), self.size >= WORTH_COMPILING)

    def _places(self, rows: Side, columns: Side) -> tuple[Indices, Indices]:
        nodes = slice(None) if self.block == 1 else slice(1)
        row, column = (
            self._unknowns.renumbered(side.dofs[nodes]) // self.block for side in (rows, columns)
        )
        return row[:, None], column

    def _keys(self, rows: Side, columns: Side) -> Indices:
        row, column = self._places(rows, columns)
        return row * self.count + column


def _clear(entries: Array, start: int, stop: int) -> None:
    entries[start:stop].view(np.uint8).fill(0)  # bytes are set without being read first


def _distinct(keys: Indices) -> Indices:
    """Return the distinct keys, sorted. NumPy's `unique` hashes, which is far slower here."""
    keys = np.sort(keys.astype(np.int32) if keys.max() < 2**31 else keys, axis=None)
    return keys[np.append(True, keys[1:] != keys[:-1])].astype(np.int64)
