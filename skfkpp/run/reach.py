"""The warning that a threshold lies above every density that the problem can keep up."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.errors import warn_accuracy
from ..model.laws import SHARES
from ..results.solution import Solution, readings_of
from ..results.thresholds import Absolute, Threshold, level_of
from ..space.discretisation import Discretisation

#: The values of u/K at which the growth is tried. A law that still grows at the last never stops.
TRIED = 2 * SHARES
_REACTION = "growth", "capacity", "loss"


def warn_if_out_of_reach(solution: Solution, discretisation: Discretisation) -> None:
    """Warn, on the first process, of each threshold that a longer run would not reach either."""
    for threshold, _, history in readings_of(solution):
        if threshold is None or history.invaded_area[-1] > 0:
            continue
        with np.errstate(all="ignore"):
            why = _why_not(threshold, discretisation, bool(history.invaded_area.any()))
        if why and discretisation.space.team.rank == 0:
            warn_accuracy(
                f"threshold={threshold!r} is out of reach, so the arrival times and the invaded "
                f"area show no invasion: {why}.",
                UserWarning,  # the density itself is right
            )


def _why_not(threshold: Threshold, discretisation: Discretisation, was_reached: bool) -> str:
    is_share, grows = not isinstance(threshold, Absolute), discretisation.top_growth > 0
    # A density that only spreads or dies has no front, and the threshold may be the default.
    if not grows and (is_share or was_reached):
        return ""
    if is_share and not discretisation.most(_has_a_capacity, "capacity"):
        return "K is infinite, and has no share. Pass threshold=skfkpp.Absolute(density)"
    if _is_fed(discretisation) or discretisation.most(partial(_gain, threshold), *_REACTION) > 0:
        return ""
    if not grows:
        return "the density is below it, and does not grow. Choose a lower threshold"
    top = discretisation.most(partial(_plateau, is_share), *_REACTION)
    cause = "with the loss, " * _loss_counts(discretisation)
    return (
        f"{cause}the density grows to at most {top:.4g}{' K' * is_share}. Choose a lower threshold"
    )


def _has_a_capacity(now: Discretisation) -> bool:
    return bool(((now.capacity > 0) & (now.capacity < np.inf)).any())


def _is_fed(discretisation: Discretisation) -> bool:
    """Tell whether anything but the growth can raise the density to a new height."""
    model = discretisation.model
    walls = [(b.values["g"], b) for b in model.borders if "g" in b.values]
    return (
        model.source is not None
        or model.velocity is not None
        or any(g.changes or g(wall.middles(model.mesh)).max() > 0 for g, wall in walls)
    )


def _best_laws(now: Discretisation) -> Array:
    """Return the most that g is at or above each of the `TRIED` densities."""
    values = 1 - TRIED if now.growth_law is None else now.growth_law(TRIED)
    return np.fmax.accumulate(np.nan_to_num(values)[::-1])[::-1]


def _loss_counts(now: Discretisation) -> bool:
    """Tell whether there is a loss, and it lasts. A hard season may end after the run."""
    return now.loss is not None and not now.changes("growth", "loss")


def _needed(now: Discretisation) -> Array:
    """Return the g at which the growth makes up for the loss."""
    loss = now.loss if now.loss is not None and _loss_counts(now) else 0.0
    return np.where(now.growth > 0, loss / now.growth, np.inf)


def _gain(threshold: Threshold, now: Discretisation) -> Array:
    """Return what is positive wherever a density at or above the threshold grows."""
    share = level_of(threshold, now.capacity, now.unit) / now.capacity
    return np.nan_to_num(np.interp(share, TRIED, _best_laws(now)) - _needed(now), nan=-1)


def _plateau(as_share: bool, now: Discretisation) -> Array:
    """Return the density at which the growth ends."""
    share = np.interp(_needed(now), _best_laws(now)[::-1], TRIED[::-1])
    height = share * now.capacity * (1 / now.capacity if as_share else now.unit)
    return np.nan_to_num(height)
