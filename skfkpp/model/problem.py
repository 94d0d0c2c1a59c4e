"""The equation, its domain and its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import skfem

from ..base.arrays import Indices
from ..base.errors import InputError
from ..mesh.descent import faces_of, faces_within
from ..mesh.seams import Seam
from ..mesh.simplices import Simplices, as_simplices
from .boundary import Condition, Dirichlet, Flux, Robin
from .coefficients import Coefficient, Sign
from .named import named_facets
from .periodic import seams_of
from .points import Points, centres

#: The cells in which a new problem tries each function.
TRIED_CELLS = 20_000


class Border(NamedTuple):
    """A boundary condition, checked, with the faces that it holds on."""

    kind: type[Condition]
    values: dict[str, Coefficient]
    cells: Indices
    #: For each face, which of its cell's vertices, in ascending order, is not on it.
    opposite: Indices


class Model(NamedTuple):
    """A problem's data, checked, as readers of values at points."""

    mesh: skfem.Mesh
    initial: Coefficient
    diffusion: Coefficient
    growth: Coefficient
    capacity: Coefficient
    source: Coefficient | None
    borders: list[Border]
    seams: list[Seam]

    @property
    def has_loads(self) -> bool:
        """Whether there is a source or a boundary condition."""
        return self.source is not None or bool(self.borders)

    @property
    def loads_vary(self) -> bool:
        """Whether any of those may change with time."""
        readers = [self.source, *(v for border in self.borders for v in border.values.values())]
        return any(read is not None and read.has_function for read in readers)

    def on(self, step: Simplices) -> Model:
        """Return the same problem on a refinement of its mesh."""

        def moved(item: Any) -> Any:
            if isinstance(item, Border):
                faces = faces_within(self.mesh, step, item.cells, item.opposite)
                return Border(item.kind, moved(item.values), *faces)
            if isinstance(item, Seam):
                return item.on(self.mesh, step)
            if isinstance(item, dict):
                return {name: moved(value) for name, value in item.items()}
            if isinstance(item, list):
                return list(map(moved, item))
            return item.on(step) if isinstance(item, Coefficient) else item

        return Model._make(map(moved, self))._replace(mesh=step.mesh)


class Problem:
    """The Fisher-KPP equation ∂u/∂t = div(D∇u) + r u (1 - u/K) + f on a mesh.

    `initial`, `diffusion`, `growth` and `capacity` each take a number, a function of points
    ``x`` of shape ``(dim, n)``, an array with a value for each cell or each vertex, or a dict of
    these by region name, in which a later region overrides an earlier one.

    Parameters
    ----------
    mesh : skfem.Mesh
        The domain. Cells that are not simplices are split.
    initial
        The density u₀ at t = 0, zero or positive. It may also be a `Field`.
    diffusion : default 1
        D, positive. Values may be symmetric positive definite tensors; see `fibre_tensor`.
    growth : default 1
        The rate r, of either sign.
    capacity : default 1
        K, positive.
    source : float or callable, optional
        f, or a function of ``(x, t)`` that gives it.
    boundary : dict, optional
        A `Dirichlet`, `Flux` or `Robin` condition for each name in ``mesh.boundaries``.
        The rest of the boundary has no flux.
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
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        initial: Any,
        *,
        diffusion: Any = 1,
        growth: Any = 1,
        capacity: Any = 1,
        source: Any = None,
        boundary: Mapping[str, Condition] | None = None,
        periodic: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        simplices = as_simplices(mesh)
        self.mesh = simplices.mesh
        has_source = source is not None and not (np.isscalar(source) and source == 0)
        borders = _borders(boundary, simplices)
        self._model = model = Model(
            self.mesh,
            Coefficient("initial", initial, simplices, "not negative"),
            Coefficient("diffusion", diffusion, simplices, "positive", tensor=True),
            Coefficient("growth", growth, simplices),
            Coefficient("capacity", capacity, simplices, "positive"),
            Coefficient("source", source, simplices, timed=True) if has_source else None,
            borders,
            seams_of(periodic, self.mesh, [(b.cells, b.opposite) for b in borders]),
        )

        # Arrays are checked whole. A run checks each value that it takes from a function.
        everywhere = centres(self.mesh)
        some = everywhere.within(slice(None, None, 1 + self.mesh.nelements // TRIED_CELLS))
        for read in (model.initial, model.diffusion, model.growth, model.capacity, model.source):
            if read is not None:
                read(everywhere if read.is_cellwise else some)

    def __repr__(self) -> str:
        return f"<Problem on {self.mesh.nelements} cells in {self.mesh.dim()}D>"


def model_of(problem: Problem) -> Model:
    """Return what the solver needs of a problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"The first argument must be a skfkpp.Problem, not {problem!r:.60}.")
    return problem._model  # noqa: SLF001 (this module's own)


def _borders(boundary: Mapping[str, Condition] | None, simplices: Simplices) -> list[Border]:
    if boundary is None:
        return []
    if not isinstance(boundary, Mapping):
        raise InputError(
            f"boundary must be a dict by boundary name, such as {{'left': Dirichlet(0)}}, "
            f"not {boundary!r}."
        )
    borders: list[Border] = []
    taken: dict[str, Indices] = {}
    for name, condition in boundary.items():
        facets = named_facets(simplices.mesh, name)
        if not isinstance(condition, Dirichlet | Flux | Robin):
            raise InputError(
                f"Boundary {name!r} has the condition {condition!r}. "
                "Use Dirichlet(g), Flux(g) or Robin(a, g)."
            )
        for other, faces in taken.items():
            if np.isin(facets, faces).any():
                raise InputError(
                    f"Boundaries {other!r} and {name!r} share faces. Give each face one condition."
                )
        taken[name] = facets
        borders.append(_border(name, condition, facets, simplices))
    return borders


def _border(name: str, condition: Condition, facets: Indices, simplices: Simplices) -> Border:
    mesh = simplices.mesh
    kind = next(kind for kind in (Dirichlet, Flux, Robin) if isinstance(condition, kind))
    sign: Sign = "any" if kind is Flux else "not negative"
    values = {
        field.name: Coefficient(
            f"{field.name} of {kind.__name__} on {name!r}",
            getattr(condition, field.name),
            simplices,
            sign,
            timed=True,
        )
        for field in fields(kind)
    }
    (cells, opposite), corners = faces_of(mesh, facets), mesh.facets[:, facets]
    middles = Points(mesh, cells, corners, np.full((len(corners), 1), 1 / len(corners)))
    for read in values.values():
        read(middles)
    return Border(kind, values, cells, opposite)
