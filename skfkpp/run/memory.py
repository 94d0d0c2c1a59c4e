"""Refusing a run that cannot fit in memory."""

from __future__ import annotations

import socket
import sys
from collections import Counter
from itertools import chain
from math import comb, inf

import skfem

from ..algebra.team import Team
from ..base.errors import InputError
from ..forms.lumped import LumpedScheme
from ..forms.scheme import Scheme
from ..space.quadrature import simplex_rule
from ..space.space import quadrature_order
from ..stepping.fixed import step_count
from ..stepping.formulas import ORDERS
from .cgroups import group_rooms
from .settings import Settings

#: The bytes for each corner of a cell that refining and comparing take, beside the run.
FOR_REFINING = 60
#: A run of fewer bytes is not worth the look at the limits.
ALWAYS_FITS = 5e7


def estimate(mesh: skfem.Mesh, cells: int, scheme: Scheme, settings: Settings) -> tuple[float, int]:
    """Return the peak bytes and the unknowns of a run on a mesh cut into so many cells, roughly."""
    dim, p, vertices = mesh.dim(), scheme.degree, mesh.p.shape[1] * cells // mesh.nelements
    nodes, points = comb(p + dim, dim), len(simplex_rule(dim, quadrature_order(dim, p))[1])
    unknowns = vertices * p**dim if scheme.continuous else cells * nodes
    history = 200 * step_count(settings.t_end, settings.dt) if settings.dt else 0
    if isinstance(scheme, LumpedScheme):
        by_vertex = 8 * len(settings.save_at) + (1500 if settings.method in ORDERS else 400)
        return 45 * dim * cells + by_vertex * unknowns + history, unknowns
    if scheme.continuous:
        matrices = 36 * cells * nodes**2
    else:  # the Jacobian, its copies in the preconditioner, and the places of the face entries
        matrices = (44 * (dim + 2) + 8 * (dim + 1)) * cells * nodes**2
    if settings.linear_solver == "direct" and dim > 1:
        matrices += 12 * unknowns * (25 * unknowns**0.15 if dim == 2 else 2 * unknowns**0.6)
    vectors = 8 * unknowns * (60 + len(settings.save_at))
    at_points = 8 * cells * points * (10 + 2 * ORDERS.get(settings.method, 1))
    return matrices + vectors + at_points + 250 * dim * cells + history, unknowns


def available() -> float:
    """Return the bytes that this machine has free."""
    import psutil

    return float(psutil.virtual_memory().available + psutil.swap_memory().free)


def _own_room() -> float:
    """Return the bytes that a shell's limit leaves to this one process."""
    if sys.platform == "linux":
        import resource

        import psutil

        if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return float(space - psutil.Process().memory_info().vms)
    return inf


def _tightest(each: float, team: Team) -> tuple[float, float]:
    """Return the bytes needed and free under the tightest limit, if each process needs so many.

    Every limit is set against the processes that it holds: all on the machine, those in a control
    group, or this one.
    """
    rooms, machine = group_rooms(), socket.gethostname()
    members = Counter(chain(*team.gather([(machine, group) for group in rooms])))
    limits = [(each * team.neighbours(), available()), (each, _own_room())]
    limits += [(each * members[machine, group], room) for group, room in rooms.items()]
    return max(limits, key=lambda limit: limit[0] - limit[1])


def check_memory(mesh: skfem.Mesh, scheme: Scheme, settings: Settings, team: Team) -> None:
    """Raise `InputError` if the run does not fit."""
    total, unknowns = estimate(mesh, mesh.nelements, scheme, settings)
    if total < ALWAYS_FITS:
        return
    needed, free = _tightest(total / team.size, team)
    if needed > free:
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory for {unknowns:,} unknowns, and "
            f"{free / 1e9:,.1f} GB are free. Use a coarser mesh, a lower degree, a continuous "
            "scheme, fewer steps or saved times, or backend='petsc' on several machines."
        )


def fits(mesh: skfem.Mesh, cells: int, scheme: Scheme, settings: Settings, team: Team) -> bool:
    """Tell whether all processes have room to refine a mesh to so many cells, and to run on it."""
    run = estimate(mesh, cells, scheme, settings)[0] / team.size
    if (each := run + FOR_REFINING * len(mesh.t) * cells) * team.size < ALWAYS_FITS:
        return True
    needed, free = _tightest(each, team)
    return not team.any(needed > free)
