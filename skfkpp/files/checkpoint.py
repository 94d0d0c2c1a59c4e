"""A checkpoint: the solution so far, and the state that it takes to go on from it."""

from __future__ import annotations

import os
from collections.abc import Callable
from math import hypot
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..algebra.team import Team
from ..base.arrays import Array
from ..base.errors import InputError
from ..results.solution import SAME_TIME, Solution
from ..space.space import Space
from .archive import Archive, peek, reading, write_archive
from .atomic import Outbox, writable
from .solutions import pack, piece, unpack

#: Between saved times, checkpoints take at most this share of the wall time.
SHARE_OF_TIME = 0.05
#: Nor are they closer than this share of the time that the run has taken, up to so many seconds.
SHARE_AT_RISK, SECONDS_AT_RISK = 0.25, 60.0
#: So many saved times each get a checkpoint, and then every doubling of their number. A file holds
#: them all, so one for each would cost their square.
FEW_TIMES = 24
#: Marks that differ by less have the same data. This is the relative change of a single value.
ROUNDING = 1e-5
#: So many changed data are named. A course of treatment may have hundreds.
NAMED = 3

T = TypeVar("T")


class Mark(NamedTuple):
    """A point in the plane that stands for an array, and the time from which that acts."""

    x: float
    y: float
    since: float


class Identity(NamedTuple):
    """What a run must share with a checkpoint: `choices` exactly, and `marks` up to rounding.

    The marks are a function of the time reached. Older files have `sums` in their place, and only
    for these are they computed.
    """

    choices: dict[str, Any]
    marks: Callable[[float], dict[str, Mark]]
    sums: Callable[[], dict[str, float]]


def checkpoint_path(path: str | os.PathLike[str], resume: bool, team: Team) -> Path:
    """Return the absolute path, if writing checkpoints there destroys nothing else."""
    target = writable(path, "checkpoint")

    def is_foreign() -> bool:
        return _has_content(target) and "checkpoint" not in peek(target).header

    if not resume and team.once(is_foreign):  # to resume, it is read, and that says what it is
        raise InputError(
            f"{path} exists and is not a checkpoint, or is a damaged one, and the run would "
            "overwrite it. Choose another path for the checkpoint, or remove that file."
        )
    return target


