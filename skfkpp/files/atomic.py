"""Writing a file so that it is either whole or as it was."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError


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
    return target


@contextmanager
def replacing(path: Path, durable: bool = False, token: str = "") -> Iterator[Path]:
    """Give a temporary path, and move it onto `path` if the block succeeds.

    A `durable` file is on the disk before the move, so that it also survives a power cut.
    Processes that may write the same file at once need different tokens.
    """
    temporary = path.with_name(f".{path.name}{token}.partial")
    try:
        yield temporary
        if durable:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()
