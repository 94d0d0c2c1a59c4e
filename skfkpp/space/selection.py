"""The cells of a space that a form is assembled on."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from .batches import Cells, Faces, take
from .discretisation import Discretisation
from .space import Space


class Unknowns:
    """The unknowns of a space on some cells, numbered anew for a smaller linear system.

    Attributes
    ----------
    active : ndarray or slice
        Their numbers in the space.
    dofs : ndarray of shape (nodes, chosen cells)
        Those of each cell, in the new numbers.
    """

    def __init__(self, space: Space, chosen: Indices | slice) -> None:
        self.active: Indices | slice = slice(None)
        self.dofs, self.layout, self._numbers = take(space.dofs, chosen), space.layout, None
        if not isinstance(chosen, slice):
            is_active = np.zeros(space.size, dtype=bool)
            is_active[self.dofs] = True
            self.active, self._numbers = np.flatnonzero(is_active), np.cumsum(is_active) - 1
            self.dofs = self.renumbered(self.dofs)
            self.layout = space.layout.among(self.active)

    def renumbered(self, dofs: Indices) -> Indices:
        """Return the new numbers of some of these unknowns."""
        return dofs if self._numbers is None else self._numbers[dofs]


class Selection:
    """Some cells, with the faces between them. No flux crosses the faces that lead out.

    Attributes
    ----------
    mask : ndarray
        Whether each cell is selected.
    chosen : ndarray or slice
        The cells that are.
    """

    def __init__(self, discretisation: Discretisation, mask: Array | None = None) -> None:
        self.discretisation, self.space = discretisation, discretisation.space
        self.mask = np.ones(len(self.space.part.cells), dtype=bool) if mask is None else mask
        self.is_whole = mask is None or not self.space.team.any(not mask.all())
        self.chosen: Indices | slice = slice(None) if self.is_whole else np.flatnonzero(self.mask)

    @cached_property
    def cells(self) -> list[Cells]:
        """The cells, in batches."""
        if self.is_whole:
            return self.discretisation.cells
        return self.discretisation.cells_among(np.flatnonzero(self.mask))

    @cached_property
    def faces(self) -> list[Faces]:
        """The faces between two of them, in batches."""
        discretisation = self.discretisation
        return discretisation.faces if self.is_whole else discretisation.faces_among(self.mask)

    @cached_property
    def dofs(self) -> Indices:
        """The unknowns of each of them, as the space numbers them."""
        return take(self.space.dofs, self.chosen)

    @cached_property
    def unknowns(self) -> Unknowns:
        """The unknowns that the cells have."""
        return Unknowns(self.space, self.chosen)

    @cached_property
    def volumes(self) -> Array:
        """For each unknown, its equal shares of the selected cells that it belongs to."""
        return self.space.volumes if self.is_whole else self.space.shares(self.chosen)

    @cached_property
    def log_volumes(self) -> Array:
        """Their logarithms."""
        return np.log(self.volumes)

    @cached_property
    def owned_volumes(self) -> Array:
        """The volume of each selected cell; ghosts count 0."""
        return self.space.part.owned_volumes[self.chosen]

    @cached_property
    def volume_outside(self) -> float:
        """The volume of this process's other cells."""
        return self.space.part.owned_volumes @ ~self.mask

    @cached_property
    def idle(self) -> Indices:
        """The unknowns that belong to no selected cell."""
        return np.empty(0, dtype=np.intp) if self.is_whole else np.flatnonzero(self.volumes == 0)

    @cached_property
    def exposed(self) -> Array:
        """Whether each unknown lies at a place that a cell outside the selection has too."""
        space, joined = self.space, self.space.joined
        outside = np.zeros(joined.size, dtype=bool)
        outside[joined.dofs.compress(~self.mask, axis=1)] = True
        outside = joined.layout.share(outside)
        return outside if space.continuous else outside[joined.dofs.T.ravel()]

    def on_cells(self, w: Array) -> Array:
        """Return a vector's values on each selected cell, which may be a view of it."""
        if self.space.continuous:
            return w.take(self.dofs)
        return w.reshape(-1, len(self.dofs))[self.chosen].T

    def cellwise(self, function: Callable[..., Array], w: Array, *others: Array) -> Array:
        """Return w with a function of it and other vectors on each selected cell.

        Where cells share a node, the last decides.
        """
        threads, given = self.space.team.threads, [self.on_cells(x) for x in (w, *others)]
        is_all = self.is_whole and not self.space.continuous
        new = np.empty(len(w)) if is_all else w.copy()
        if is_all:
            view = self.on_cells(new)
            threads.piecewise(lambda out, *some: np.copyto(out, function(*some)), view, *given)
        elif self.space.continuous:
            new[self.dofs] = threads.entrywise(function, *given)
        else:
            new.reshape(-1, len(self.dofs))[self.chosen] = threads.entrywise(function, *given).T
        return self.space.layout.share(new)

    def without_jumps(self, w: Array) -> Array:
        """Return the vector with its values averaged where nodes of selected cells meet."""
        if self.space.continuous or self.is_whole:
            return self.space.without_jumps(w)
        is_active = self._weights > 0
        joined = self.space.without_jumps(np.where(is_active, w * self._weights, 0))
        return np.where(is_active, joined, w)

    @cached_property
    def _weights(self) -> Array:
        is_active = 1.0 * (self.volumes > 0)
        return np.divide(1, self.space.without_jumps(is_active), out=is_active, where=is_active > 0)
