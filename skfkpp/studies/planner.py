"""The next mesh on the way to an accuracy."""

from __future__ import annotations

from typing import NamedTuple

from ..base.arrays import Array
from ..forms.lumped import LumpedScheme
from ..mesh.descent import descendant
from ..mesh.refinement import Refinement
from ..model.model import Model
from ..run.memory import fits
from ..run.request import Request
from ..run.settings import Settings
from .extrapolation import GAIN, Extrapolation
from .misfits import misfits
from .needs import Needs, neediest, needs
from .textures import of_images
from .trial import Trial

#: The cells that stay as they are may make this share of the accuracy, and of the run's error.
REST = 0.1
#: Jumps inside the cells may make this share of the accuracy, or of the error that is expected.
JUMPS = 0.25
#: A run on up to so many cells costs little more than one on fewer, so those are skipped.
#: The second number is for a lumped scheme.
FEW_CELLS = 1000, 10_000


class Ended(Exception):
    """The refinement cannot go on. The message says why, and what to do."""


class Plan(NamedTuple):
    """A finer mesh, and the problem on it.

    Attributes
    ----------
    levels : int
        How often the needy cells were halved.
    halved, rest : float
        The errors that were expected of those, and of the others.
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

    def next_mesh(self, last: Trial, known: Extrapolation) -> Plan:
        """Return the mesh to follow a run, given what is `known` of its error, or raise `Ended`."""
        need, levels = needs(last), 1
        errors = need.errors.copy()
        for cells, hidden in of_images(last.model, need, self.settings.t_end):
            errors[cells] += hidden
        mesh = self._halved(last.mesh, errors)
        # The needs are those of degree 1. Each further degree gains about a level.
        expected = min(known.error, need.errors.sum() * (GAIN / known.gain) ** 2) / known.gain
        # While the cells are few, go on to the mesh that should be the last but one.
        few = FEW_CELLS[isinstance(self.request.scheme, LumpedScheme)]
        while expected > 2 * self.accuracy and len(mesh) < few and mesh.can_go_on:
            finer = mesh.refined(self._needy(need.on(last.mesh, mesh).errors))
            if len(finer) > few or self.limit(len(finer) << mesh.dim):
                break
            mesh, levels, expected = finer, levels + 1, expected / known.gain
        allowed = JUMPS * max(self.accuracy, expected)
        mesh, model, misfit = self._around_jumps(last.mesh, need, mesh, allowed)
        halved = last.mesh.halved(mesh)
        return Plan(
            mesh, model, levels, need.errors[halved].sum(), need.errors[~halved].sum(), misfit
        )

    def _needy(self, errors: Array) -> Array:
        return neediest(errors, REST * min(self.accuracy, errors.sum()))

    def _halved(self, mesh: Refinement, errors: Array) -> Refinement:
        """Return the mesh with its needy cells halved, or as many of them as the limits allow."""
        cells = self._needy(errors)
        while True:
            # The count that follows from these cells alone spares building a mesh that cannot fit.
            limit = self.limit(len(mesh) + len(cells) * (2**mesh.dim - 1))
            if limit is None:
                finer = mesh.refined(cells)
                if (limit := self.limit(len(finer))) is None:
                    return finer
            cells = cells[: len(cells) * 4 // 5]
            if errors[cells].sum() <= errors.sum() / 2:  # too few to say anything of the others
                raise Ended(limit)

    def _around_jumps(
        self, before: Refinement, need: Needs, mesh: Refinement, allowed: float
    ) -> tuple[Refinement, Model, float]:
        """Refine around jumps in the data. Return the mesh, its problem and the misfit left."""
        scheme, most = self.request.scheme, 2 * len(mesh)
        while True:
            model = self.model_on(mesh)
            misfit, parts = misfits(model, scheme, need.on(before, mesh))
            if misfit <= allowed or not mesh.can_go_on:
                return mesh, model, misfit
            finer = mesh.refined(neediest(parts, allowed / 2))
            if len(finer) > most or self.limit(len(finer)):
                return mesh, model, misfit
            mesh = finer
