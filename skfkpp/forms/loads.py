"""The source and the boundary conditions. They are weak in u, so all schemes share them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..base.arrays import Array
from ..model.boundary import Dirichlet, Flux, Outflow
from ..space.batches import Cells, Faces
from ..space.selection import Selection
from ..space.slices import slices
from .dual import Dual
from .linear import Linear
from .terms import BorderTerm, LoadTerm, Term
from .traces import Test, Unknown
from .variables import Variable

#: Beside a steep cell, a penalty so many times Nitsche's holds u at g on its own. A larger one
#: differs too much from the terms that it takes over from, and Newton's method cycles.
WALL_TIE = 2.0

Exchange = tuple[Faces, Array | None, Array, bool]


class Loads:
    """A problem's source and boundary conditions, on a selection of cells."""

    def __init__(self, selection: Selection) -> None:
        self.discretisation = discretisation = selection.discretisation
        model, part = discretisation.model, discretisation.space.part
        self.present = model.has_loads
        self._points = discretisation.samples if model.source is not None else None
        self._borders = []
        for border in model.borders:
            held, cells = part.find(border.cells)
            is_selected = selection.mask[cells]
            cells, opposite = cells[is_selected], border.opposite[held][is_selected]
            for chunk in slices(len(cells), len(discretisation.frame.tables.weights)):
                faces = discretisation.faces_of(cells[None, chunk], opposite[None, chunk])
                points = discretisation.frame.points(cells[chunk], opposite[chunk])
                self._borders.append((border, faces, points))
        # A step's terms, guesses and checks all ask for the same time.
        self._sources: dict[float, Array] = {}
        self._exchanges: dict[float, list[Exchange]] = {}

    def source(self, t: float) -> Array | None:
        """Return f at the quadrature points."""
        read = self.discretisation.model.source
        if read is None or self._points is None:
            return None
        if t not in self._sources:
            self._sources = {t: read(self._points, t) / self.discretisation.unit}
        return self._sources[t]

    def exchanges(self, t: float) -> list[Exchange]:
        """Return each batch of boundary faces with its data.

        These are the permeability a, or None for a flux; g; and whether u = g is meant.
        A drift leaves through an open wall as if g were 0 there, and comes in as a flux.
        """
        if t not in self._exchanges:
            self._exchanges = {t: self._exchanges_at(t)}
        return self._exchanges[t]

    def _exchanges_at(self, t: float) -> list[Exchange]:
        found: list[Exchange] = []
        for border, faces, points in self._borders:
            now = self.discretisation.brought(faces, t)
            if now.drift is not None and border.kind in (Dirichlet, Outflow):
                found.append((faces, np.maximum(now.drift, 0), np.zeros((1, 1)), False))
            if border.kind is Outflow:
                continue
            g = border.values["g"](points, t) / self.discretisation.unit
            if border.kind is Dirichlet:
                found.append((faces, self._penalty(now), g, True))
                if now.drift is not None:
                    found.append((faces, None, np.maximum(-now.drift, 0) * g, False))
            else:
                a = None if border.kind is Flux else border.values["a"](points, t)
                found.append((faces, a, g, False))
        return found

    def drain(self, t: float) -> bool:
        """Tell whether the source or a flux is negative anywhere."""
        values = [self.source(t), *(g for _, _, g, _ in self.exchanges(t))]
        return self.discretisation.space.team.any(
            any(v is not None and v.min() < 0 for v in values)
        )

    def terms(self, t: float) -> list[Term]:
        """Return the terms of the residual at time t."""
        f, lumped = self.source(t), self.discretisation.space.is_lumped
        terms: list[Term] = [] if f is None else [LoadTerm(partial(_source, f), lumped)]
        for faces, a, g, exact in self.exchanges(t):
            if a is None:
                terms.append(BorderTerm(partial(_flux, g), faces))
            elif exact:
                terms.append(BorderTerm(partial(_nitsche, a, g), faces, (WALL_TIE * a, g)))
            else:
                terms.append(BorderTerm(partial(_robin, a, g), faces, (a, g)))
        return terms

    def _penalty(self, faces: Faces) -> Array:
        """Return Nitsche's penalty, four times what coercivity needs."""
        degree = self.discretisation.space.degree
        return 4 * faces.diffusivity * faces.c_inv**2 * degree**2 / faces.h


def _source(f: Array, w: Unknown, v: Test, cells: Cells) -> Linear:
    return -cells.pick(f) * v.value


def _flux(g: Array, w: Unknown, v: Test, faces: Faces) -> Linear:
    return -g * v.value


def _robin(a: Array, g: Array, w: Unknown, v: Test, faces: Faces) -> Linear:
    return a * _above(g, w) * v.value


def _nitsche(penalty: Array, g: Array, w: Unknown, v: Test, faces: Faces) -> Linear:
    phi = w.conductance
    return _above(g, w) * (penalty * v.value - phi * v.flux) - phi * w.mobility * w.flux * v.value


def _above(g: Array, w: Unknown) -> Dual:
    """Return u - g."""
    variable: Variable = w.variable
    if 1 not in variable.bounds:
        return w.excess(variable.unknown(g))
    # Split g where the unknown's range ends: Robin data above K need not push u past K.
    inside = np.minimum(g, 1)
    return w.excess(variable.unknown(inside)) - w.scaled(g - inside)
