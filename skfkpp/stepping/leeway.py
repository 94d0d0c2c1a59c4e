"""Where a step may be longer than its estimated error allows."""

from __future__ import annotations

from math import inf

from ..model.timeline import Span
from .sight import Sight

#: An event is mild if its factor lies between this and 1.
MILD = 1 / 3
#: What diffusion wipes out within this share of the run, the default gap of saved times, passes.
PASSING = 1 / 20
#: While an edge moves, so many steps will do, if each keeps to this rΔt and this share of the time
#: since the start. Even implicit Euler then follows the growth to a per cent.
ROUGH_STEPS, ROUGH_GROWTH, ROUGH_AGE = 400, 0.02, 0.2


class Leeway:
    """Knows which errors of a run will not last, or are the mesh's."""

    def __init__(self, sight: Sight) -> None:
        model, self._t_end = sight.discretisation.model, sight.t_end
        timeline, self._rate = model.timeline, sight.discretisation.reaction_rate
        self._is_rough = timeline.is_rough
        harsh = [t for t, least, most in sight.factors if not MILD <= least <= most <= 1]
        harsh += [event.t for event in model.events if event.adds]
        stops = {timeline.stop_of(event.t) for event in model.events}
        self._mild = stops - {0.0, *map(timeline.stop_of, harsh)}
        if model.velocity or timeline.varies:
            self._mild.clear()

    def pace(self, span: Span) -> float:
        """Return a bound on the rate of all lasting change in a span; infinite if none is known.

        A mild event, like a fraction of a dose, leaves kinks that diffusion soon wipes out, and
        with them the error of the steps that passed over them.
        """
        if span.start not in self._mild or span.first > -inf:
            return inf
        time = min(PASSING * self._t_end, span.start, self._t_end - span.start)
        return max(2 * self._rate, 1 / time)

    def short_enough(self, span: Span, t: float) -> float:
        """Return the length up to which a step from t is taken, whatever its estimated error.

        A sharp edge that moves passes the quadrature points one by one. The jumps that this makes
        are the mesh's error, and not worth following in time.
        """
        if not self._is_rough:
            return 0.0
        rate = max(self._rate / ROUGH_GROWTH, ROUGH_STEPS / self._t_end)
        return min(1 / rate, ROUGH_AGE * (t - span.start))
