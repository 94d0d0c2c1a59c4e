"""Sharing out the cells."""

from __future__ import annotations

import numpy as np
import pymetis
from scipy import sparse

from ..base.arrays import Indices
from ..base.errors import InputError


def partition(count: int, edges: Indices, parts: int) -> Indices:
    """Return a part for each cell, so that parts are of equal size and few edges join them."""
    if count < parts:
        raise InputError(f"The mesh has {count} cells for {parts} processes. Start fewer.")
    owners = np.zeros(count, dtype=np.int32)
    if parts > 1:
        ends = edges.ravel(), edges[::-1].ravel()
        graph = sparse.csr_array((np.ones(edges.size), ends), shape=(count, count))
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        owners[:] = pymetis.part_graph(parts, adjacency)[1]
    if len(np.unique(owners)) < parts:  # METIS may leave a part of a tiny mesh empty
        owners[:] = np.arange(count) * parts // count
    return owners
