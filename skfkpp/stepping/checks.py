"""What the theory promises of a step. A root that breaks it is spurious."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..forms.loads import Loads
from ..forms.scheme import Scheme
from ..space.discretisation import Discretisation
from .level import Level
from .stepper import StepFailure


def check_step(
    scheme: Scheme, discretisation: Discretisation, old: Level, new: Level, tau: float
) -> None:
    """Test a step without sources or boundary conditions with v = 1 and with v = w."""

    def pointwise(w: Array, top: Array, rest: Array, r: Array, capacity: Array) -> list[Array]:
        u = np.exp(top) * rest
        gain = (tau * r) * u * (1 - u / capacity)
        if scheme.regularisation:
            gain = gain - scheme.regularisation * w
        return [gain, gain * w, np.abs(u), np.ones((1, 1))]

    mass_gain, entropy_gain, size, volume = discretisation.space.integrals_of(
        pointwise, new.values, *new.distances[0], discretisation.growth, discretisation.capacity
    )
    (old_mass, old_entropy), (mass, entropy) = old.totals, new.totals
    slack = 1e-6 * (size + abs(mass_gain)) + 1e-200 * volume
    if scheme.conservative and not abs(mass - old_mass - mass_gain) <= slack:
        raise StepFailure("Newton's method found a root that breaks the mass balance")
    slack = 1e-7 * (abs(old_entropy) + abs(entropy_gain)) + 1e-12 * volume
    if scheme.entropy_stable and not entropy - old_entropy <= max(entropy_gain, 0) + slack:
        raise StepFailure("Newton's method found a root that breaks the entropy inequality")


def check_upper_bound(loads: Loads, level: Level, tau: float, t: float, failed: bool) -> None:
    """Refuse loads that drive u through the bound of a logit scheme.

    They do where they push hard on a density that is at the bound, and, once a step has `failed`,
    where they would fill the room that is left.
    """
    if 1 not in level.variable.bounds or not loads.present:
        return
    discretisation = loads.discretisation

    def overflows(push: Array, room: Array) -> bool:
        push = tau * push - 1e-13
        return bool((push > room).any() if failed else ((push > 100 * room) & (room < 1e-3)).any())

    room, culprit = level.variable.density(-level.values), ""
    f = loads.source(t)
    if f is not None and overflows(
        f + discretisation.growth * (1 - 1 / discretisation.capacity), room
    ):
        culprit = "The source"
    for faces, a, g, exact in loads.exchanges(t):
        inflow = (g if a is None else a * (g - 1)) / faces.h
        if (exact and g.max() > 1 + 1e-12) or overflows(
            inflow, room[:, faces.sides[0].cells].min(axis=0)
        ):
            culprit = "A boundary condition"
    if culprit := max(discretisation.space.team.gather(culprit)):
        raise InputError(
            f"{culprit} drives u above the largest capacity, {discretisation.unit:.6g}, by "
            f"t = {t:.6g}. The logit schemes cannot pass that bound. Use "
            "'dg-lambda' or 'cg-lambda'."
        )
