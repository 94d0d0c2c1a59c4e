"""The stepper that the arguments of `solve` ask for."""

from __future__ import annotations

from ..base.errors import InputError
from ..base.stats import Stats
from ..forms.weak import WeakForm
from ..stepping.adaptive import AdaptiveSteps
from ..stepping.bdf import BdfStep
from ..stepping.equation import StepEquation
from ..stepping.fixed import FixedSteps
from ..stepping.formulas import METHODS
from ..stepping.stepper import Stepper
from .settings import Settings


def make_stepper(form: WeakForm, settings: Settings, stats: Stats) -> Stepper:
    """Return the stepper, or raise `InputError` if its step cannot work."""
    _check_step_length(settings, form.discretisation.top_growth)
    step, order = (
        BdfStep(StepEquation(form, settings.linear_solver, stats)),
        METHODS[settings.method],
    )
    if settings.dt is None:
        return AdaptiveSteps(step, settings.t_end, settings.rtol, order)
    return FixedSteps(step, settings.t_end, settings.dt, order)


def _check_step_length(settings: Settings, growth: float) -> None:
    if settings.dt is not None and growth * min(settings.dt, settings.t_end) >= 1:
        raise InputError(
            f"dt = {settings.dt:g} is too long for the growth rate r = {growth:g}: an implicit "
            "step follows a small density only if rΔt < 1 (r * dt < 1). Take dt below "
            f"{1 / growth:g}, or leave it out for adaptive steps."
        )
