"""Solving to an accuracy: finer runs, until the last ones agree well enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import inf
from time import perf_counter

import numpy as np

from ..base.arrays import Array
from ..base.errors import ConvergenceError, warn_accuracy
from ..files.checkpoint import stored_run
from ..mesh.refinement import Refinement
from ..model.model import Model
from ..results.solution import Solution, with_fields
from ..run.request import Request
from ..run.settings import LEAST_RTOL, Settings
from ..stepping.formulas import ORDERS
from .blowup import BlowUpWatch
from .extrapolation import GAIN, UNLIKE, Extrapolation
from .needs import parts
from .planner import Ended, Planner, trusted_levels
from .trial import Trial, difference

#: Adaptive steps start from an `rtol` of at most this share of the accuracy.
FIRST_RTOL = 0.01
#: An error that has not fallen far enough after so many refinements never will.
MOST_REFINEMENTS = 12
#: So often, a mesh on which the density turned negative and blew up is refined further.
RETRIES = 3


class Refining:
    """The runs for one request.

    Adaptive steps of high order are cheap to shorten, and are refined with each mesh. Other steps
    have an estimate of their own, and each run refines whichever errs more.
    """

    last: Trial

    def __init__(self, request: Request) -> None:
        given = request.settings
        assert given.accuracy is not None
        self.request = request = replace(request, model=request.model.until(given.t_end))
        self.accuracy = given.accuracy
        self.settings = replace(
            given,
            rtol=max(min(given.rtol, FIRST_RTOL * self.accuracy), LEAST_RTOL),
            save_at=_with_parts(given.save_at, given.t_end, parts(request.model)),
        )
        self._order = ORDERS.get(given.method, 4)  # explicit and imex steps have at least that
        self._steps_apart = given.dt is not None or self._order < 3
        self._mesh = Extrapolation(GAIN * 2 ** (request.scheme.degree - 1))
        self._steps = Extrapolation(max(GAIN, 2**self._order), inf if self._steps_apart else 0.0)
        self._began, self._seconds = perf_counter(), list[float]()
        self._resumed, self._misfit = 0, inf
        if request.resume and request.checkpoint is not None:
            self._resumed = stored_run(request.checkpoint, request.team, self.accuracy, given.t_end)

    @property
    def error(self) -> float:
        """The estimate for the last run."""
        return self._mesh.error + self._steps.error

    def solve(self) -> Solution:
        """Return the last run, with the estimate of its error."""
        try:
            model = self.request.model
            mesh = Refinement(model.mesh, [seam.twins for seam in model.seams])
            self._run_through(mesh, model, self.settings)
            while self.error > self.accuracy:
                self._refine()
        except ConvergenceError as failure:
            self._mesh.forget()
            failure.solution = self._delivered(failure.solution)
            raise
        except Ended as reason:
            reached = f"is estimated at {self.error:.2g}" if self.error < inf else "is unknown"
            warn_accuracy(
                f"accuracy={self.accuracy:g} was not reached: the error {reached}, on "
                f"{len(self.last.mesh):,} cells. {reason}"
            )
        return self._delivered(self.last.solution)

    def _refine(self) -> None:
        # An unknown error is measured once the other is small enough not to disturb that.
        steps, mesh = (UNLIKE if e.error == inf else e.error for e in (self._steps, self._mesh))
        if mesh > steps:
            try:
                self._refine_mesh()
                return
            except Ended:
                if self._mesh.error >= self.accuracy:  # or else shorter steps may still do it
                    raise
        self._refine_steps()

    def _refine_steps(self) -> None:
        before, settings = self.last, _finer(self.settings, self._order, self._steps.gain)
        if settings == self.settings or self._steps.refinements == MOST_REFINEMENTS:
            raise Ended("The error of the steps falls too slowly. Use a method of higher order.")
        if limit := Planner(self.request, settings).limit(len(before.mesh)):
            raise Ended(limit)
        self._run(before.mesh, before.model, settings, may_retry=False)
        self._steps.add(change := difference(before, self.last).size)
        if change > UNLIKE:
            self._mesh.forget()

    def _refine_mesh(self) -> None:
        before, settings = self.last, self.settings
        if self._mesh.refinements == MOST_REFINEMENTS or not before.mesh.can_go_on:
            raise Ended("The error of the mesh falls too slowly. Raise the degree, or ask less.")
        if not self._steps_apart:
            settings = _finer(settings, self._order, self._mesh.gain)
        plan = Planner(self.request, settings).next_mesh(before, self._mesh, self._misfit)
        self._misfit = plan.misfit
        self._run_through(plan.mesh, plan.model, settings, before.mesh)
        change, has_faded = difference(before, self.last)
        self._mesh.add(change, plan.levels, 1 if has_faded else trusted_levels(plan, self.last))
        # The difference shows nothing of the cells that stayed, unless that they err more.
        dearer = max(1, (change + self._mesh.error) / plan.halved) if plan.rest else 0
        self._mesh.error += dearer * plan.rest + plan.misfit
        if change > UNLIKE and self._steps_apart:
            self._steps.forget()

    def _run_through(
        self, mesh: Refinement, model: Model, settings: Settings, before: Refinement | None = None
    ) -> None:
        """Make a run. If it turns negative and blows up, halve the cells that are new once more."""
        planner = Planner(self.request, settings)
        for retries in range(RETRIES, -1, -1):
            may_retry = retries > 0 and mesh.can_go_on and not planner.limit(len(mesh) << mesh.dim)
            try:
                self._run(mesh, model, settings, may_retry)
                return
            except ConvergenceError as failure:
                if not (may_retry and failure.solution.history.min.min() < 0):
                    raise
            new = np.ones(len(mesh)) if before is None else before.halvings(mesh)
            mesh = mesh.refined(np.flatnonzero(new))
            model = planner.model_on(mesh)

    def _run(self, mesh: Refinement, model: Model, settings: Settings, may_retry: bool) -> None:
        number = len(self._seconds) + 1
        resume = number == self._resumed
        request = replace(self.request, model=model, settings=settings, series=None, resume=resume)
        if number < self._resumed:  # made again, only to find the checkpoint's mesh and steps
            request = replace(request, checkpoint=None, callback=None)
        if may_retry:
            request = replace(request, callback=BlowUpWatch(request.callback))
        began = perf_counter()
        try:
            solution = request.run(number)
        finally:
            self._seconds.append(perf_counter() - began)
        self.last, self.settings = Trial(mesh, model, solution), settings
        if _is_early(solution, settings):
            self._mesh.forget()
            raise Ended(f"The callback stopped run {number} at t = {solution.final.time:.6g}.")

    def _delivered(self, run: Solution) -> Solution:
        """Return a run with only the times that were asked for, and write its output."""
        stats, settings, series = run.stats, self.request.settings, self.request.series
        wanted = [*settings.save_at, *[run.final.time] * _is_early(run, settings)]
        solution = with_fields(run, list(compress(run, _are_among(run.times, wanted))))
        stats.estimated_error = float(self.error)
        stats.timings["earlier runs"] = sum(self._seconds[:-1])
        stats.timings["refining"] = perf_counter() - self._began - sum(self._seconds)
        if series is not None:
            with stats.timing("output"):
                series.add_all(solution)
        stats.seconds += perf_counter() - self._began - self._seconds[-1]
        return solution


def _is_early(solution: Solution, settings: Settings) -> bool:
    return solution.final.time < settings.t_end * (1 - 1e-12)


def _finer(settings: Settings, order: int, gain: float) -> Settings:
    """Return the settings whose steps err so many times less."""
    if settings.dt is not None:
        return replace(settings, dt=min(settings.dt, settings.t_end) / gain ** (1 / order))
    return replace(settings, rtol=max(settings.rtol / gain ** (1 + 1 / order), LEAST_RTOL))


def _with_parts(times: Sequence[float], t_end: float, parts: int) -> tuple[float, ...]:
    """Return the times to save, with the ends of the parts that are not among them."""
    ends = np.linspace(0, t_end, parts + 1)
    return tuple(sorted([*times, *ends[~_are_among(ends, times)].tolist()]))


def _are_among(times: Array, others: Sequence[float]) -> Array:
    return np.isclose(times[:, None], np.array(others), 1e-9, 0).any(axis=1)
