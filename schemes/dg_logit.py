"""The discontinuous Galerkin scheme for w = log(u / (K - u)), which keeps u between 0 and K."""

from dataclasses import dataclass

from skfkpp.forms import LOGISTIC, Dual, Pair, exp, larger

from .interior_penalty import InteriorPenalty


@dataclass(frozen=True)
class DGLogit(InteriorPenalty):
    """``dg-logit``: the interior penalty scheme with the mobility m = u (1 - u)."""

    variable = LOGISTIC

    def penalty_mobility(self, w: Pair) -> Dual:
        """Return max(m₋, m₊)² over the least m in the two cells, which is m(‖w‖∞)."""
        least = LOGISTIC.log_mobility(larger(w.sup_norm))
        return larger(w.mobility) * exp(larger(w.log_mobility) - least)
