"""Which densities can affect the answer of a run."""

from __future__ import annotations

from math import log, sqrt
from typing import NamedTuple

#: With a given `dt`, a run looks as deep as for this `rtol`.
RTOL_WITH_DT = 1e-7
#: A density counts as seen at the end if it is above rtol to this power.
SEEN = 0.75
#: A closed rim keeps what a cut-off would lose. So much higher, it costs a tenth of `rtol` in mass.
CLOSED_RIM = 20


class Sight(NamedTuple):
    """The largest growth rate, the end of the run, and its `rtol` if its steps adapt."""

    growth: float
    t_end: float
    rtol: float | None

    def depth(self, t: float) -> float:
        """Return how far below the peak, in log u, nothing can grow into sight before the end.

        Even at the end, the tail is kept as far as it pulls the front, for a run that goes on.
        """
        digits = -log(self.rtol or RTOL_WITH_DT)
        growing = self.growth * (self.t_end - t) + SEEN * digits
        # Of the paths that make the front, a share exp(-L²/rt) has been L deep in its tail.
        pulling = sqrt(digits * (digits + self.growth * t))
        return max(digits, max(growing, pulling) - log(CLOSED_RIM))
