"""Lines and numbers from the bytes of a file, however an editor saved them."""

from __future__ import annotations

import codecs
import gzip
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.lib import recfunctions
from numpy.typing import DTypeLike

_LINE = re.compile(rb"\s*([^\n]*)\n?")
#: The most bytes that deflate, with which HDF5 and netCDF compress, packs into one.
_BEST_COMPRESSION = 1032
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


def file_bytes(path: Path) -> bytes:
    """Return a file's bytes, unzipped, without a byte-order mark. UTF-16 text becomes UTF-8."""
    data = path.read_bytes()
    if path.suffix.lower() == ".gz":
        data = gzip.decompress(data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    elif len(data) > 8 and 0 not in data[:512:2] and not any(data[1:512:2]):
        data = data.decode("utf-16-le").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data or b"\0" in data else data.replace(b"\r", b"\n")


def text(data: bytes) -> str:
    """Decode UTF-8, and other bytes as Windows-1252, with accents composed as they are typed."""
    decoded = _NOT_UTF8.sub(
        lambda match: match[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )
    return unicodedata.normalize("NFC", decoded)


def file_text(path: Path) -> str:
    """Return a file's `text`."""
    return text(file_bytes(path))


def check_stored(size: int, path: Path) -> None:
    """Refuse an array of more bytes than a file that may be compressed can hold."""
    if size > _BEST_COMPRESSION * path.stat().st_size:
        raise EOFError


@contextmanager
def opened_hdf5(path: Path) -> Iterator[Any]:
    """Open an HDF5 file, none of whose arrays is larger than it can hold."""
    import h5py

    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: check_stored(getattr(item, "nbytes", 0), path))
        yield file


def xml_root(data: bytes) -> ElementTree.Element:
    """Parse XML in any of the encodings of `text`, whatever it declares."""
    return ElementTree.fromstring(text(data).strip())


class Lines:
    """The lines of a text file that hold more than a comment. Past the last comes EOFError."""

    def __init__(self, content: str, comment: str = "#") -> None:
        lines = (line.partition(comment)[0].strip() for line in content.splitlines())
        self._lines, self._position = [line for line in lines if line], 0

    def __len__(self) -> int:
        return len(self._lines) - self._position

    def take(self, count: int) -> list[str]:
        """Return the next `count` lines."""
        if not 0 <= count <= len(self):
            raise EOFError
        self._position += count
        return self._lines[self._position - count : self._position]

    def line(self) -> str:
        """Return the next line."""
        return self.take(1)[0]

    def integers(self) -> list[int]:
        """Return the numbers in the next line."""
        return [int(word) for word in self.line().split()]

    def table(self, count: int, width: int | None = None) -> np.ndarray:
        """Return the numbers in the next `count` lines, or the first `width` of each."""
        if count == 0:
            return np.empty((0, width or 0))
        lines = self.take(count)
        if len(lines[0].split()) < (width or 0):
            raise EOFError
        return np.loadtxt(lines, ndmin=2, usecols=range(width) if width else None)


class Stream:
    """A position in a file that mixes lines of text with arrays in text or binary.

    Reading past the end raises EOFError, so a truncated file is never half read.

    Attributes
    ----------
    byte_order : {"<", ">", None}
        That of binary arrays, or None if arrays are text.
    """

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0
        self.byte_order: str | None = None

    def peek(self) -> str:
        """Return the next line that is not blank without passing it, or "" at the end."""
        match = _LINE.match(self.data, self.position)
        return text(match[1]).strip() if match else ""

    def line(self) -> str:
        """Return the next line that is not blank."""
        match = _LINE.match(self.data, self.position)
        if not match or not match[1]:
            raise EOFError
        self.position = match.end()
        return text(match[1]).strip()

    def skip_past(self, pattern: bytes) -> None:
        """Move to the end of the next match of a regular expression."""
        match = re.compile(pattern).search(self.data, self.position)
        if not match:
            raise EOFError
        self.position = match.end()

    def words(self, count: int) -> list[bytes]:
        """Return the next `count` words."""
        pattern = rb"(?:\s*+\S++){%d}+" % min(count, len(self.data))
        match = re.compile(pattern).match(self.data, self.position)
        if not match or len(words := match[0].split()) != count:
            raise EOFError
        self.position = match.end()
        return words

    def numbers(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """Return the next `count` numbers, which a binary file stores as `dtype`."""
        dtype, count = np.dtype(dtype), int(count)
        if self.byte_order is None:
            return np.array(self.words(count), dtype=float if dtype.kind == "f" else np.int64)
        start, self.position = self.position, self.position + count * dtype.itemsize
        if count < 0 or self.position > len(self.data):
            raise EOFError
        stored = dtype.newbyteorder("<" if self.byte_order == "<" else ">")
        return np.frombuffer(self.data, stored, count, start).astype(dtype)

    def integer(self, dtype: DTypeLike = "i4") -> int:
        """Return the next number."""
        return int(self.numbers(dtype, 1)[0])

    def records(self, fields: list[Any], count: int) -> np.ndarray:
        """Return `count` rows, which a binary file stores with these fields of a dtype."""
        if self.byte_order:
            return self.numbers(fields, count)
        wide = [(name, np.dtype(kind).kind + "8", *shape) for name, kind, *shape in fields]
        width = np.dtype(wide).itemsize // 8
        rows = self.numbers(float, count * width).reshape(count, width)
        return recfunctions.unstructured_to_structured(rows, np.dtype(wide))

    def labelled_rows(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels and the values of rows of one integer and `width` doubles."""
        rows = self.records([("label", "i4"), ("values", "f8", (width,))], count)
        return rows["label"], rows["values"]
