"""Continuous finite elements for w = log(u / (K - u)), which keep u between 0 and K."""

from dataclasses import dataclass

from skfkpp.forms import LOGISTIC

from .galerkin import Galerkin


@dataclass(frozen=True)
class CGLogit(Galerkin):
    """``cg-logit``: ∫ u (1 - u) D∇w·∇v - ∫ r u (1 - u/K) v, for continuous w."""

    variable = LOGISTIC
