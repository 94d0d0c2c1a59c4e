"""What periodic boundaries add to a mesh: further interior faces, and nodes that are one.

Only the numbering is glued. Each cell keeps its own coordinates, so coordinates must be looked up
by a cell's vertices and never by its unknowns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import NoReturn

import numpy as np
import skfem

from ..base.arrays import Indices
from ..base.errors import InputError
from ..mesh.seams import Seam
from ..mesh.twins import levelled
from .element import Lagrange


@cache
def vertex_orders(dim: int, across_seams: bool) -> Indices:
    """Return the orders of a cell's vertices in which a face's come first.

    Order k ends in vertex k, and is otherwise ascending. That serves all faces whose two cells
    share their vertices. Across a seam, the second cell may need any other order.
    """
    orders = [(*(i for i in range(dim + 1) if i != k), k) for k in range(dim + 1)]
    others = [order for order in permutations(range(dim + 1)) if order not in orders]
    return np.array(orders + others * across_seams)


def faces_across(seams: Sequence[Seam]) -> tuple[Indices, Indices]:
    """Return the two cells of each face of the seams, and which of the `vertex_orders` each has."""
    corners = np.concatenate([seam.corners for seam in seams], axis=-1)
    orders = vertex_orders(corners.shape[1] - 1, True)
    found = (corners == orders[:, None, :, None]).all(axis=2).argmax(axis=0)
    return np.hstack([seam.cells for seam in seams]), found


def first_nodes(seams: Sequence[Seam], element: Lagrange, dofs: Indices) -> Indices:
    """Return the first at the same place for each unknown, numbered as if without seams."""
    cells, orders = faces_across(seams)
    nodes = np.array([element.renumbered(o) for o in vertex_orders(element.dim, True)])
    on_face = nodes[:, element.lattice[:, -1] == 0]
    pairs = dofs[on_face[orders], cells[..., None]].reshape(2, -1)
    return levelled(np.arange(dofs.max() + 1), pairs, np.minimum)


@cache
def without_neighbours(dim: int) -> type[skfem.Mesh]:
    """Return the class of mesh on which no `FacetBasis` can be built: it would see a wall."""

    def refuse(_: skfem.Mesh) -> NoReturn:
        raise InputError(
            "The scheme integrates over faces with scikit-fem, which takes periodic boundaries "
            "for walls. Write that integral as a forms.FaceTerm, or drop periodic."
        )

    kind = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[dim - 1]
    return type(kind.__name__, (kind,), {"f2t": property(refuse)})
