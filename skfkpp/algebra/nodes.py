"""The smoother for the jumps of a broken space: block Jacobi over the copies of each node.

The penalty ties the copies of a node together, however its size varies from face to face. A
sweep over the cells unties them slowly where many cells meet, as at a vertex in 3D.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .transfer import Transfer

DAMPING = 0.7


def node_smoother(matrix: Any, transfer: Transfer) -> sparse.csr_array:
    """Return the damped inverse of the part of a matrix that couples copies of one node."""
    block = transfer.fine.block
    matrix = matrix.tobsr(blocksize=(block, block))
    node = transfer.prolongation.indices
    copies, counts = np.argsort(node, kind="stable"), np.bincount(node)
    first = np.cumsum(counts) - counts
    place = np.empty_like(copies)
    place[copies] = np.arange(len(node)) - np.repeat(first, counts)
    indptr = np.concatenate([[0], np.cumsum(counts[node])])

    by_cell = node.reshape(-1, block)
    rows = np.repeat(np.arange(len(by_cell)), np.diff(matrix.indptr))
    k, i, j = np.nonzero(by_cell[rows][:, :, None] == by_cell[matrix.indices][:, None])
    data, indices = np.zeros(indptr[-1]), np.empty(indptr[-1], dtype=np.int32)
    data[indptr[rows[k] * block + i] + place[matrix.indices[k] * block + j]] = matrix.data[k, i, j]
    del k, i, j
    for count in np.unique(counts):
        starts = first[counts == count]
        for some in np.array_split(starts, 1 + len(starts) * count**2 // 10**6):
            members = copies[some[:, None] + np.arange(count)]
            entries = indptr[members][:, :, None] + np.arange(count)
            data[entries], indices[entries] = (
                DAMPING * np.linalg.inv(data[entries]),
                members[:, None],
            )
    index = np.int32 if indptr[-1] < 2**31 else np.int64
    return sparse.csr_array((data, indices, indptr.astype(index)), shape=matrix.shape)
