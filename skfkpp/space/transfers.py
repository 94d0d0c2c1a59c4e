"""The coarser spaces of multigrid: from broken to continuous, then to degree 1."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..algebra.transfer import Transfer
from ..base.arrays import Array, Indices
from .selection import Selection, Unknowns


def transfers(selection: Selection) -> Iterator[Transfer]:
    """Yield the transfers from a selection's unknowns down to continuous degree 1, on demand.

    The penalty is large, so what a smoother leaves of the error is continuous. It is not linear
    on each cell, which is why the degree is lowered only in a second stage.
    """
    space, dofs, layout = selection.space, selection.unknowns.dofs, selection.unknowns.layout
    while not (space.continuous and space.degree == 1):
        coarse = space.sibling(1, continuous=True) if space.continuous else space.joined
        unknowns = Unknowns(coarse, selection.chosen)
        coarse_dofs, shape = _in_order(unknowns), (layout.size, unknowns.layout.size)
        table = coarse.element.tabulate(space.element.doflocs.T)[0]
        matrices = layout.team.threads.side_by_side(
            partial(_inclusion, table, coarse_dofs, dofs, shape),
            partial(_couplings, coarse_dofs, shape[1]),
        )
        yield Transfer(layout, unknowns.layout, *matrices)
        space, dofs, layout = coarse, coarse_dofs, unknowns.layout


def _in_order(unknowns: Unknowns) -> Indices:
    """Return each cell's unknowns. On one process, they are numbered anew to follow the cells."""
    dofs = unknowns.dofs
    if unknowns.layout.team.size > 1:
        return dofs
    last = np.empty(unknowns.layout.size, dtype=np.intp)
    last[dofs.T.ravel()] = np.arange(dofs.size)
    is_last = np.zeros(dofs.size, dtype=bool)
    is_last[last] = True
    return (np.cumsum(is_last) - 1)[last][dofs]


def _inclusion(
    local: Array, coarse: Indices, fine: Indices, shape: tuple[int, int]
) -> sparse.csr_array:
    one_place = np.empty(shape[0], dtype=np.intp)
    one_place[fine.ravel()] = np.arange(fine.size)
    node, cell = np.divmod(one_place, fine.shape[1])
    row, column = np.nonzero((np.abs(local) > 1e-12)[node])
    places = row.astype(np.int32), coarse[column, cell[row]].astype(np.int32)
    return sparse.csr_array((local[node[row], column], places), shape=shape)


def _couplings(by_cell: Indices, size: int) -> sparse.csr_array:
    """Return which pairs of unknowns lie in one cell."""
    dofs = by_cell.T.astype(np.int32)
    starts = np.arange(len(dofs) + 1, dtype=np.int32) * dofs.shape[1]
    incidence = sparse.csr_array(
        (np.ones(dofs.size, dtype=bool), dofs.ravel(), starts), (len(dofs), size)
    )
    return (incidence.T @ incidence).tocsr()
