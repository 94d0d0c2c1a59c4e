"""The drift of degree 1 as rates along the edges of a mesh."""

from __future__ import annotations

from itertools import permutations

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from .part import Part
from .space import Space


class Links:
    """Both directions of every edge of a continuous space of degree 1.

    Attributes
    ----------
    all : sparse array
        One for each.
    """

    def __init__(self, space: Space) -> None:
        t, size = space.dofs.astype(np.int64), space.size
        self._heads, tails = np.transpose(list(permutations(range(len(t)), 2)))
        keys, self._places = np.unique(
            (t[self._heads] * size + t[tails]).ravel(), return_inverse=True
        )
        self._rows, columns = np.divmod(keys, size)
        self._reversed = np.searchsorted(keys, columns * size + self._rows)
        starts = np.searchsorted(self._rows, np.arange(size + 1))
        pattern = np.ones(len(keys)), columns.astype(np.int32), starts.astype(np.int32)
        self.all = sparse.csr_array(pattern, shape=(size, size))

    def rates(self, part: Part, velocity: Array, masses: Array) -> list[sparse.csr_array]:
        """Return three matrices from cᵢⱼ = ∫ vⱼ b·∇vᵢ, each over the mass of its row.

        Galerkin's flux from j to i is cᵢⱼ uⱼ - cⱼᵢ uᵢ. The least diffusion dᵢⱼ that leaves no
        rate negative makes that an upwind flux. The matrices are c + d, -d and c - cᵀ.
        """
        along = np.einsum("kin,in->kn", part.slopes, velocity) * (part.volumes / (part.dim + 1))
        c = np.bincount(self._places, along[self._heads].ravel())
        back = c[self._reversed]
        d = np.maximum(-np.minimum(c, back), 0)
        return [self._matrix(data / masses[self._rows]) for data in (c + d, -d, c - back)]

    def _matrix(self, data: Array) -> sparse.csr_array:
        matrix = sparse.csr_array(
            (data, self.all.indices, self.all.indptr), self.all.shape, copy=True
        )
        matrix.eliminate_zeros()
        return matrix
