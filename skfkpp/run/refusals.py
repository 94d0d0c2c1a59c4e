"""The problems that a scheme or a method cannot solve, refused by name before the run."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from ..forms.discretise import Form
from ..forms.lumped import LumpedForm
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..forms.weak import can_lift
from ..model.model import Model
from ..space.discretisation import Discretisation
from .settings import Settings

#: The longest rΔt at which a semi-implicit step follows the growth to a per cent.
IMEX_LIMIT = 2
_UNBOUNDED = "Use 'dg-lambda', 'cg-lambda' or 'p1-lumped'."


def check_terms(model: Model, scheme: Scheme) -> None:
    """Refuse a term that the scheme would leave out, or that breaks the bound of its unknown."""
    name = scheme_name(type(scheme))
    given = {
        "velocity": model.velocity,
        "growth_law": model.growth_law if scheme.reacts else None,
        "diffusion_law": model.diffusion_law,
    }
    for term, value in given.items():
        if value is not None and term not in scheme.optional_terms:
            raise InputError(
                f"The problem has a {term}, which the scheme {name!r} would leave out. Use a "
                f"built-in scheme, or add the term to this one and {term!r} to its optional_terms."
            )
    if 1 in scheme.variable.bounds:
        if model.velocity is not None:
            raise InputError(
                f"A velocity can pile the density up above K, a bound that {name!r} cannot pass. "
                + _UNBOUNDED
            )
        if model.growth_law is not None and model.growth_law.passes_capacity:
            raise InputError(
                f"growth_law is positive at u = K, a bound that {name!r} cannot pass. {_UNBOUNDED}"
            )


def check_form(form: Form, settings: Settings) -> None:
    """Refuse coefficients and steps with which a form cannot work."""
    discretisation, scheme = form.discretisation, form.scheme
    name = scheme_name(type(scheme))
    if 1 in scheme.variable.bounds and discretisation.most(_capacity, "capacity") == np.inf:
        raise InputError(
            f"capacity is infinite, and {name!r} needs a finite upper bound. {_UNBOUNDED}"
        )
    if settings.method == "imex" and discretisation.diffusion_law is not None:
        raise InputError(
            "method='imex' takes the diffusion in linear steps, and a diffusion_law makes it "
            "nonlinear. Leave the method out."
        )
    if not (isinstance(form, LumpedForm) or form.space.is_lumped or not scheme.continuous):
        is_direct = can_lift(scheme) and settings.start == "direct"
        can_stop = can_lift(scheme) and not is_direct and scheme.degree == 1
        if not can_stop and discretisation.most(_has_barrier, "diffusion", "velocity"):
            raise InputError(
                f"diffusion is 0 in a part of the domain, and the mass matrix of {name!r} of "
                f"degree {scheme.degree} would carry density across it. "
                + ("Leave start='direct' out. " if is_direct else "")
                + "Use 'p1-lumped', 'cg-lambda' of degree 1, or 'dg-lambda' of any degree."
            )
    if settings.dt is not None:
        _check_step_length(min(settings.dt, settings.t_end), settings, discretisation)


def _capacity(now: Discretisation) -> float:
    return now.capacity.max()


def _has_barrier(now: Discretisation) -> bool:
    is_closed, team = (now.diffusivity == 0) & (now.speed == 0), now.space.team
    return team.any(is_closed.any()) and team.any(not is_closed.all())


def _check_step_length(dt: float, settings: Settings, discretisation: Discretisation) -> None:
    growth, law = discretisation.top_growth, discretisation.growth_law
    if law is not None and law.most > law.usual:  # no step follows a pole at u = 0
        growth *= law.usual / law.most
    if settings.method == "imex":
        if growth * dt > IMEX_LIMIT:
            raise InputError(
                f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an explicit "
                f"reaction needs rΔt ≤ {IMEX_LIMIT}. Take dt up to {IMEX_LIMIT / growth:g}, or "
                "leave it out for adaptive steps."
            )
    elif growth * dt >= 1:
        raise InputError(
            f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an implicit "
            "step follows a small density only if rΔt < 1 (r * dt < 1). Take dt below "
            f"{1 / growth:g}, or leave it out for adaptive steps."
        )
