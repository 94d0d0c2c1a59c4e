"""The cell terms and the face terms that the built-in schemes are made of.

With u the density of the unknown w, and the mobility m = du/dw, the flux φ D∇u is φ m D∇w.
"""

from __future__ import annotations

from dataclasses import dataclass

from skfkpp import Scheme
from skfkpp.forms import (
    IDENTITY,
    Cells,
    CellTerm,
    Discretisation,
    Linear,
    Term,
    Test,
    Unknown,
    dot,
    stiffness,
)


@dataclass(frozen=True)
class Galerkin(Scheme):
    """Continuous Galerkin: ∫ φ m D∇w·∇v - ∫ u b·∇v - ∫ r u g(u/K) v."""

    conservative = True
    entropy_stable = True
    optional_terms = "velocity", "growth_law", "diffusion_law"

    def terms(self, discretisation: Discretisation) -> list[Term]:
        """Return the diffusion, the drift and the reaction on the cells."""
        terms: list[Term] = [CellTerm(diffusion, linear=self.variable is IDENTITY)]
        if discretisation.velocity is not None:
            terms.append(CellTerm(drift, linear=self.variable is IDENTITY))
        return [*terms, CellTerm(reaction)] if self.reacts else terms


def diffusion(w: Unknown, v: Test, cells: Cells) -> Linear:
    """Return φ m D∇w·∇v."""
    return w.conductance * w.mobility * stiffness(w, v)


def drift(w: Unknown, v: Test, cells: Cells) -> Linear:
    """Return -u b·∇v."""
    return -w.density * dot(cells.velocity, v.grad)


def reaction(w: Unknown, v: Test, cells: Cells) -> Linear:
    """Return -r u g(u/K) v."""
    return -cells.growth * w.growth * v.value
