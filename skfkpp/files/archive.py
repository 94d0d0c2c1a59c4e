"""The container of saved solutions and checkpoints: a JSON header and arrays, in an .npz file."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ..base.arrays import Array
from ..base.errors import InputError
from .atomic import move_patiently, replacing

FORMAT, VERSION = "skfkpp", 2
#: What reading a damaged or foreign file may raise.
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
)


class Archive(NamedTuple):
    """The contents of a file."""

    header: dict[str, Any]
    arrays: dict[str, Array]


def write_archive(
    path: Path, archive: Archive, move: Callable[[Path, Path], None] = move_patiently
) -> None:
    """Write a file atomically."""
    header = json.dumps({"format": FORMAT, "version": VERSION, **archive.header})
    members: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), **archive.arrays}
    with replacing(path, durable=True, move=move) as temporary, temporary.open("wb") as file:
        np.savez(file, **members)


def peek(path: Path, *prefixes: str) -> Archive:
    """Return a file's header and the arrays whose names begin so; nothing of a foreign file."""
    with suppress(*_FAULTS), zipfile.ZipFile(path) as file:
        header = json.loads(_array(file, "header.npy").tobytes())
        if header["format"] == FORMAT:
            names = [name for name in file.namelist() if name.startswith(prefixes)]
            return Archive(header, {n.removesuffix(".npy"): _array(file, n) for n in names})
    return Archive({}, {})


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Archive]:
    """Give a file's contents. Whatever the block finds missing or misshapen is the file's fault."""
    if not (isinstance(path, str | os.PathLike) and Path(path).expanduser().is_file()):
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as file:
            if file.testzip() is not None:
                raise ValueError("a checksum is wrong")
            arrays = {name.removesuffix(".npy"): _array(file, name) for name in file.namelist()}
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != FORMAT:
            raise ValueError("it has another format")
        if header["version"] > VERSION:
            raise InputError(
                f"{path} has format version {header['version']}, and this skfkpp reads up to "
                f"{VERSION}. Upgrade skfkpp."
            )
        yield Archive(header, arrays)
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(
            f"{path} is damaged, or is not a skfkpp file ({type(error).__name__}: {error}). "
            "Use another copy, or remove it and run again."
        ) from error


def _array(file: zipfile.ZipFile, name: str) -> Array:
    """Read a member. NumPy would first claim all the memory that its header asks for."""
    with file.open(name) as member:
        is_short = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0
        shape, _, dtype = read_header(member)
        if prod(shape) * dtype.itemsize > file.getinfo(name).file_size:
            raise ValueError(f"{name} is too short for its shape {shape}")
        member.seek(0)
        return npy.read_array(member)
