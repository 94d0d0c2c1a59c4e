"""The cell terms and the face terms that the built-in schemes are made of.

With u the density of the unknown w, and the mobility m = du/dw, the flux D∇u is m D∇w.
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
    stiffness,
)


@dataclass(frozen=True)
class Galerkin(Scheme):
    """Continuous Galerkin: ∫ m D∇w·∇v - ∫ r u (1 - u/K) v."""

    conservative = True
    entropy_stable = True

    def terms(self, discretisation: Discretisation) -> list[Term]:
        """Return the diffusion and the reaction on the cells."""
        spreading = CellTerm(diffusion, linear=self.variable is IDENTITY)
        return [spreading, CellTerm(reaction)] if self.reacts else [spreading]


def diffusion(w: Unknown, v: Test, cells: Cells) -> Linear:
    """Return m D∇w·∇v."""
    return w.mobility * stiffness(w, v)


def reaction(w: Unknown, v: Test, cells: Cells) -> Linear:
    """Return -r u (1 - u/K) v."""
    return -cells.growth * w.logistic(cells.capacity) * v.value
