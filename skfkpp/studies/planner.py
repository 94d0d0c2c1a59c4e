"""The next mesh on the way to an accuracy."""

from __future__ import annotations

from math import factorial, inf, log
from typing import NamedTuple

from ..base.arrays import Array, Indices
from ..forms.lumped import LumpedScheme
from ..mesh.descent import descendant
from ..mesh.refinement import Refinement
from ..model.model import Model
from ..run.memory import fits
from ..run.request import Request
from ..run.settings import Settings
from .extrapolation import GAIN, TRUSTED, UNLIKE, Extrapolation, left
from .medium import has_barrier
from .misfits import UNCHECKED, misfits
from .needs import Needs, neediest, needs
from .textures import of_images
from .trial import Trial

#: The cells that stay as they are may make this share of the accuracy, and of the run's error.
REST = 0.1
#: Jumps inside the cells may make this share of the accuracy, or of the error that is expected.
JUMPS = 0.25
#: The differences between runs may make what those two leave.
AIM = 1 - REST - JUMPS
#: In about three runs of four, the error is below this share of the needs.
USUAL = 0.8
#: A run on up to so many cells costs little more than one on fewer, so those are skipped.
#: The cost of a lumped scheme goes by the vertices.
FEW_CELLS, FEW_VERTICES = 1000, 5000


class Ended(Exception):
    """The refinement cannot go on. The message says why, and what to do."""


class Plan(NamedTuple):
    """A finer mesh, and the problem on it.

    Attributes
    ----------
    levels : int
        How often the needy cells were halved.
    halved, rest : float
        The errors that were expected of those, and that are left in the others.
    misfit : float
        The error from the jumps that are still inside cells.
    """

    mesh: Refinement
    model: Model
    levels: int
    halved: float
    rest: float
    misfit: float


class Planner:
    """Chooses meshes for runs with these settings, within the limits."""

    def __init__(self, request: Request, settings: Settings) -> None:
        assert settings.accuracy is not None
        self.request, self.settings, self.accuracy = request, settings, settings.accuracy

    def limit(self, cells: int) -> str | None:
        """Return why a run on so many cells cannot be made, or None."""
        request, given, most = self.request, self.request.model.mesh, self.settings.max_cells
        if most is not None and cells > max(most, given.nelements):
            return f"A finer mesh would pass max_cells={most}. Raise that, or ask less."
        if not fits(given, cells, request.scheme, self.settings, request.team):
            return "A finer run would not fit in memory. Use a cheaper scheme, or ask less."
        return None

    def model_on(self, mesh: Refinement) -> Model:
        """Return the problem on a refinement of its mesh."""
        return self.request.model.on(descendant(mesh))

    def next_mesh(self, last: Trial, known: Extrapolation, misfit: float) -> Plan:
        """Return the mesh to follow a run, or raise `Ended`.

        It takes what is `known` of the run's error, and the `misfit` of its mesh, or infinity.
        """
        need = needs(last)
        errors, error = need.errors.copy(), min(known.error, left(UNLIKE, 1))
        if known.error == inf:  # The needs are of degree 1. Each further degree gains a level.
            error = USUAL * errors.sum() * (GAIN / known.gain) ** 2
        for cells, hidden in of_images(last.model, need, self.settings.t_end):
            errors[cells] += hidden
        mesh, levels = self._halved(last.mesh, errors), 1
        while left(error, levels) > AIM * self.accuracy and mesh.can_go_on:
            cells = self._needy(need.on(last.mesh, mesh).errors)
            if not self._are_few(_count(mesh, cells), mesh.dim):
                break
            mesh, levels = mesh.refined(cells), levels + 1
        allowed = JUMPS * max(self.accuracy, error / known.gain**levels)
        # Runs that are alike reach the same jumps, and halving cells hides no more of them.
        if known.error <= UNLIKE and misfit <= UNCHECKED * allowed:
            model, expected = self.model_on(mesh), need.on(last.mesh, mesh)
        else:
            mesh, model, expected, misfit = self._around_jumps(last.mesh, need, mesh, allowed)
        rest = expected.errors[last.mesh.halvings(mesh) < levels].sum()
        return Plan(mesh, model, levels, need.errors.sum() - rest, rest, misfit)

    def _are_few(self, cells: int, dim: int) -> bool:
        """Tell whether a run on so many cells is cheap, and leaves room for a finer one."""
        is_lumped = isinstance(self.request.scheme, LumpedScheme)
        few = FEW_VERTICES * factorial(dim) if is_lumped else FEW_CELLS
        return cells <= few and not self.limit(cells << dim)

    def _needy(self, errors: Array) -> Array:
        return neediest(errors, REST * min(self.accuracy, errors.sum()))

    def _halved(self, mesh: Refinement, errors: Array) -> Refinement:
        """Return the mesh with its needy cells halved, or as many of them as the limits allow."""
        cells = self._needy(errors)
        while True:
            if (limit := self.limit(_count(mesh, cells))) is None:
                finer = mesh.refined(cells)
                if (limit := self.limit(len(finer))) is None:
                    return finer
            cells = cells[: len(cells) * 4 // 5]
            if errors[cells].sum() <= errors.sum() / 2:  # too few to say anything of the others
                raise Ended(limit)

    def _around_jumps(
        self, before: Refinement, need: Needs, mesh: Refinement, allowed: float
    ) -> tuple[Refinement, Model, Needs, float]:
        """Refine around jumps in the data. Return the mesh, its problem, needs and misfit."""
        scheme, most = self.request.scheme, 2 * len(mesh)
        while True:
            model, expected = self.model_on(mesh), need.on(before, mesh)
            misfit, parts = misfits(model, scheme, expected, allowed)
            if misfit <= allowed or not mesh.can_go_on:
                return mesh, model, expected, misfit
            finer = mesh.refined(neediest(parts, allowed / 2))
            if len(finer) > most or self.limit(len(finer)):
                return mesh, model, expected, misfit
            mesh = finer


def trusted_levels(plan: Plan, run: Trial) -> float:
    """Return how many of a plan's levels can be relied on to have cut the error of its run.

    The needs fall slowly while cells are far too coarse, and so does the error. What leaks through
    a barrier grows to full size, however much less it has become.
    """
    if plan.levels == 1 or has_barrier(run.model, run.solution.times[1:]):
        return 1
    before, after = plan.halved + plan.rest, needs(run).errors.sum()
    return min(1 + log(before / after, TRUSTED * GAIN), plan.levels) if before > after > 0 else 1


def _count(mesh: Refinement, cells: Indices) -> int:
    """Return the fewest cells that halving these can leave, without building that mesh."""
    return len(mesh) + len(cells) * (2**mesh.dim - 1)
