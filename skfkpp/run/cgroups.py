"""The memory that Linux's control groups leave: the limits of containers, and of Slurm's jobs."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MEMBERSHIPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _Version(NamedTuple):
    """The controller, which is also the folder; the file of the limit; and what cannot be freed."""

    controller: str
    limit: str
    taken: tuple[str, ...]


_VERSIONS = (
    _Version("", "memory.max", ("anon", "shmem")),
    _Version("memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
)


def group_rooms() -> dict[str, float]:
    """Return the free bytes of each group with a limit, from this process's own up to the root."""
    rooms = {}
    for version in _VERSIONS:
        own = _own_group(version.controller)
        for group in (own, *own.parents):
            folder = GROUPS / version.controller / group
            with suppress(OSError, ValueError):  # no such group here, or the limit "max"
                limit = int((folder / version.limit).read_text())
                rooms[str(folder)] = float(limit - _taken(folder, version))
    return rooms


def _own_group(controller: str) -> PurePosixPath:
    with suppress(OSError, ValueError):
        for line in MEMBERSHIPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                return PurePosixPath(group.lstrip("/"))
    return PurePosixPath()


def _taken(folder: Path, version: _Version) -> int:
    """Return the bytes in use. The group's own total counts cached files too, which give way."""
    with suppress(OSError, ValueError, KeyError):
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        return sum(int(counts[name]) for name in version.taken)
    import psutil

    return psutil.Process().memory_info().rss
