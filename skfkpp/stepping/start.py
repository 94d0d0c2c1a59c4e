"""How steep a logarithm a run takes as it is. That is all there is to choose about the start.

Steepness is the fall of log u over a cell. Beyond a jump, an implicit Euler step leaves the
steepness h/√(DΔt). Where that is moderate on every cell, the paper's equations have a root, and
the start is direct. Otherwise steep cells are lifted, at t = 0 as at any other time. Between the
two the steepness that is borne changes continuously, and so does the result.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..base.arrays import Array
from ..forms.variables import EMPTY
from ..space.discretisation import Discretisation
from ..space.space import Space

STARTS = "auto", "direct", "lifted"
#: What is borne at degree 1 and above, however short the steps. Down a steeper tail, the mass
#: matrix makes an error grow from cell to cell.
STABLE = 2.0, 4.0
#: Up to this h/√(DΔt), the equations keep their root: for p1-lambda in 1D, and otherwise.
DIRECT_UP_TO = 12.5, 7.0
#: A direct run bears so many times that, and one whose h/√(DΔt) is so many times that is lifted.
HEADROOM, LIFTED_FROM = 2.0, 1.5


def borne(discretisation: Discretisation, start: str, euler_step: float | None) -> float:
    """Return the steepness above which a cell is lifted."""
    space = discretisation.space
    stable = STABLE[space.degree > 1]
    if start == "direct":
        return inf
    model = discretisation.model
    # What is known of the direct equations' root holds for plain diffusion, in equal steps.
    is_plain = not (model.velocity or model.diffusion_law or discretisation.changes("diffusion"))
    is_plain &= len(model.timeline.spans) == 1 and not model.events
    if start == "lifted" or euler_step is None or not is_plain or discretisation.dead is not None:
        return stable
    crossing = (space.part.diameters**2 / discretisation.least_diffusivity).max()
    limit = DIRECT_UP_TO[(space.dim, space.degree, space.continuous) != (1, 1, True)]
    steepness = np.sqrt(space.team.max(crossing) / euler_step) / limit
    return stable + float(np.interp(steepness, [1, LIFTED_FROM], [HEADROOM * limit, 0]))


def is_gentle(space: Space, nodal: Array) -> bool:
    """Tell whether data with these logarithms on each cell are a good guess of the first step."""
    jumps = np.abs(nodal - space.joined.from_cells(nodal)[space.joined.dofs])
    is_steep = np.ptp(nodal, axis=0).max() > STABLE[space.degree > 1]
    return not space.team.any(is_steep or jumps.max() > 1 or np.abs(nodal).max() > -EMPTY / 2)
