"""The stepper that the arguments of `solve` ask for."""

from __future__ import annotations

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
from ..stepping.staged import Staged
from ..stepping.start import borne
from ..stepping.stepper import Stepper
from .refusals import check_form
from .settings import CHEAPEST, Settings


def make_stepper(form: Form, settings: Settings, stats: Stats) -> Staged:
    """Return the stepper, or raise `InputError` if it cannot work."""
    check_form(form, settings)
    return Staged(_within_spans(form, settings, stats), form)


def _within_spans(form: Form, settings: Settings, stats: Stats) -> Stepper:
    method, dt, rtol = settings.method, settings.dt, settings.rtol
    if isinstance(form, LumpedForm) and method in (CHEAPEST, "explicit"):
        explicit = ExplicitSteps(form, dt, rtol, stats)
        method = stats.method = (
            "explicit" if method != CHEAPEST or explicit.is_cheaper() else "bdf5"
        )
        if method == "explicit":
            return explicit
    sight = Sight(form.discretisation, form.discretisation.top_growth, None if dt else rtol)
    if method == "imex" and not isinstance(form, LumpedForm):
        return ImexSteps(ImexStep(form, settings.linear_solver, stats), sight, dt, rtol)
    step, order = BdfStep(_equation(form, settings, method, sight, stats)), ORDERS[method]
    return AdaptiveSteps(step, sight, rtol, order) if dt is None else FixedSteps(step, dt, order)


def _equation(
    form: Form, settings: Settings, method: str, sight: Sight, stats: Stats
) -> StepEquation:
    if isinstance(form, LumpedForm) or not can_lift(form.scheme):
        return StepEquation(form, settings.linear_solver, stats)
    steepness = borne(
        form.discretisation, settings.start, settings.dt if method == "euler" else None
    )
    return LiftedEquation(form, steepness, sight, settings.linear_solver, stats)
