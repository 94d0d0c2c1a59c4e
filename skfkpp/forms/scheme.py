"""The interface of a scheme."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

from ..base.errors import InputError
from ..space.discretisation import Discretisation
from .terms import CellTerm, Term
from .variables import IDENTITY, Variable


@dataclass(frozen=True)
class Scheme(ABC):
    """A discretisation in space. It knows nothing about time steps.

    A subclass owes one method, `terms`, and sets the class attributes that differ from the
    defaults. Its options are the fields of a frozen dataclass. The integrator adds the loss,
    the source and the boundary conditions.

    Parameters
    ----------
    degree : int, default 1
        The polynomial degree.

    Attributes
    ----------
    variable : {forms.IDENTITY, forms.EXPONENTIAL, forms.LOGISTIC}
        The map from the unknown to the density. The default is the identity.
    continuous : bool
        Whether the Lagrange element is continuous, as by default, or broken.
    reacts : bool
        False if the scheme leaves the reaction out, whatever the problem's growth rate.
    conservative : bool
        True if the scheme keeps the mass balance. Steps are then checked against it.
    entropy_stable : bool
        True if testing the diffusion with the unknown gives no negative number. Steps are then
        checked against the entropy inequality.
    optional_terms : tuple of str
        Which of ``"velocity"``, ``"growth_law"`` and ``"diffusion_law"`` its terms include. A
        problem with another is refused. A class that has its own `terms` does not inherit this.
    """

    degree: int = 1

    variable: ClassVar[Variable] = IDENTITY
    continuous: ClassVar[bool] = True
    reacts: ClassVar[bool] = True
    conservative: ClassVar[bool] = False
    entropy_stable: ClassVar[bool] = False
    optional_terms: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        author = next(base for base in cls.__mro__ if {"terms", "optional_terms"} & set(vars(base)))
        cls.optional_terms = vars(author).get("optional_terms", ())

    def __post_init__(self) -> None:
        if (
            isinstance(self.degree, bool)
            or not isinstance(self.degree, Integral)
            or self.degree < 1
        ):
            raise InputError(f"degree is {self.degree!r}. Give a whole number from 1 up.")

    @abstractmethod
    def terms(self, discretisation: Discretisation) -> Sequence[Term]:
        """Return the terms of the weak form of -div(D∇u) - r u (1 - u/K).

        Parameters
        ----------
        discretisation : forms.Discretisation
            The mesh, bases and coefficients, with densities in units of the largest capacity. If
            these change with time, the method is called for each time.
        """

    def time_derivative(self, discretisation: Discretisation) -> Sequence[Term]:
        """Return the terms of the weak form of ∂u/∂t: by default ∫ ∂u/∂t v.

        An integrand finds ∂u/∂t in ``w.rate``. An `AssembledTerm` is called with its coefficients.
        """
        return [CellTerm(lambda w, v, cells: w.rate * v.value)]

    @property
    def regularisation(self) -> float:
        """The ε of a term ε ∫ w v that is added to the change of mass in each step."""
        return 0.0

    def max_degree(self, dim: int) -> int:
        """Return the highest degree on offer in `dim` dimensions."""
        if self.continuous:
            return 2 if dim == 3 else 4
        return 3 if dim == 3 else 6
