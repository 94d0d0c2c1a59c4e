"""Which vertices are too stiff to set the length of an explicit step."""

from __future__ import annotations

import numpy as np

from ..algebra.kernels import Rows
from ..base.arrays import Array
from ..base.compiled import Kernel
from ..forms.lumped import LumpedForm
from .patch import Patch

#: Stiff means so many times faster than this share of all vertices.
MARGIN, BULK = 1.5, 0.85
#: The share of vertices that may be stiff although they lie deep in a stiff region.
DEEP = 0.01
#: A factorisation may cost so many multiplications for each edge of the mesh.
WORK_FOR_AN_EDGE = 20
#: Stiff vertices lag by a stage. Over all vertices, that lag may be so many times `rtol`.
LAG = 30


def stiff_vertices(form: LumpedForm, change_rate: float, rtol: float) -> tuple[Array | None, float]:
    """Return the stiff vertices, or None, and the highest pace among the others.

    Bad cells make thin clusters, which follow their neighbours. A refined region does not: it is
    there to be resolved, and sets the step. `change_rate` is that of the density. Only plain
    diffusion can be taken implicitly.
    """
    if not form.is_plain or form.discretisation.changes("capacity"):
        return None, form.most(lambda rates: rates.pace)
    space, diffusion, load = form.space, form.rates(0.0).diffusion, form.loads.at(0.0)
    network, pace = diffusion.network, diffusion.pace + load.loss
    pace[load.held] = 0

    def everywhere(values: Array) -> Array:
        return np.concatenate(space.team.gather(values[space.layout.owned]))

    paces = everywhere(pace)
    top = float(paces.max())
    if (paces > top / (2 * MARGIN)).mean() > 1 - BULK:  # then halving the step is the most to gain
        return None, top
    nearby = pace
    for _ in range(2):
        nearby = space.layout.share(_least_nearby(network.positive, nearby))
    level = max(MARGIN * np.quantile(paces, BULK), np.quantile(everywhere(nearby), 1 - DEEP))
    edges = space.team.sum(np.diff(diffusion.positive.indptr)[space.layout.owned].sum())
    while 0 < 2 * level < top:
        stiff = pace > level
        if (paces > level).mean() * change_rate / level <= LAG * rtol and Patch(
            form, stiff, np.ones_like(stiff)
        ).work <= WORK_FOR_AN_EDGE * edges:
            return stiff, float(paces[paces <= level].max())
        level *= MARGIN
    return None, top


@Kernel
def _least_nearby(edges: Rows, values: Array) -> Array:
    least = values.copy()
    for i in range(len(values)):
        for k in range(edges.starts[i], edges.starts[i + 1]):
            least[i] = min(least[i], values[edges.columns[k]])
    return least
