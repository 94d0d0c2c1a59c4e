"""Degree 1 for the density with lumped masses, which keeps u between 0 and K on any mesh."""

from dataclasses import dataclass

from skfkpp.forms import Discretisation, EdgeTerm, LumpedScheme, Term, VertexTerm

#: A tail keeps its full fluxes while it falls by less than 1 + LIMIT times along an edge. A larger
#: limit is more accurate under strong anisotropy, and shortens the explicit steps.
LIMIT = 7.0


@dataclass(frozen=True)
class P1Lumped(LumpedScheme):
    """``p1-lumped``: Σⱼ wᵢⱼ (uᵢ - uⱼ) - mᵢ rᵢ uᵢ (1 - uᵢ/Kᵢ), with wᵢⱼ = -∫ D∇vᵢ·∇vⱼ."""

    conservative = True
    entropy_stable = True

    def terms(self, discretisation: Discretisation) -> list[Term]:
        """Return the diffusion along the edges, and the reaction at the vertices."""
        r, capacity = discretisation.growth, discretisation.capacity
        return [
            EdgeTerm(discretisation.diffusion, limit=LIMIT),
            VertexTerm(linear=-r, quadratic=r / capacity),
        ]
