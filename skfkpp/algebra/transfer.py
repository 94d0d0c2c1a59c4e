"""One level of multigrid, made from a matrix and a prolongation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .direct import is_cheap_level
from .layout import Layout
from .products import galerkin_product


class Coarsened(NamedTuple):
    """A level of multigrid."""

    restriction: sparse.csr_array
    matrix: sparse.csr_array
    scales: Array


class Transfer:
    """The inclusion of coarse unknowns in fine ones.

    Parameters
    ----------
    fine, coarse : Layout
        If the fine unknowns come in blocks, each is a copy of one coarse unknown.
    prolongation : sparse array
    pattern : sparse array
        True where the coarse matrix can have an entry.
    """

    def __init__(
        self, fine: Layout, coarse: Layout, prolongation: sparse.csr_array, pattern: Any
    ) -> None:
        self.fine, self.coarse, self.prolongation = fine, coarse, prolongation
        self.transpose, self._pattern = prolongation.T.tocsr(), pattern.sorted_indices()

    @property
    def has_linear_blocks(self) -> bool:
        """Whether each fine block is no larger than the corners of a simplex."""
        return self.fine.block == self.fine.dim + 1

    def coarsen(self, matrix: Any, scales: Array) -> Coarsened:
        """Return the next level of a matrix whose rows are divided by e^scales.

        The restriction sums the rows unscaled, so that the face terms cancel as they do in the
        weak form. What rounding leaves of them is dropped.
        """
        r = self.transpose.copy()
        fine, starts = scales[r.indices], r.indptr[:-1]
        mean = np.add.reduceat(fine * r.data, starts) / np.add.reduceat(r.data, starts)
        coarse = self.coarse.share(mean)
        r.data *= np.exp(fine - np.repeat(coarse, np.diff(r.indptr)))
        block, threads = self.fine.block, self.fine.team.threads
        matrix = matrix.tobsr(blocksize=(block, block)) if block > 1 else matrix.tocsr()
        product = galerkin_product(r, matrix, self.prolongation, self._pattern, threads)
        return Coarsened(r, product, coarse)


def needed(transfers: Iterable[Transfer]) -> list[Transfer]:
    """Return the transfers down to the first level that is cheap to factorise."""
    taken = []
    for transfer in transfers:
        taken.append(transfer)
        if is_cheap_level(transfer.coarse):
            break
    return taken
