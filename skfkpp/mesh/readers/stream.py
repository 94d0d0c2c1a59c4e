"""Lines and numbers from the bytes of a file, however an editor saved them."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

_LINE = re.compile(rb"\s*([^\n]*)\n?")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


def file_bytes(path: Path) -> bytes:
    """Return a file's bytes without a byte-order mark. UTF-16 text becomes UTF-8."""
    data = path.read_bytes()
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

    def labelled_rows(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels and the values of rows of one integer and `width` doubles."""
        if self.byte_order is None:
            rows = self.numbers(float, count * (1 + width)).reshape(count, 1 + width)
            return rows[:, 0].astype(np.int64), rows[:, 1:]
        rows = self.numbers([("label", "i4"), ("values", "f8", (width,))], count)
        return rows["label"], rows["values"]
