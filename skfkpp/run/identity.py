"""What tells one run from another, so that a checkpoint resumes only its own."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any
from zlib import crc32

import numpy as np

from ..files.checkpoint import Identity
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..model.coefficients import as_tensor
from ..model.problem import Border
from ..space.vertices import VertexSpace
from ..stepping.data import InitialData
from .settings import Settings


def identity(scheme: Scheme, data: InitialData, settings: Settings) -> Identity:
    """Return the choices of a run, and a weighted integral of each of its data."""
    discretisation, space, model = data.discretisation, data.space, data.discretisation.model
    choices = {
        "scheme": scheme_name(type(scheme)),
        **{name: _plain(value) for name, value in asdict(scheme).items()},
        "method": settings.method,
        "dt": settings.dt,
        "rtol": None if settings.dt else settings.rtol,
        "accuracy": settings.accuracy,
        "start": None if settings.start == "auto" else settings.start,
        "threshold": settings.threshold,
        "source": model.source is not None,
        "boundary": sorted(map(_described, model.borders)),
    }
    # Weighted by position and along a skew direction, so that moved or turned data differ too.
    direction, weights = np.sqrt([1, 2, 5])[: space.dim], 2 + np.cos(space.part.cells)
    tensor = as_tensor(discretisation.diffusion, space.dim)
    values = {
        "initial": data.searched * discretisation.unit,
        "diffusion": np.einsum("i,ijqn,j->qn", direction, tensor, direction),
        "growth": discretisation.growth,
        "capacity": discretisation.capacity * discretisation.unit,
    }
    sums = {}
    for name, v in values.items():
        if isinstance(space, VertexSpace) and name != "diffusion":
            sums[name] = space.integral(v * (2 + np.cos(space.global_dofs)))
        else:
            sums[name] = (space.plain if len(v) == 1 else space).integral(v * weights)
    return Identity(choices, sums)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str | None) else type(value).__name__


def _described(border: Border) -> str:
    faces = (4 * border.cells + border.opposite).astype("<i8")
    return f"{border.kind.__name__} on faces {crc32(faces.tobytes()):08x}"
