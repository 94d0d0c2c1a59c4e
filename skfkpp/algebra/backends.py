"""The back ends by name."""

from __future__ import annotations

from ..base.errors import InputError, unknown_name
from .team import Team


def make_team(backend: str | None) -> Team:
    """Return the team of a back end. MPI and PETSc are imported only on request."""
    if backend is None or backend == "scipy":
        return Team()
    if backend != "petsc":
        raise unknown_name("backend", backend, ["scipy", "petsc"])
    try:
        from . import petsc  # noqa: F401 (its absence must show before the run)
        from .mpi import MpiTeam
    except ImportError as error:
        raise InputError(
            f"backend='petsc' needs petsc4py, mpi4py and pymetis ({error}). Install MPI and PETSc, "
            'then run pip install "skfkpp[mpi]"; docs/parallel.md has the recipe.'
        ) from error
    return MpiTeam()
