"""A checkpoint: the solution so far, and the state that it takes to go on from it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..algebra.team import Team
from ..base.arrays import Array
from ..base.errors import InputError
from ..results.solution import Solution
from ..space.space import Space
from .archive import Archive, reading, write_archive
from .solutions import pack, piece, unpack

#: Between saved times, checkpoints take at most this share of the wall time.
SHARE_OF_TIME = 0.05

T = TypeVar("T")


class Identity(NamedTuple):
    """What a run must share with a checkpoint: `choices` exactly, and `sums` up to rounding."""

    choices: dict[str, Any]
    sums: dict[str, float]


class Checkpoint:
    """Writes and reads the checkpoint of one run.

    A state comes as plain numbers, and as arrays over the unknowns or over points and cells.
    """

    def __init__(self, path: Path, space: Space, identity: Identity, t_end: float) -> None:
        self.path, self.space, self.identity, self.t_end = path, space, identity, t_end
        self._due = 0.0

    def is_due(self) -> bool:
        """Tell whether enough time has passed since the last one."""
        return self.space.team.any(perf_counter() >= self._due)

    def write(self, solution: Solution, numbers: dict[str, Any], arrays: dict[str, Array]) -> None:
        """Replace the checkpoint."""
        began, space, archive = perf_counter(), self.space, pack(solution)
        about = {"t_end": self.t_end, "state": numbers, "arrays": list(arrays)}
        archive.header["checkpoint"] = self.identity._asdict() | about
        for name, values in arrays.items():
            archive.arrays[name] = (space if values.ndim == 1 else space.part).gather(values)
        space.team.once(lambda: write_archive(self.path, archive))
        self._due = perf_counter() + (perf_counter() - began) / SHARE_OF_TIME

    def read(
        self, rebuild: Callable[[dict[str, Any], dict[str, Array]], T]
    ) -> tuple[Solution, T, float | None] | None:
        """Return the run so far, its rebuilt state and its `t_end`; None if there is no state."""
        if not self.space.team.once(self.path.exists):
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
        differences += [
            f"{name} = {about['choices'].get(name)!r}, not {value!r}"
            for name, value in self.identity.choices.items()
            if about["choices"].get(name) != value
        ]
        differences = differences or [
            f"other values of {name}"
            for name, value in self.identity.sums.items()
            if not np.isclose(about["sums"][name], value, rtol=1e-6, atol=0)
        ]
        if differences:
            raise InputError(
                f"The checkpoint {self.path} was written with {'; '.join(differences)}. Resume "
                "with the same inputs, or start afresh with resume=False."
            )


def stored_run(path: Path, team: Team, accuracy: float, t_end: float) -> int:
    """Return which of the runs towards an accuracy a checkpoint is of, or 0 if there is none."""
    if not team.once(path.exists):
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