class Checkpoint:
    """Writes and reads the checkpoint of one run.

    A state comes as plain numbers, and as arrays over the unknowns or over points and cells.
    """

    def __init__(self, path: Path, space: Space, identity: Identity, t_end: float) -> None:
        self.path, self.space, self.identity, self.t_end = path, space, identity, t_end
        self._began, self._due, self._saved = perf_counter(), 0.0, 0
        self._outbox = Outbox()

    def is_due(self, saved: int) -> bool:
        """Tell whether enough has happened since the last one, with so many times saved by now."""
        if saved > self._saved and (saved <= FEW_TIMES or saved >= 2 * self._saved):
            return True
        return self.space.team.any(perf_counter() >= self._due)

    def write(self, solution: Solution, numbers: dict[str, Any], arrays: dict[str, Array]) -> None:
        """Replace the checkpoint."""
        began, space, archive = perf_counter(), self.space, pack(solution)
        archive.header["checkpoint"] = {
            "choices": self.identity.choices,
            "marks": self.identity.marks(_reached(numbers)),
            "t_end": self.t_end,
            "state": numbers,
            "arrays": list(arrays),
        }
        for name, values in arrays.items():
            archive.arrays[name] = (space if values.ndim == 1 else space.part).gather(values)
        space.team.once(lambda: write_archive(self.path, archive, self._outbox.move))
        now, self._saved = perf_counter(), len(solution)
        at_risk = min(SHARE_AT_RISK * (now - self._began), SECONDS_AT_RISK)
        self._due = now + max((now - began) / SHARE_OF_TIME, at_risk)

    def close(self) -> None:
        """See to it that the last checkpoint is in place."""
        self.space.team.once(self._outbox.close)

    def read(
        self, rebuild: Callable[[dict[str, Any], dict[str, Array]], T]
    ) -> tuple[Solution, T, float | None] | None:
        """Return the run so far, its rebuilt state and its `t_end`; None if there is no state."""
        if not self.space.team.once(lambda: _has_content(self.path)):
            return None
        with reading(self.path) as archive:
            about = _about(archive, self.path)
            self._compare(archive, about)
            if not about["state"]["times"]:
                return None
            if (t := about["state"]["times"][0]) > self.t_end * (1 + 1e-12):
                raise InputError(
                    f"The checkpoint {self.path} is at t = {t:.6g}, past t_end = "
                    f"{self.t_end:.6g}. Raise t_end, or read it with skfkpp.load."
                )
            space, stored = self.space, {name: archive.arrays[name] for name in about["arrays"]}
            arrays = {
                name: piece(values, space) if values.ndim == 1 else values[:, space.part.cells]
                for name, values in stored.items()
            }
            return unpack(archive, space), rebuild(about["state"], arrays), about["t_end"]

    def _compare(self, archive: Archive, about: dict[str, Any]) -> None:
        (header, arrays), mesh = archive, self.space.part.domain
        same_mesh = (
            np.array_equal(arrays["points"], mesh.p)
            and np.array_equal(arrays["cells"], mesh.t)
            and header["subdomains"] == list(map(str, mesh.subdomains or {}))
        )
        differences = [] if same_mesh else ["another mesh"]
        stored, own = about["choices"], self.identity.choices
        differences += [
            f"{name} = {stored.get(name)!r}, not {own.get(name)!r}"
            for name in own | stored
            if stored.get(name) != own.get(name)
        ]
        if not differences and (changed := self._changed(about)):
            more = f" and {len(changed) - NAMED} more" if len(changed) > NAMED else ""
            differences = [f"other values of {'; of '.join(changed[:NAMED])}{more}"]
        if differences:
            raise InputError(
                f"The checkpoint {self.path} was written with {'; '.join(differences)}. Resume "
                "with the same inputs, or start afresh with resume=False."
            )

    def _changed(self, about: dict[str, Any]) -> list[str]:
        """Return the names of the data that have acted by now, and are not the checkpoint's."""
        t = _reached(about["state"])
        own = _acting(self.identity.marks(t), t)
        if "marks" not in about:
            sums = self.identity.sums()
            same = [n for n in sums if np.isclose(about["sums"][n], sums[n], rtol=1e-6, atol=0)]
            return [name for name in own if name not in same]
        stored = _acting({name: Mark(*numbers) for name, numbers in about["marks"].items()}, t)
        return [name for name in own | stored if not _agree(own.get(name), stored.get(name))]


def _reached(state: dict[str, Any]) -> float:
    return max(state["times"], default=0.0)


def _acting(marks: dict[str, Mark], t: float) -> dict[str, Mark]:
    return {name: mark for name, mark in marks.items() if mark.since <= t * (1 + SAME_TIME)}


def _agree(a: Mark | None, b: Mark | None) -> bool:
    if a is None or b is None:
        return False
    return a.since == b.since and hypot(a.x - b.x, a.y - b.y) <= ROUNDING


def stored_run(path: Path, team: Team, accuracy: float, t_end: float) -> int:
    """Return which of the runs towards an accuracy a checkpoint is of, or 0 if there is none."""
    if not team.once(lambda: _has_content(path)):
        return 0
    with reading(path) as archive:
        about = _about(archive, path)
        stored = about["choices"].get("accuracy"), about["t_end"]
        if stored != (accuracy, t_end):
            raise InputError(
                f"The checkpoint {path} was written with accuracy = {stored[0]} and t_end = "
                f"{stored[1]}, and its mesh depends on both. Resume with the same, or start afresh "
                "with resume=False."
            )
        return int(archive.header["stats"]["runs"])


def _has_content(path: Path) -> bool:
    """Tell whether there is more than nothing, or than an empty file that only claims the name."""
    return path.exists() and (not path.is_file() or path.stat().st_size > 0)


def _about(archive: Archive, path: Path) -> dict[str, Any]:
    """Return the checkpoint's part of the header, as the current version has it."""
    if "checkpoint" not in archive.header:
        raise InputError(
            f"{path} is a saved solution, not a checkpoint. To go on from it, pass "
            "skfkpp.load(path).final as a Problem's initial."
        )
    about = archive.header["checkpoint"]
    if archive.header["version"] > 1:
        return about
    state = {name: about[name] for name in ("times", "dt", "order", "rate", "anchor")}
    return about | {
        "t_end": None,
        "state": state,
        "arrays": [name for name in archive.arrays if name.startswith(("levels/", "anchor"))],
    }
