"""Continuous finite elements for λ = log u, which keep u positive."""

from dataclasses import dataclass

from skfkpp.forms import EXPONENTIAL

from .galerkin import Galerkin


@dataclass(frozen=True)
class CGLambda(Galerkin):
    """``cg-lambda``: ∫ e^λ D∇λ·∇v - ∫ r e^λ (1 - e^λ/K) v, for continuous λ."""

    variable = EXPONENTIAL


@dataclass(frozen=True)
class P1Lambda(CGLambda):
    """``p1-lambda``: ``cg-lambda`` of degree 1."""

    def max_degree(self, dim: int) -> int:
        """Return 1."""
        return 1
