"""The smoother for the jumps of a broken space: block Jacobi over the copies of each node.

The penalty ties the copies of a node together, however its size varies from face to face. A
sweep over the cells unties them slowly where many cells meet, as at a vertex in 3D.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices
from ..base.compiled import Kernel
from .dense import invert
from .kernels import Rows, rows_of
from .transfer import Transfer

DAMPING = 0.7


def node_smoother(matrix: Any, transfer: Transfer) -> sparse.csr_array:
    """Return the damped inverse of the part of a matrix that couples copies of one node."""
    block, copies, node = transfer.fine.block, transfer.transpose, transfer.prolongation.indices
    counts = np.diff(copies.indptr)
    starts = np.append(0, np.cumsum(counts[node], dtype=np.int64))
    index = np.int32 if starts[-1] < 2**31 else np.int64
    data, columns = np.empty(starts[-1]), np.empty(starts[-1], index)
    given = rows_of(matrix.tobsr(blocksize=(block, block)))
    most = counts.max(initial=0)  # a process may have no cell in the window
    work = partial(_invert_nodes, given, rows_of(copies), most, starts, columns, data)
    if not all(transfer.fine.team.threads.split(len(counts), len(given.data), work)):
        raise np.linalg.LinAlgError("a node's block is singular")
    return sparse.csr_array((data, columns, starts.astype(index)), shape=matrix.shape)


@Kernel
def _invert_nodes(
    a: Rows,
    copies: Rows,
    most: int,
    starts: Indices,
    columns: Indices,
    data: Array,
    start: int,
    stop: int,
) -> bool:
    """Fill the rows of some nodes' copies. Tell whether all could be inverted."""
    n, work = len(a.block), np.empty((most, 2 * most))
    blocks = a.data.reshape(-1, n, n)
    for node in range(start, stop):
        members = copies.columns[copies.starts[node] : copies.starts[node + 1]].astype(np.int64)
        count = len(members)
        for i, row in enumerate(members):
            work[i, :count] = 0.0
            for k in range(a.starts[row // n], a.starts[row // n + 1]):
                first = np.int64(a.columns[k]) * n
                for j, column in enumerate(members):
                    if first <= column < first + n:
                        work[i, j] = blocks[k, row % n, column - first]
        if not invert(work, count):
            return False
        for i, row in enumerate(members):
            for j, column in enumerate(members):
                columns[starts[row] + j], data[starts[row] + j] = (
                    column,
                    DAMPING * work[i, count + j],
                )
    return True
