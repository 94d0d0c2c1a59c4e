"""The discontinuous Galerkin scheme for λ = log u of Bonizzoni, Braukhoff, Jüngel and Perugia."""

from dataclasses import dataclass
from math import inf
from numbers import Real

from skfkpp import InputError
from skfkpp.forms import EXPONENTIAL, Dual, Pair, exp, larger

from .interior_penalty import InteriorPenalty


@dataclass(frozen=True)
class DGLambda(InteriorPenalty):
    """``dg-lambda``: the interior penalty scheme with u = m = e^λ.

    Parameters
    ----------
    degree : int, default 1
    c_inv : float, optional
        The constant of the inverse trace inequality; by default derived from the mesh.
    epsilon : float, default 0
        The weight of the term ε ∫ λ v in each step, which the paper's existence proof needs.
    """

    epsilon: float = 0.0

    variable = EXPONENTIAL

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.epsilon, Real) and 0 <= self.epsilon < inf):
            raise InputError(f"epsilon is {self.epsilon!r}. Give zero or a positive number.")

    @property
    def regularisation(self) -> float:
        """The paper's ε."""
        return self.epsilon

    def penalty_mobility(self, w: Pair) -> Dual:
        """Return max(e^λ₋, e^λ₊)² · max(exp ‖λ‖∞ on K₋, exp ‖λ‖∞ on K₊)."""
        return larger(w.mobility) * exp(larger(w.value) + larger(w.sup_norm))
