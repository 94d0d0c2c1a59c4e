"""How the entries of a vector are grouped, and spread over processes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from .team import Team


class Layout:
    """The unknowns that one process holds: its own, and ghosts that other processes own.

    Parameters
    ----------
    team : Team
    size : int
    block : int
        How many consecutive unknowns are all coupled alike.
    dim : int
        The dimension of the graph that couples them, which sets the cost of a factorisation.
    owners, names : ndarray, optional
        For each unknown its process, and a number that is the same on all processes. A team of
        one needs neither.
    """

    def __init__(
        self,
        team: Team,
        size: int,
        block: int,
        dim: int,
        owners: Indices | None = None,
        names: Indices | None = None,
    ) -> None:
        self.team, self.size, self.block, self.dim = team, size, block, dim
        self._owners, self._names = owners, names
        #: The unknowns that this process solves for.
        self.owned: Indices | slice = slice(None)
        #: The number of unknowns on all processes.
        self.total_size = size
        if owners is not None:
            self.owned = np.flatnonzero(owners == team.rank)
            self.total_size = int(team.sum(len(self.owned)))

    def among(self, chosen: Indices) -> Layout:
        """Return the layout of some unknowns. A ghost among them must be among its owner's too."""
        spread = (None if x is None else x[chosen] for x in (self._owners, self._names))
        return Layout(self.team, len(chosen), self.block, self.dim, *spread)

    def share(self, vector: Array) -> Array:
        """Return the vector with its ghost entries set to their owners' values."""
        if self._owners is None:
            return vector
        (ghosts, wanted), shared = self._routes, vector.copy()
        for places, values in zip(ghosts, self.team.swap([vector[w] for w in wanted]), strict=True):
            shared[places] = values
        return shared

    @cached_property
    def _routes(self) -> tuple[list[Array], list[Array]]:
        """For each process: the ghosts here that it owns, and the unknowns here that it needs."""
        assert self._owners is not None and self._names is not None
        team, names = self.team, self._names
        is_ghost, order = self._owners != team.rank, np.argsort(names)
        ghosts = [np.flatnonzero(is_ghost & (self._owners == rank)) for rank in range(team.size)]
        asked = team.swap([names[places] for places in ghosts])
        return ghosts, [order[np.searchsorted(names, some, sorter=order)] for some in asked]
