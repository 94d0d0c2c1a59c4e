"""The algebraic system of one step, to look at."""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse

from ..algebra.systems import System
from ..algebra.team import Team
from ..base.arrays import Array
from ..base.errors import InputError
from ..forms.discretise import discretise
from ..forms.scheme import Scheme
from ..forms.sides import Derivative, Moment
from ..model.problem import Problem, model_of
from ..results.field import Field, whole
from ..run.request import checked_scheme
from ..run.settings import checked_number
from ..stepping.data import InitialData


class StepSystem:
    """The residual, Jacobian and mass matrix of a scheme's implicit Euler step.

    The residual is ∫ (u - u_old) v + dt · (the scheme's terms, the source and the walls), with
    densities in units of the largest capacity. Rows and columns are numbered as in `basis`. Each
    method takes the unknown as a `Field` of the same scheme and mesh, or as its `coefficients`.

    Parameters
    ----------
    problem : Problem
    scheme : str or Scheme, default "dg-lambda"
    **options
        For the scheme, such as `degree`.
    """

    def __init__(
        self, problem: Problem, scheme: str | Scheme = "dg-lambda", **options: Any
    ) -> None:
        chosen, model = checked_scheme(problem, scheme, options), model_of(problem)
        self._form = discretise(model, chosen, Team(), reorder=False)

    @property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis of the unknown, numbered like ``field.basis``.

        In a continuous scheme, it has one unknown for the nodes that periodic boundaries join.
        """
        return self._form.space.plain.basis

    def residual(
        self, w: Field | ArrayLike, old: Field | ArrayLike | None, dt: float, t: float | None = None
    ) -> Array:
        """Return the residual at `w` of a step from `old`. It vanishes at the step's result.

        Parameters
        ----------
        w : Field or array_like
        old : Field, array_like or None
            None stands for the problem's initial data.
        dt : float
        t : float, optional
            The time at which the step ends: by default that of a `Field` `w`, and else `dt`.
        """
        system = self._system(w, old, dt, t, Derivative.NONE)
        return dt * np.exp(system.scales) * system.residual

    def jacobian(
        self, w: Field | ArrayLike, old: Field | ArrayLike | None, dt: float, t: float | None = None
    ) -> sparse.csr_array:
        """Return the exact derivative of `residual` by `w`. It takes the same arguments."""
        return dt * _unscaled(self._system(w, old, dt, t, Derivative.EXACT))

    def mass(self, w: Field | ArrayLike | None = None) -> sparse.csr_array:
        """Return the derivative of the scheme's ∫ u v by the unknown.

        Parameters
        ----------
        w : Field or array_like, optional
            Where to take it; by default at 0. For a scheme in u or in λ, that gives the ordinary
            mass matrix.
        """
        coefficients = np.zeros(self._form.space.size) if w is None else self._coefficients(w)
        return _unscaled(self._form.mass(coefficients, getattr(w, "time", 0.0)))

    def _system(self, w: Any, old: Any, dt: float, t: float | None, wanted: Derivative) -> System:
        form, dt = self._form, checked_number("dt", dt)
        with np.errstate(all="ignore"):
            if old is None:
                values = InitialData(form.discretisation, form.variable).level.values
            else:
                values = form.space.at_points(self._coefficients(old))
            moment = Moment(getattr(w, "time", dt) if t is None else t, dt, values)
            return form.system(self._coefficients(w), moment, wanted)

    def _coefficients(self, w: Any) -> Array:
        form, fits = (
            self._form,
            not isinstance(w, Field) or whole(w).variable.name == self._form.variable.name,
        )
        values = np.array(w.coefficients if isinstance(w, Field) else w, dtype=float)
        if form.space.part.seams and values.shape == (form.space.whole.size,):
            values = values[form.space.global_dofs]  # a field has a value on each side of a seam
        if not fits or values.shape != (form.space.size,):
            raise InputError(
                f"The scheme has {form.space.size} values of {form.variable.name}, and got "
                f"{w!r:.40} of shape {values.shape}. Give a Field of the same scheme, degree and "
                "mesh, or its coefficients. For the initial data, pass old=None."
            )
        return values


def _unscaled(system: System) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(np.exp(system.scales)) @ system.jacobian.tocsr())
