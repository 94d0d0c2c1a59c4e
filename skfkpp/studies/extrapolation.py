"""The error that is left, from the differences between successively finer runs."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

#: Halving the cells divides the error by this, at degree 1. The steps are refined to match.
GAIN = 4
#: An estimate relies on this share of a refinement's gain, and never on less than the second.
TRUSTED, LEAST_GAIN = 0.75, 1.1
#: Runs that differ by more are unlike: what one has shown may not hold of the other.
UNLIKE = 0.1
#: Errors of opposite signs can make a difference so many times too small by chance.
LUCK = 2


def left(difference: float, levels: float, gain: float = TRUSTED * GAIN) -> float:
    """Return the error of the finer of two runs that are so many levels apart."""
    return difference / (gain**levels - 1)


@dataclass
class Extrapolation:
    """The error of the mesh or of the steps, which each refinement should divide by `gain`.

    With one difference, each level is taken to gain 3. Further differences show the gain. One that
    fell faster than it can is partly luck, and the next is not blamed for that.
    """

    gain: float
    error: float = inf
    refinements: int = 0
    _before: tuple[float, int] | None = None

    def add(self, difference: float, levels: int = 1, trusted: float = 1) -> None:
        """Take the difference made by so many levels, of which only some may be `trusted`."""
        gain, usual = TRUSTED * GAIN, difference
        if self._before is not None and difference > 0:
            before, apart = self._before
            gain = max(min((before / difference) ** (1 / apart), TRUSTED * self.gain), LEAST_GAIN)
            usual = min(max(difference, before / self.gain**apart), LUCK * difference)
        self.error, self._before = left(difference, trusted, gain), (usual, levels)
        self.refinements += 1

    def forget(self) -> None:
        """Drop what was measured, since the solution has become another."""
        self.error, self._before = inf, None
