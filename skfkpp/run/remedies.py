"""The likeliest cause of a failed step, and what to do about it."""

from __future__ import annotations

import numpy as np

from ..forms.discretise import Form
from ..forms.terms import AssembledTerm
from ..forms.weak import WeakForm
from ..results.history import History


def remedy(form: Form, history: History, method: str, start: str, t: float) -> str:
    """Return the advice for a run that failed on its way to the time t."""
    advice = _of_the_problem(form, history, method, start, t)
    if isinstance(form, WeakForm) and any(isinstance(term, AssembledTerm) for term in form.terms):
        advice += " Or the scheme's Jacobian may not fit its residual: compare them in StepSystem."
    return advice


def _of_the_problem(form: Form, history: History, method: str, start: str, t: float) -> str:
    lowest, discretisation = history.min[-1], form.discretisation.at(t)
    if lowest < 0:
        return (
            f"The density has gone negative (min u = {lowest:.3g}), and the reaction drives it on "
            "to -∞. Use 'dg-lambda' or 'cg-lambda', or refine the mesh."
        )
    if method == "imex":
        return "Take a shorter dt, leave dt out, or choose an implicit method."
    if form.loads.drain(t):
        return (
            "A negative source or flux may take more than there is. Model a loss by loss=, a "
            "Scale event or a Robin condition."
        )
    if (
        form.space.team.any(discretisation.growth.min() < 0)
        and history.max[-1] > discretisation.unit
    ):
        return (
            "With a negative growth rate, a density above K blows up. Use loss= for a death rate."
        )
    law = discretisation.growth_law
    if law is not None and law(history.max[-1:] / discretisation.unit)[0] > max(law.usual, 0):
        return "growth_law keeps rising with the density, which blows up. Make it fall beyond 1."
    if start == "direct" and form.variable.bounds:
        return "Rough data may leave the equations no root. Leave start='direct' out."
    carried = np.max(discretisation.speed / form.space.part.diameters) * (t - history.t[-1])
    if (carried := form.space.team.max(carried)) > 1:
        return f"The drift crosses {carried:.1f} cells in one step. Take a shorter dt, or none."
    penalty = " Leave c_inv out." if getattr(form.scheme, "c_inv", None) else ""
    return (
        "The density is probably too steep for the cells. Refine the mesh to a cell size of about "
        f"√(D/|r|), or try another dt.{penalty}"
    )
