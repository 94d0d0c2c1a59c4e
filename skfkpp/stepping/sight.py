"""Which densities can affect the answer of a run."""

from __future__ import annotations

from math import log, sqrt

import numpy as np

from ..model.coefficients import Coefficient
from ..space.discretisation import Discretisation
from .level import ROUNDING

#: With a given `dt`, a run looks as deep as for this `rtol`.
RTOL_WITH_DT = 1e-7
#: A density counts as seen at the end if it is above rtol to this power.
SEEN = 0.75
#: A closed rim keeps what a cut-off would lose. So much higher, it costs a tenth of `rtol` in mass.
CLOSED_RIM = 20


class Sight:
    """What a run must keep of its tails, given its largest growth rate and its `rtol`, if any."""

    def __init__(self, discretisation: Discretisation, growth: float, rtol: float | None) -> None:
        model = discretisation.model
        self.growth, self.t_end, self.rtol = growth, model.timeline.t_end, rtol
        scales = [event for event in model.events if not event.adds and event.t <= self.t_end]
        contrasts: dict[object, float] = {}
        self._kills = []
        for t, _, read in scales:
            assert isinstance(read, Coefficient)
            if (key := (read, read.phase(t))) not in contrasts:
                contrasts[key] = _contrast(read, t, discretisation)
            self._kills.append((t, contrasts[key]))
        self._dying = 0.0
        if model.loss is not None:
            self._dying = discretisation.most(_spread_of_loss, "loss")
        moves_on = model.capacity.changes or (model.velocity is not None and model.borders)
        self._always = np.inf if moves_on else 0.0

    def spared(self, t: float) -> float:
        """Return by how much, in log u, what is still to come may spare a tail more than the bulk.

        A treatment or a loss may kill the bulk alone, a drift wash it out, and K move away from it.
        """
        kills = sum(contrast for time, contrast in self._kills if time >= t)
        return min(self._always + kills + self._dying * (self.t_end - t), -log(ROUNDING))

    def depth(self, t: float) -> float:
        """Return how far below the peak, in log u, nothing can grow into sight before the end.

        Even at the end, the tail is kept as far as it pulls the front, for a run that goes on.
        """
        digits = -log(self.rtol or RTOL_WITH_DT)
        growing = self.growth * (self.t_end - t) + self.spared(t) + SEEN * digits
        # Of the paths that make the front, a share exp(-L²/rt) has been L deep in its tail.
        pulling = sqrt(digits * (digits + self.growth * t))
        return max(digits, max(growing, pulling) - log(CLOSED_RIM))


def _contrast(factor: Coefficient, t: float, discretisation: Discretisation) -> float:
    """Return the logarithm of a factor's largest value over its least."""
    values, team = factor(discretisation.space.part.centres, t), discretisation.space.team
    most, least = team.max(values.max()), -team.max(-values.min())
    return 0.0 if most == least else log(most / least) if least else np.inf


def _spread_of_loss(now: Discretisation) -> float:
    assert now.loss is not None
    return now.space.team.max(now.loss.max()) - now.loss.min()
