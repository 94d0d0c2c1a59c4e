"""The coarser spaces of multigrid: from broken to continuous, then to degree 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..algebra.transfer import Transfer
from ..base.arrays import Array, Indices
from .space import Space


def transfers(space: Space) -> Iterator[Transfer]:
    """Yield the transfers from a space down to continuous degree 1, each made on demand.

    The penalty is large, so what a smoother leaves of the error is continuous. It is not linear
    on each cell, which is why the degree is lowered only in a second stage.
    """
    dofs = space.dofs
    while not (space.continuous and space.degree == 1):
        coarse = space.sibling(1, continuous=True) if space.continuous else space.joined
        coarse_dofs = _in_order(coarse)
        table = coarse.element.tabulate(space.element.doflocs.T)[0]
        inclusion = _inclusion(table, coarse_dofs, dofs)
        yield Transfer(space.layout, coarse.layout, inclusion, _couplings(coarse_dofs))
        space, dofs = coarse, coarse_dofs


def _in_order(space: Space) -> Indices:
    """Return each cell's unknowns. On one process, they are numbered anew to follow the cells."""
    if space.team.size > 1:
        return space.dofs
    last = np.empty(space.size, dtype=np.intp)
    last[space.dofs.T.ravel()] = np.arange(space.dofs.size)
    is_last = np.zeros(space.dofs.size, dtype=bool)
    is_last[last] = True
    return (np.cumsum(is_last) - 1)[last][space.dofs]


def _inclusion(local: Array, coarse: Indices, fine: Indices) -> sparse.csr_array:
    shape = fine.max() + 1, coarse.max() + 1
    one_place = np.empty(shape[0], dtype=np.intp)
    one_place[fine.ravel()] = np.arange(fine.size)
    node, cell = np.divmod(one_place, fine.shape[1])
    row, column = np.nonzero((np.abs(local) > 1e-12)[node])
    places = row.astype(np.int32), coarse[column, cell[row]].astype(np.int32)
    return sparse.csr_array((local[node[row], column], places), shape=shape)


def _couplings(by_cell: Indices) -> sparse.csr_array:
    """Return which pairs of unknowns lie in one cell."""
    dofs = by_cell.T.astype(np.int32)
    starts = np.arange(len(dofs) + 1, dtype=np.int32) * dofs.shape[1]
    incidence = sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts))
    return (incidence.T @ incidence).tocsr()
