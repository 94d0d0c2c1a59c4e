"""A second look at initial data that lie in a few cells, between whose samples they may fall."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Indices
from ..space.element import barycentric
from ..space.quadrature import gauss_rule
from ..space.space import Space
from ..space.vertices import VertexSpace
from ..stepping.data import InitialData

#: A cell or a vertex holds a part of the data if it has this share of the fullest one's mass.
HELD = 1e-5
#: By dimension, the most cells around a seed that is narrower than they are.
FEW = 8, 60, 400
#: The samples of a quick look, and of a close one if that differs by more than `AGREED`.
SAMPLES, AGREED = (20_000, 3_000_000), 0.03
#: The most samples along an edge, by dimension. A cell's must fit in one chunk of points.
FINEST = 500, 250, 40


def seed_ratio(data: InitialData) -> float:
    """Return the mass that a run gave a narrow seed over its true one; 1 for other data."""
    space, read = data.space, data.discretisation.model.initial
    if not read.has_function:
        return 1.0
    team, part = space.team, space.part
    masses = space.integrals(data.density)
    holders = masses > HELD * team.max(masses.max())
    if not 0 < team.sum(holders.sum()) <= FEW[space.dim - 1]:
        return 1.0
    cells = _around(space, holders)
    count = team.sum(len(cells))
    if count > FEW[space.dim - 1]:
        return 1.0
    held = data.discretisation.unit * team.sum(masses[holders].sum())
    volumes = space.graph.volumes if isinstance(space, VertexSpace) else part.volumes
    for samples in SAMPLES:
        along = min(int((samples / count) ** (1 / space.dim)), FINEST[space.dim - 1])
        reference, weights = gauss_rule(space.dim, along)
        points = part.centres.within(cells).at(barycentric(reference))
        found = team.sum(((weights[:, None] * read(points)).sum(axis=0) * volumes[cells]).sum())
        if abs(held - found) <= AGREED * found:
            return 1.0
    return float(held / max(found, HELD * held))


def _around(space: Space, holders: Array) -> Indices:
    """Return this process's cells that touch the vertices or the cells that hold the data."""
    part = space.part
    if isinstance(space, VertexSpace):
        cells = space.graph.cells_at(space.layout.share(holders))
    else:
        touched = np.concatenate(space.team.gather(part.vertices[:, holders].ravel()))
        cells = np.flatnonzero(np.isin(part.vertices, touched).any(axis=0))
    return cells[part.owners[cells] == space.team.rank]
