"""What the theory promises of a step. A root that breaks it is spurious."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..base.exponential import exponential
from ..forms.loads import Loads
from ..forms.scheme import Scheme
from ..forms.variables import EMPTY
from ..model.laws import Law
from ..space.batches import pick
from ..space.discretisation import Discretisation
from .holding import Holding, Root
from .level import Level
from .stepper import StepFailure

#: The relative errors that the mass balance and the entropy inequality are allowed.
MASS_SLACK, ENTROPY_SLACK = 1e-6, 1e-7
#: What rounding leaves of an entropy that should vanish, and a density that counts as none.
ROUNDING, UNDERFLOW = 1e-12, 1e-200
#: A load overflows a logit if less than this room is left, and it would fill that so many times.
LITTLE_ROOM, OVERFILLED = 1e-3, 100


def check_step(
    scheme: Scheme, discretisation: Discretisation, old: Level, new: Level, tau: float
) -> None:
    """Test a step without sources or boundary conditions with v = 1 and with v = w."""
    law, loss = discretisation.growth_law, _losses(discretisation)

    def pointwise(
        w: Array, top: Array, rest: Array, r: Array, capacity: Array, loss: Array
    ) -> list[Array]:
        u = np.exp(top) * rest
        gain = (tau * r) * u * _per_head(law, u / capacity)
        if loss.any():
            gain = gain - tau * loss * u
        if scheme.regularisation:
            gain = gain - scheme.regularisation * w
        return [gain, gain * w, np.abs(u), np.ones((1, 1))]

    rates = discretisation.growth, discretisation.live_capacity, loss
    mass_gain, entropy_gain, size, volume = discretisation.space.integrals_of(
        pointwise, new.values, *new.distances[0], *rates
    )
    (old_mass, old_entropy), (mass, entropy) = old.totals, new.totals
    slack = MASS_SLACK * (size + abs(mass_gain)) + UNDERFLOW * volume
    _require(scheme.conservative, abs(mass - old_mass - mass_gain) <= slack, "mass balance")
    slack = ENTROPY_SLACK * (abs(old_entropy) + abs(entropy_gain)) + ROUNDING * volume
    rise = entropy - old_entropy - max(entropy_gain, 0)
    _require(_loses_entropy(scheme, discretisation), rise <= slack, "entropy inequality")


def check_root(scheme: Scheme, old: Holding, new: Root, tau: float, tolerance: float) -> None:
    """Test a lifted step in the same two ways, given the relative error of Newton's method.

    The entropy is convex, so it rises by less than w times the change of the masses.
    """
    window, discretisation, u, c = (
        new.window,
        new.window.discretisation.at(new.t),
        new.density,
        new.coefficients,
    )
    rates = discretisation.growth, discretisation.live_capacity, _losses(discretisation)
    r, capacity, loss = (pick(x, new.cells) for x in rates)
    law = discretisation.growth_law
    gain = new.grown(lambda u, crowd, r, k: (tau * r) * u * _per_head(law, crowd / k), r, capacity)
    if loss.any():
        mean = loss[0] if len(loss) == 1 else new.space.weights @ loss
        gain -= new.attributed(
            new.basis.means @ (tau * loss * u), tau * mean + np.zeros(u.shape[1])
        )
    if scheme.regularisation:
        gain -= scheme.regularisation * (new.basis.means @ (new.space.values @ new.basis.nodal(c)))
    # Newton's error is relative to the peak where the density is too faint to matter.
    team, active = new.space.team, window.unknowns.active
    peak = np.exp(team.max((new.masses[0][active] - window.log_volumes[active]).max(initial=EMPTY)))

    def by_cell(dofs: Indices, gain: Array, c: Array) -> Array:
        volumes = window.log_volumes.take(dofs)
        before, after = (exponential(x.masses[0].take(dofs) - volumes) for x in (old, new))
        excess = after - before - gain
        slack = MASS_SLACK * (after + np.abs(gain)) + (tolerance * peak + UNDERFLOW)
        return np.array(
            [x.mean(axis=0) for x in (excess, slack, excess * c - slack * (1 + abs(c)))]
        )

    lost, slack, rise = map(new.total, team.threads.entrywise(by_cell, window.dofs, gain, c))
    _require(scheme.conservative, abs(lost) <= slack, "mass balance")
    _require(_loses_entropy(scheme, discretisation), rise <= 0, "entropy inequality")


def _per_head(law: Law | None, share: Array) -> Array:
    return 1 - share if law is None else law(share)


def _losses(now: Discretisation) -> Array:
    return sum((rate for rate in (now.loss, now.lethal) if rate is not None), np.zeros((1, 1)))


def _loses_entropy(scheme: Scheme, now: Discretisation) -> bool:
    """Tell whether the fluxes must lower the entropy. A drift need not, nor a law on faces."""
    is_plain = now.diffusion_law is None or scheme.continuous
    return scheme.entropy_stable and now.velocity is None and is_plain


def _require(is_promised: bool, holds: bool, what: str) -> None:
    if is_promised and not holds:
        raise StepFailure(f"Newton's method found a root that breaks the {what}")


def check_upper_bound(loads: Loads, level: Level, tau: float, t: float, failed: bool) -> None:
    """Refuse loads that drive u through the bound of a logit scheme.

    They do where they push hard on a density that is at the bound, and, once a step has `failed`,
    where they would fill the room that is left.
    """
    if 1 not in level.variable.bounds or not loads.present:
        return
    discretisation = loads.discretisation.at(t)

    def overflows(push: Array, room: Array) -> bool:
        push = tau * push - ROUNDING
        is_pressed = (push > OVERFILLED * room) & (room < LITTLE_ROOM)
        return bool((push > room if failed else is_pressed).any())

    room, culprit = level.room, ""
    f = loads.source(t)
    law, capacity = discretisation.growth_law, discretisation.live_capacity
    if f is not None and overflows(
        f + discretisation.growth * _per_head(law, 1 / capacity) - _losses(discretisation), room
    ):
        culprit = "The source"
    for faces, a, g, exact in loads.exchanges(t):
        inflow = (g if a is None else a * (g - 1)) / faces.h
        if (exact and g.max() > 1 + ROUNDING) or overflows(
            inflow, room[:, faces.sides[0].cells].min(axis=0)
        ):
            culprit = "A boundary condition"
    if culprit := max(discretisation.space.team.gather(culprit)):
        raise InputError(
            f"{culprit} drives u above the largest capacity, {discretisation.unit:.6g}, by "
            f"t = {t:.6g}. The logit schemes cannot pass that bound. Use "
            "'dg-lambda' or 'cg-lambda'."
        )
