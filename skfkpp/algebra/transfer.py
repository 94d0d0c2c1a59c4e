"""The coarser spaces of multigrid: from broken to continuous, then to degree 1."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .direct import is_cheap

if TYPE_CHECKING:
    from ..space.space import Space


class Coarsened(NamedTuple):
    """A level of multigrid. `image` is the fine matrix times the prolongation."""

    restriction: sparse.csr_array
    image: sparse.csr_array
    matrix: sparse.csr_array
    scales: Array


class Transfer:
    """The inclusion of the next coarser space in a space.

    The penalty is large, so what a smoother leaves of the error is continuous. It is not linear
    on each cell, which is why the degree is lowered only in a second stage.
    """

    def __init__(self, fine: Space) -> None:
        self.fine = fine
        self.coarse = fine.sibling(1, continuous=True) if fine.continuous else fine.joined
        local = self.coarse.element.tabulate(fine.element.doflocs.T)[0]
        one_place = np.empty(fine.size, dtype=np.intp)
        one_place[fine.dofs.ravel()] = np.arange(fine.dofs.size)
        node, cell = np.divmod(one_place, fine.dofs.shape[1])
        row, column = np.nonzero((np.abs(local) > 1e-12)[node])
        places = row.astype(np.int32), self.coarse.dofs[column, cell[row]].astype(np.int32)
        shape = fine.size, self.coarse.size
        self.prolongation = sparse.csr_array((local[node[row], column], places), shape=shape)
        self._transpose = self.prolongation.T.tocsr()

        dofs = self.coarse.dofs.T.astype(np.int32)
        starts = np.arange(len(dofs) + 1, dtype=np.int32) * dofs.shape[1]
        incidence = sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts))
        self._in_one_cell = (incidence.T @ incidence).tocsr()

    def coarsen(self, matrix: Any, scales: Array) -> Coarsened:
        """Return the next level of a matrix whose rows are divided by e^scales.

        The restriction sums the rows unscaled, so that the face terms cancel as they do in the
        weak form. What rounding leaves of them is dropped.
        """
        r = self._transpose.copy()
        fine, starts = scales[r.indices], r.indptr[:-1]
        mean = np.add.reduceat(fine * r.data, starts) / np.add.reduceat(r.data, starts)
        coarse = self.coarse.algebra.share(mean)
        r.data *= np.exp(fine - np.repeat(coarse, np.diff(r.indptr)))
        image = matrix.tocsr() @ self.prolongation
        return Coarsened(
            r, image, sparse.csr_array((r @ image).multiply(self._in_one_cell)), coarse
        )


def transfers(space: Space) -> list[Transfer]:
    """Return the transfers from a space down to degree 1, or to one that is cheap to factorise."""
    if space.continuous and space.degree == 1:
        return []
    transfer = Transfer(space)
    return [transfer, *([] if is_cheap(transfer.coarse) else transfers(transfer.coarse))]
