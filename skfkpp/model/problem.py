"""The equation, its domain and its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.kept import no_edits
from ..mesh.simplices import Simplices, as_simplices
from .borders import named_borders, whole_border
from .boundary import Condition
from .coefficients import Coefficient
from .demands import Kind
from .events import Add, Scale, checked_events
from .functions import Time
from .laws import Law, checked_diffusion_law
from .model import Model
from .periodic import seams_of
from .point_mass import Seeds, seeds_of
from .points import Points, centres

#: The cells in which a new problem tries each function.
TRIED_CELLS = 20_000


class Problem:
    """The equation ∂u/∂t = div(D φ(u/K) ∇u - b u) + r u g(u/K) - μ u + f on a mesh.

    By default it is Fisher's, ∂u/∂t = div(D∇u) + r u (1 - u/K).

    Each of D, r, K, μ and b takes a number, a function of points ``x`` of shape ``(dim, n)`` or of
    ``(x, t)``, an array with a value for each cell or each vertex, an `Image`, a `Schedule`, or a
    dict of these by region name, in which a later region overrides an earlier one.

    Parameters
    ----------
    mesh : skfem.Mesh
        The domain. Cells that are not simplices are split.
    initial
        The density u₀ at t = 0, zero or positive, in any of those forms without the time. It may
        also be a `Field` or a `PointMass`.
    diffusion : default 1
        D, zero or positive. Values may be symmetric tensors; see `fibre_tensor`.
    growth : default 1
        The rate r, of either sign.
    capacity : default 1
        K, from 0 to ``numpy.inf``. Where it is 0, whatever enters dies.
    loss : default 0
        The rate μ, zero or positive.
    velocity : optional
        The drift b, a vector.
    growth_law, diffusion_law : callable, optional
        g and φ, as NumPy functions of an array of u/K. By default they are 1 - u/K and 1.
    source : optional
        f: a number, a function of ``(x, t)`` or a `Schedule`.
    events : list of Scale and Add, optional
        Jumps of u. Those at one time happen in the order given.
    boundary : condition or dict, optional
        A `Dirichlet`, `Flux`, `Robin` or `Outflow` for all walls, or one for each of some names in
        ``mesh.boundaries``. The rest of the boundary has no flux.
    periodic : list of pairs of str, optional
        Pairs of boundaries, such as ``[("left", "right")]``, whose faces match by a translation.
        What leaves through the one enters through the other.

    Attributes
    ----------
    mesh : skfem.Mesh
        The mesh of simplices that the solver uses.

    Raises
    ------
    InputError
        If the mesh or a coefficient cannot be used.

    Warns
    -----
    AccuracyWarning
        If a function that gets the points calls them ``t`` or ``u``.
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        initial: Any,
        *,
        diffusion: Any = 1,
        growth: Any = 1,
        capacity: Any = 1,
        loss: Any = 0,
        velocity: Any = None,
        growth_law: Callable[[Array], Any] | None = None,
        diffusion_law: Callable[[Array], Any] | None = None,
        source: Any = None,
        events: Iterable[Scale | Add] = (),
        boundary: Mapping[str, Condition] | Condition | None = None,
        periodic: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        with no_edits():
            simplices = as_simplices(mesh)
            self.mesh = simplices.mesh
            borders = named_borders(boundary, simplices)
            seams = seams_of(periodic, self.mesh, [(b.cells, b.opposite) for b in borders])
            seeds = seeds_of("initial", initial, self.mesh)
            model = Model(
                self.mesh,
                Coefficient("initial", 0 if seeds else initial, simplices, "not negative", "never"),
                Coefficient("diffusion", diffusion, simplices, "tensor"),
                Coefficient("growth", growth, simplices),
                Coefficient("capacity", capacity, simplices, "capacity"),
                _unless_zero("source", source, simplices, "number", "always"),
                whole_border(boundary, simplices, seams)
                if isinstance(boundary, Condition)
                else borders,
                seams,
                _unless_zero("loss", loss, simplices, "not negative"),
                _unless_zero("velocity", velocity, simplices, "vector"),
                None if growth_law is None else Law("growth_law", growth_law),
                None if diffusion_law is None else checked_diffusion_law(diffusion_law),
                checked_events(events, simplices),
                seeds,
            )
            _try_out(model)
            self._model = model.seeded()

    def __repr__(self) -> str:
        return f"<Problem on {self.mesh.nelements} cells in {self.mesh.dim()}D>"


def model_of(problem: Problem) -> Model:
    """Return what the solver needs of a problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"The first argument must be a skfkpp.Problem, not {problem!r:.60}.")
    return problem._model  # noqa: SLF001 (this module's own)


def _unless_zero(
    name: str, given: Any, simplices: Simplices, kind: Kind, time: Time = "optional"
) -> Coefficient | None:
    parts = (
        given if isinstance(given, list | tuple) and len(given) == simplices.mesh.dim() else [given]
    )
    if given is None or all(np.isscalar(part) and part == 0 for part in parts):
        return None
    return Coefficient(name, given, simplices, kind, time)


def _try_out(model: Model) -> None:
    """Check arrays whole, and functions in some cells. A run checks each value that it takes."""
    everywhere = centres(model.mesh)
    readers = model.readers(everywhere, TRIED_CELLS)
    some = readers[0][1]

    def attempt(read: Coefficient, points: Points, times: list[float]) -> None:
        read.warn_if_misnamed()
        for t in times:
            read(everywhere if read.is_cellwise and points is some else points, t)

    for read, points in [(model.initial, some), *readers]:
        attempt(read, points, [0.0, *read.switches])
    for event in {id(event.data): event for event in reversed(model.events)}.values():
        if isinstance(event.data, Seeds):
            model.sown(event.data, event.t, is_bounded=False)
        else:
            attempt(event.data, some, [event.t])
