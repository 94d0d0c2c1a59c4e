"""The coarser spaces of multigrid: from broken to continuous, then to degree 1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..arrays import Array

if TYPE_CHECKING:
    from ..space.space import Space


class Transfer:
    """The inclusion of the next coarser space in a space.

    The penalty is large, so what a smoother leaves of the error is continuous. It is not linear
    on each cell, which is why the degree is lowered only in a second stage.
    """

    def __init__(self, fine: Space) -> None:
        self.fine = fine
        self.coarse = fine.sibling(1, continuous=True) if fine.continuous else fine.joined
        local = self.coarse.element.tabulate(fine.element.doflocs.T)[0]
        _, first = np.unique(fine.dofs, return_index=True)
        node, cell = np.divmod(first, fine.dofs.shape[1])
        row, column = np.nonzero(np.abs(local[node]) > 1e-12)
        places = row.astype(np.int32), self.coarse.dofs[column, cell[row]].astype(np.int32)
        self.prolongation = sparse.csr_array(
            (local[node[row], column], places), shape=(fine.size, self.coarse.size)
        )
        self._transpose = self.prolongation.T.tocsr()

    def restriction(self, scales: Array) -> tuple[sparse.csr_array, Array]:
        """Return the restriction of rows that are divided by e^scales, and the coarse scales.

        It sums the rows unscaled, so that the face terms cancel as they do in the weak form.
        """
        r = self._transpose.copy()
        fine = scales[r.indices]
        counts = np.diff(r.indptr)
        mean = np.add.reduceat(fine * r.data, r.indptr[:-1]) / np.add.reduceat(r.data, r.indptr[:-1])
        coarse = self.coarse.algebra.share(mean)
        r.data *= np.exp(fine - np.repeat(coarse, counts))
        return r, coarse


def transfers(space: Space) -> list[Transfer]:
    """Return the chain of transfers from a space down to continuous degree 1."""
    if space.continuous and space.degree == 1:
        return []
    transfer = Transfer(space)
    return [transfer, *transfers(transfer.coarse)]
