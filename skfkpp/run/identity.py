"""What tells one run from another, so that a checkpoint resumes only its own.

A further part of a problem joins by one entry in `_choices`, if it is a word or an exact number,
or in `_data`, if it is an array. An entry that a run does not use is None or left out, so older
checkpoints still match.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from ..base.arrays import Array, Indices
from ..files.checkpoint import Identity, Mark
from ..forms.registry import scheme_name
from ..forms.scheme import Scheme
from ..mesh.seams import Seam
from ..model.borders import Border
from ..model.demands import as_tensor
from ..model.laws import SHARES
from ..model.model import Model
from ..model.point_mass import Seeds
from ..model.points import Points
from ..results.thresholds import stored
from ..space.space import Space
from ..space.vertices import VertexSpace
from ..stepping.data import InitialData
from .settings import Settings

#: Values below this count as zero, and those above its inverse as infinite.
FAINTEST = 1e-300
#: A function of time is compared at these shares of the time reached. They are uneven, lest they
#: meet a season always in the same month.
PAST = 0.0731, 0.2113, 0.3391, 0.4673, 0.6047, 0.7349, 0.8677, 0.9973


class Datum(NamedTuple):
    """An array that a resumed run must share with its checkpoint, up to rounding.

    Attributes
    ----------
    over : {"cells", "vertices", None}
        What the last axis runs over, among those that this process holds; its length may be 1.
        None if every process has the same array, such as a law at a few densities.
    since : float
        When it first acts. Until the checkpoint has come that far, it may change.
    """

    name: str
    values: Array
    over: str | None = "cells"
    since: float = 0.0


def identity(scheme: Scheme, data: InitialData, settings: Settings) -> Identity:
    """Return the choices of a run, and a mark of each of its data."""
    marks = {datum.name: _mark(datum, data.space) for datum in _data(data)}

    def marks_at(t: float) -> dict[str, Mark]:
        return marks | {datum.name: _mark(datum, data.space) for datum in _past(data, t)}

    return Identity(_choices(scheme, data, settings), marks_at, partial(_sums, data))


def _choices(scheme: Scheme, data: InitialData, settings: Settings) -> dict[str, Any]:
    model = data.discretisation.model
    return {
        "scheme": scheme_name(type(scheme)),
        **{name: _plain(value) for name, value in asdict(scheme).items()},
        "method": settings.method,
        "dt": settings.dt,
        "rtol": None if settings.dt else settings.rtol,
        "accuracy": settings.accuracy,
        "start": None if settings.start == "auto" else settings.start,
        "threshold": stored(settings.thresholds[0]),
        "further thresholds": list(map(stored, settings.thresholds[1:])) or None,
        "source": model.source is not None,
        "boundary": sorted(map(_described, model.borders)),
        "periodic": sorted(map(_joined, model.seams)) or None,
    }


def _data(data: InitialData) -> Iterator[Datum]:
    discretisation = data.discretisation
    points = "vertices" if isinstance(data.space, VertexSpace) else "cells"
    yield Datum("initial", data.searched * discretisation.unit, points)
    yield Datum("diffusion", _stretches(discretisation.diffusion, data.space.dim))
    yield Datum("growth", discretisation.growth, points)
    yield Datum("capacity", discretisation.capacity * discretisation.unit, points)
    model, centres = discretisation.model, data.space.part.centres
    if model.capacity.changes:
        yield Datum("largest capacity", np.array(discretisation.unit), None)
    for law in filter(None, (model.growth_law, model.diffusion_law)):
        yield Datum(law.name, law(SHARES[::64]), None)
    for read in filter(None, (model.loss, model.velocity)):
        yield Datum(read.name, read(centres))
    yield from _later(model, centres)


def _later(model: Model, centres: Points) -> Iterator[Datum]:
    """Return the values that each `Schedule` takes, and the events."""
    for read, over, points in [
        *((read, "cells", centres) for read in model.coefficients.values()),
        *([] if model.source is None else [(model.source, "cells", centres)]),
        *((r, None, b.middles(model.mesh)) for b in model.borders for r in b.values.values()),
    ]:
        times = [0.0, *read.switches] if read.switches else []
        for t in times:
            yield Datum(f"{read.name} from t = {t:.12g}", read(points, t), over, t)
    for t, events in groupby(model.events, lambda event: event.t):
        for number, (_, adds, data) in enumerate(events, 1):
            name = f"{'Add' if adds else 'Scale'}, event {number} at t = {t:.12g}"
            if isinstance(data, Seeds):
                yield Datum(name, np.concatenate([*data.places, data.amounts]), None, t)
            else:
                yield Datum(name, data(centres, t), "cells", t)


def _past(data: InitialData, t: float) -> Iterator[Datum]:
    """Return the coefficients that are functions of time, each at some times before t."""
    centres = data.space.part.centres
    for name, read in data.discretisation.model.coefficients.items():
        if read.varies:
            for share in PAST:
                yield Datum(f"{name} at t = {share * t:.3g}", read(centres, share * t))


def _stretches(diffusion: Array, dim: int) -> Array:
    """Return D along enough directions to fix it. An entry that is zero would be all rounding."""
    tensor = as_tensor(diffusion, dim)
    sums = np.array([np.eye(dim)[i] + np.eye(dim)[j] for i in range(dim) for j in range(i + 1)])
    return np.einsum("ki,ijqn,kj->kqn", sums, tensor, sums)


def _mark(datum: Datum, space: Space) -> Mark:
    """Return the sum of the values' logarithms, each turned by an angle that its place gives.

    A logarithm makes a faint tail or a slow barrier count like the bulk. Angles without a pattern
    keep changes from cancelling, and rounding from adding up.
    """
    values = np.atleast_2d(datum.values)
    sizes = np.log(np.clip(np.abs(values), FAINTEST, 1 / FAINTEST)) - np.log(FAINTEST)
    logs = np.sign(values) * sizes
    if datum.over is None:
        total = logs.ravel() @ _turns(np.arange(logs.size))
        return Mark(total.real, total.imag, datum.since)
    # Within a cell the weights add up to 1, so a constant is the same in whichever form it comes.
    within = 2 + _turns(np.arange(logs.shape[-2])).real
    rows = (within / within.sum() @ logs).reshape(-1, logs.shape[-1])
    by_place = _turns(-1 - np.arange(len(rows))) @ rows
    if datum.over == "cells":
        turns = _turns(space.part.cells) * (space.part.owned_volumes > 0)
    else:
        assert isinstance(space, VertexSpace)
        turns = _turns(space.global_dofs) * space.is_owned
    total = complex(space.team.sum((by_place * turns).sum()))
    return Mark(total.real, total.imag, datum.since)


def _turns(places: Indices) -> Any:
    """Return a point on the unit circle for each number, by the mixing function of SplitMix64."""
    bits = places.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.exp(2j * np.pi / 2**32 * (bits >> np.uint64(32)))


def _sums(data: InitialData) -> dict[str, float]:
    """Return the weighted integrals by which files without marks know their run."""
    discretisation, space = data.discretisation, data.space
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
    return sums


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str | None) else type(value).__name__


def _joined(seam: Seam) -> str:
    faces = np.sort(4 * seam.cells + seam.corners[:, -1], axis=None).astype("<i8")
    return f"faces {crc32(faces.tobytes()):08x}"


def _described(border: Border) -> str:
    faces = (4 * border.cells + border.opposite).astype("<i8")
    return f"{border.kind.__name__} on faces {crc32(faces.tobytes()):08x}"
