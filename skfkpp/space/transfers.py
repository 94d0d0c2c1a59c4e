"""The coarser spaces of multigrid: from broken to continuous, then to degree 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..algebra.transfer import Transfer
from .space import Space


def transfers(space: Space) -> Iterator[Transfer]:
    """Yield the transfers from a space down to continuous degree 1, each made on demand.

    The penalty is large, so what a smoother leaves of the error is continuous. It is not linear
    on each cell, which is why the degree is lowered only in a second stage.
    """
    while not (space.continuous and space.degree == 1):
        coarse = space.sibling(1, continuous=True) if space.continuous else space.joined
        yield Transfer(space.layout, coarse.layout, _inclusion(coarse, space), _couplings(coarse))
        space = coarse


def _inclusion(coarse: Space, fine: Space) -> sparse.csr_array:
    local = coarse.element.tabulate(fine.element.doflocs.T)[0]
    one_place = np.empty(fine.size, dtype=np.intp)
    one_place[fine.dofs.ravel()] = np.arange(fine.dofs.size)
    node, cell = np.divmod(one_place, fine.dofs.shape[1])
    row, column = np.nonzero((np.abs(local) > 1e-12)[node])
    places = row.astype(np.int32), coarse.dofs[column, cell[row]].astype(np.int32)
    return sparse.csr_array((local[node[row], column], places), shape=(fine.size, coarse.size))


def _couplings(space: Space) -> sparse.csr_array:
    """Return which pairs of unknowns lie in one cell."""
    dofs = space.dofs.T.astype(np.int32)
    starts = np.arange(len(dofs) + 1, dtype=np.int32) * dofs.shape[1]
    incidence = sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts))
    return (incidence.T @ incidence).tocsr()
