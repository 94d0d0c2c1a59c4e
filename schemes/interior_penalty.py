"""The face terms that join the cells of a discontinuous scheme."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from math import inf
from numbers import Real

from skfkpp import InputError
from skfkpp.forms import (
    Discretisation,
    Dual,
    Faces,
    FaceTerm,
    Linear,
    Pair,
    Term,
    jump,
    lagged,
    mean,
    upwind,
)

from .galerkin import Galerkin


@dataclass(frozen=True)
class InteriorPenalty(Galerkin):
    """The Galerkin terms, and on the interior faces the symmetric interior penalty.

    That is -∫ {m D∇w}·[v] - ∫ {m D∇v}·[w] + ∫ D (p²/h) α [w]·[v], where α = (3/2) C_inv² times
    the subclass's `penalty_mobility`. A law φ multiplies m, and a drift crosses from upwind.

    Parameters
    ----------
    degree : int, default 1
    c_inv : float, optional
        The constant of the inverse trace inequality. By default it is derived from each cell's
        shape, and is large enough for the entropy inequality.
    """

    c_inv: float | None = None

    continuous = False
    optional_terms = Galerkin.optional_terms

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.c_inv is not None and not (isinstance(self.c_inv, Real) and 0 < self.c_inv < inf):
            raise InputError(f"c_inv is {self.c_inv!r}. Give a positive number, or leave it out.")

    @abstractmethod
    def penalty_mobility(self, w: Pair) -> Dual:
        """Return a bound of (the mobility on the face)² / (the mobility in the two cells)."""

    def terms(self, discretisation: Discretisation) -> list[Term]:
        """Return the cell terms and the face terms."""
        terms = [*super().terms(discretisation), FaceTerm(self.on_faces)]
        return terms if discretisation.velocity is None else [*terms, FaceTerm(drift)]

    def on_faces(self, w: Pair, v: Pair, faces: Faces) -> Linear:
        """Return the integrand on the interior faces."""
        c_inv = faces.c_inv if self.c_inv is None else self.c_inv
        weight = faces.diffusivity * (1.5 * self.degree**2 * c_inv**2 / faces.h)
        w_jump, m = jump(w.value), w.conductance * w.mobility
        flux = mean(m * w.flux) - weight * self.penalty_mobility(lagged(w)) * w_jump
        return -flux * jump(v.value) - w_jump * mean(m * v.flux)


def drift(w: Pair, v: Pair, faces: Faces) -> Linear:
    """Return u b·[v], with the u that is upwind."""
    return upwind(w.density, faces) * jump(v.value)
