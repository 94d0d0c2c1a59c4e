"""Degree 1 for the density with lumped masses, which keeps u between 0 and K on any mesh."""

from dataclasses import dataclass

from skfkpp.forms import Discretisation, DriftTerm, EdgeTerm, LumpedScheme, Term, VertexTerm

#: A tail keeps its full fluxes while it falls by less than 1 + LIMIT times along an edge. A larger
#: limit is more accurate under strong anisotropy, and shortens the explicit steps.
LIMIT = 7.0


@dataclass(frozen=True)
class P1Lumped(LumpedScheme):
    """``p1-lumped``: Σⱼ wᵢⱼ (uᵢ - uⱼ) - mᵢ rᵢ uᵢ (1 - uᵢ/Kᵢ), with wᵢⱼ = -∫ D∇vᵢ·∇vⱼ."""

    conservative = True
    entropy_stable = True
    optional_terms = "velocity", "growth_law", "diffusion_law"

    def terms(self, discretisation: Discretisation) -> list[Term]:
        """Return the diffusion and the drift along the edges, and the reaction at the vertices."""
        r, g, b = discretisation.growth, discretisation.growth_law, discretisation.velocity
        terms: list[Term] = [
            EdgeTerm(discretisation.diffusion, LIMIT, law=discretisation.diffusion_law),
            VertexTerm(-r, law=g) if g else VertexTerm(-r, r / discretisation.live_capacity),
        ]
        return terms if b is None else [*terms, DriftTerm(b, LIMIT)]
