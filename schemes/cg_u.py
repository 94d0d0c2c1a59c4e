"""Ordinary finite elements for the density itself. They go negative at a steep front."""

from dataclasses import dataclass

from skfkpp.forms import IDENTITY

from .galerkin import Galerkin


@dataclass(frozen=True)
class CGU(Galerkin):
    """``cg-u``: ∫ D∇u·∇v - ∫ r u (1 - u/K) v, for continuous u."""

    variable = IDENTITY


@dataclass(frozen=True)
class P1U(CGU):
    """``p1-u``: ``cg-u`` of degree 1."""

    def max_degree(self, dim: int) -> int:
        """Return 1."""
        return 1
