"""Which densities can affect the answer of a run."""

from __future__ import annotations

from math import inf, log, sqrt

from ..model.coefficients import Coefficient
from ..model.timeline import Span
from ..space.discretisation import Discretisation
from .level import ROUNDING

#: With a given `dt`, a run looks as deep as for this `rtol`.
RTOL_WITH_DT = 1e-7
#: A density counts as seen at the end if it is above rtol to this power.
SEEN = 0.75
#: A closed rim keeps what a cut-off would lose. So much higher, it costs a tenth of `rtol` in mass.
CLOSED_RIM = 20
#: An event is mild if its factor lies between this and 1.
MILD = 1 / 3
#: What diffusion wipes out within this share of the run, the default gap of saved times, passes.
PASSING = 1 / 20
#: While an edge moves, so many steps will do, if each keeps to this rΔt and this share of the time
#: since the start. Even implicit Euler then follows the growth to a per cent.
ROUGH_STEPS, ROUGH_GROWTH, ROUGH_AGE = 400, 0.02, 0.2


class Sight:
    """What a run must keep of its tails, given its largest growth rate and its `rtol`, if any."""

    def __init__(self, discretisation: Discretisation, growth: float, rtol: float | None) -> None:
        model = discretisation.model
        self.growth, self.t_end, self.rtol = growth, model.timeline.t_end, rtol
        scales = [event for event in model.events if not event.adds and event.t <= self.t_end]
        ranges: dict[object, tuple[float, float]] = {}
        self._kills = []
        self._is_mild = {model.timeline.stop_of(e.t): False for e in model.events if e.adds}
        for t, _, read in scales:
            assert isinstance(read, Coefficient)
            if (key := (read, read.phase(t))) not in ranges:
                ranges[key] = _range(read, t, discretisation)
            (least, most), stop = ranges[key], model.timeline.stop_of(t)
            self._kills.append((t, 0.0 if most == least else log(most / least) if least else inf))
            self._is_mild[stop] = self._is_mild.get(stop, True) and MILD <= least <= most <= 1
        self._discretisation = discretisation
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

    def pace(self, span: Span) -> float:
        """Return a bound on the rate of all lasting change in a span; infinite if none is known.

        A mild event, like a fraction of a dose, leaves kinks that diffusion soon wipes out, and
        with them the error of the steps that passed over them.
        """
        model = self._discretisation.model
        if (
            not (span.start and self._is_mild.get(span.start))
            or model.velocity
            or span.first > -inf
        ):
            return inf
        if model.timeline.varies:
            return inf
        time = min(PASSING * self.t_end, span.start, self.t_end - span.start)
        return max(2 * self._discretisation.reaction_rate, 1 / time)

    def short_enough(self, span: Span, t: float) -> float:
        """Return the length up to which a step from t is taken, whatever its estimated error.

        A sharp edge that moves passes the quadrature points one by one. The jumps that this makes
        are the mesh's error, and not worth following in time.
        """
        if not self._discretisation.model.timeline.is_rough:
            return 0.0
        rate = max(self._discretisation.reaction_rate / ROUGH_GROWTH, ROUGH_STEPS / self.t_end)
        return min(1 / rate, ROUGH_AGE * (t - span.start))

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
