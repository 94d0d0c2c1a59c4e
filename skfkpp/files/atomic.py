"""Writing a file so that it is either whole or as it was."""

from __future__ import annotations

import os
import re
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from zlib import crc32

from ..base.errors import InputError, warn

#: The seconds to wait, one after another, for a file that another program holds. Windows cannot
#: replace it then, and a virus scanner or a viewer that is reading soon lets go.
PAUSES = 0.01, 0.03, 0.1, 0.3, 0.6
#: A temporary file of another machine is taken for abandoned after so many seconds: a day.
ABANDONED = 86_400

_MACHINE = f"{crc32(socket.gethostname().encode()):08x}"
_TEMPORARY = re.compile(r"\.skfkpp-([0-9a-f]{8})-(\d{1,9})-[0-9a-f]+\.partial")


def writable(path: str | os.PathLike[str], role: str) -> Path:
    """Return the absolute path, after making its folder and proving that it can be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The {role} must be a path, not {path!r}.")
    target = Path(path).expanduser().absolute()
    try:
        if target.is_dir():
            raise IsADirectoryError("it is a folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write the {role} {path}: {error}. Choose another path.") from None
    _sweep(target.parent)
    return target


def move_patiently(temporary: Path, path: Path) -> None:
    """Move a file onto another, waiting a moment if that is held."""
    for pause in PAUSES:
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(pause)
    temporary.replace(path)


@contextmanager
def replacing(
    path: Path, durable: bool = False, move: Callable[[Path, Path], None] = move_patiently
) -> Iterator[Path]:
    """Give a temporary path that no other writer has, and `move` it if the block succeeds.

    A `durable` file is on the disk before the move, so that it also survives a power cut.
    An `OSError` names `path`.
    """
    temporary = path.with_name(f".skfkpp-{_MACHINE}-{os.getpid()}-{token_hex(6)}.partial")
    try:
        yield temporary
        if durable:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        move(temporary, path)
    except BaseException as error:
        discard(temporary)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        raise


class Outbox:
    """Moves the files of a run into place. The run never waits for one that is held."""

    def __init__(self) -> None:
        self._waiting: dict[Path, Path] = {}

    def move(self, temporary: Path, path: Path) -> None:
        """Move a file now if that can be done, and else with a later one."""
        if (outdated := self._waiting.pop(path, None)) is not None:
            discard(outdated)
        self._waiting[path] = temporary
        for target, ready in list(self._waiting.items()):
            del self._waiting[target]
            try:
                ready.replace(target)
            except PermissionError:
                self._waiting[target] = ready

    def close(self) -> None:
        """Move the files that still wait. One that cannot gets another name, and a warning."""
        waiting, self._waiting, kept = self._waiting, {}, list[str]()
        for path, temporary in waiting.items():
            move = Path.replace if kept else move_patiently  # one wait serves for all
            try:
                move(temporary, path)
            except PermissionError:
                with suppress(OSError):
                    temporary = temporary.rename(path.with_stem(f"{path.stem}-{token_hex(3)}"))
                kept.append(f"{path} is in {temporary.name}")
        if kept:
            warn(
                f"Another program holds a file open, so the new content of {', and '.join(kept)}. "
                "Close that program, and rename the new file.",
                UserWarning,
            )


def discard(path: Path) -> None:
    """Remove a file, if it is there and can be removed."""
    with suppress(OSError):
        path.unlink()


def _sweep(folder: Path) -> None:
    """Remove the temporary files that killed processes have left in a folder."""
    for path in folder.glob(".skfkpp-*.partial"):
        if (found := _TEMPORARY.fullmatch(path.name)) is None:
            continue
        import psutil

        with suppress(OSError):
            if found[1] == _MACHINE:
                is_abandoned = not psutil.pid_exists(int(found[2]))
            else:
                is_abandoned = time.time() - path.stat().st_mtime > ABANDONED
            if is_abandoned:
                path.unlink()
