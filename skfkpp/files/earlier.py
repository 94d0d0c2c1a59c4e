"""The checkpoint that a fresh run finds in its place. It is kept, unless the run repeats it."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np

from ..algebra.team import Team
from ..base.errors import warn
from ..results.solution import SAME_TIME
from .archive import peek
from .atomic import discard, replacing

#: Two runs are one if these agree to `SAME_RUN`, which leaves room for other sums under MPI.
COMPARED, SAME_RUN = ("history/t.", "history/mass.", "history/max.", "history/l1_distance."), 1e-8


@contextmanager
def keeping_earlier(path: Path | None, t_end: float, team: Team) -> Iterator[None]:
    """Give a checkpoint a second name while the block replaces it, and warn if that has to stay.

    A run that is cut short, or is longer than this one, is told of at once: `resume=True` may have
    been forgotten, and the block may take hours.
    """
    if path is None or "checkpoint" not in (about := team.once(lambda: peek(path).header)):
        yield
        return
    t, meant = about["final"]["time"], about["checkpoint"].get("t_end", 0)
    kept = team.once(lambda: _second_name(path, t))
    is_urgent = t > t_end * (1 + SAME_TIME) or t < meant * (1 - SAME_TIME)

    def tell(until: str) -> None:
        warn(
            f"The checkpoint {path} held a run up to t = {t:.6g}, and without resume=True this one "
            f"starts afresh. The earlier run is kept as {kept.name}{until}. To go on with it, pass "
            "that file as the checkpoint, with resume=True. Remove it if it is not needed.",
            UserWarning,
        )

    try:
        if is_urgent:
            team.once(lambda: tell(", unless this one repeats it"))
        yield
    finally:
        if team.rank == 0:  # an error may have struck one process alone
            if _repeats(path, kept):
                discard(kept)
            elif not is_urgent:
                tell("")


def _second_name(path: Path, t: float) -> Path:
    """Return a new file with the same content. No checkpoint is ever changed in place."""
    endings = (f"-{number}" * (number > 1) for number in count(1))
    names = (path.with_stem(f"{path.stem}_t{t:.6g}{ending}") for ending in endings)
    kept = next(name for name in names if not os.path.lexists(name))
    with replacing(kept) as temporary:
        try:
            temporary.hardlink_to(path.resolve())
        except OSError:  # not every file system has links
            shutil.copyfile(path, temporary)
    return kept


def _repeats(path: Path, earlier: Path) -> bool:
    """Tell whether a checkpoint has the choices, the saved times and the history of another."""
    with suppress(LookupError, OSError, ValueError):  # a file is gone, or the history is shorter
        if path.samefile(earlier):
            return True
        (header, arrays), old = peek(path, *COMPARED), peek(earlier, *COMPARED)
        saved = [{field["time"] for field in one["fields"]} for one in (header, old.header)]
        return (
            header["checkpoint"]["choices"] == old.header["checkpoint"]["choices"]
            and saved[0] >= saved[1]
            and all(
                np.allclose(arrays[name][: len(values)], values, SAME_RUN, 0)
                for name, values in old.arrays.items()
            )
        )
    return False
