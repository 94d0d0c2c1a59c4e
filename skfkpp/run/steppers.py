"""The stepper that the arguments of `solve` ask for."""

from __future__ import annotations

from ..base.errors import InputError
from ..base.stats import Stats
from ..forms.discretise import Form
from ..forms.lumped import LumpedForm
from ..forms.weak import can_lift
from ..stepping.adaptive import AdaptiveSteps
from ..stepping.bdf import BdfStep
from ..stepping.equation import StepEquation
from ..stepping.explicit import ExplicitSteps
from ..stepping.fixed import FixedSteps
from ..stepping.formulas import ORDERS
from ..stepping.imex import ImexStep, ImexSteps
from ..stepping.lifted import LiftedEquation
from ..stepping.sight import Sight
from ..stepping.start import borne
from ..stepping.stepper import Stepper
from .settings import CHEAPEST, Settings

#: The longest rΔt at which a semi-implicit step follows the growth to a per cent.
IMEX_LIMIT = 2


def make_stepper(form: Form, settings: Settings, stats: Stats) -> Stepper:
    """Return the stepper, or raise `InputError` if its step cannot work."""
    _check_step_length(settings, form.discretisation.top_growth)
    method = settings.method
    if isinstance(form, LumpedForm) and method in (CHEAPEST, "explicit"):
        explicit = ExplicitSteps(form, settings.t_end, settings.dt, settings.rtol, stats)
        method = stats.method = (
            "explicit" if method != CHEAPEST or explicit.is_cheaper() else "bdf5"
        )
        if method == "explicit":
            return explicit
    elif method == "imex" and not isinstance(form, LumpedForm):
        one = ImexStep(form, settings.linear_solver, stats)
        return ImexSteps(one, settings.t_end, settings.dt, settings.rtol)
    step, order = BdfStep(_equation(form, settings, method, stats)), ORDERS[method]
    if settings.dt is None:
        return AdaptiveSteps(step, settings.t_end, settings.rtol, order)
    return FixedSteps(step, settings.t_end, settings.dt, order)


def _equation(form: Form, settings: Settings, method: str, stats: Stats) -> StepEquation:
    if isinstance(form, LumpedForm) or not can_lift(form.scheme):
        return StepEquation(form, settings.linear_solver, stats)
    discretisation, dt = form.discretisation, settings.dt
    steepness = borne(discretisation, settings.start, dt if method == "euler" else None)
    sight = Sight(discretisation.top_growth, settings.t_end, None if dt else settings.rtol)
    return LiftedEquation(form, steepness, sight, settings.linear_solver, stats)


def _check_step_length(settings: Settings, growth: float) -> None:
    if settings.dt is None:
        return
    if settings.method == "imex":
        if growth * min(settings.dt, settings.t_end) > IMEX_LIMIT:
            raise InputError(
                f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an explicit "
                f"reaction needs rΔt ≤ {IMEX_LIMIT}. Take dt up to {IMEX_LIMIT / growth:g}, or "
                "leave it out for adaptive steps."
            )
    elif growth * min(settings.dt, settings.t_end) >= 1:
        raise InputError(
            f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an implicit "
            "step follows a small density only if rΔt < 1 (r * dt < 1). Take dt below "
            f"{1 / growth:g}, or leave it out for adaptive steps."
        )
