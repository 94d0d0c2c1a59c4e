"""Which densities can affect the answer of a run."""

from __future__ import annotations

from math import inf, log, sqrt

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
    """What a run must keep of its tails, given its largest growth rate and its `rtol`, if any.

    Attributes
    ----------
    factors : list of tuple
        The time of each event that scales the density, and its least and largest factor.
    """

    def __init__(self, discretisation: Discretisation, growth: float, rtol: float | None) -> None:
        self.discretisation, model = discretisation, discretisation.model
        self.growth, self.t_end, self.rtol = growth, model.timeline.t_end, rtol
        ranges: dict[object, tuple[float, float]] = {}
        self.factors: list[tuple[float, float, float]] = []
        for t, _, read in (e for e in model.events if not e.adds and e.t <= self.t_end):
            assert isinstance(read, Coefficient)
            if (key := (read, read.phase(t))) not in ranges:
                ranges[key] = _range(read, t, discretisation)
            self.factors.append((t, *ranges[key]))
        self._kills = [
            (t, 0.0 if most == least else log(most / least) if least else inf)
            for t, least, most in self.factors
        ]
        self._dying = 0.0
        if model.loss is not None:
            self._dying = discretisation.most(_spread_of_loss, "loss")
        moves_on = model.capacity.changes or (model.velocity is not None and model.borders)
        self._always = inf if moves_on else 0.0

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


def _range(factor: Coefficient, t: float, discretisation: Discretisation) -> tuple[float, float]:
    values, team = factor(discretisation.space.part.centres, t), discretisation.space.team
    return -team.max(-values.min()), team.max(values.max())


def _spread_of_loss(now: Discretisation) -> float:
    assert now.loss is not None
    return now.space.team.max(now.loss.max()) - now.loss.min()
