"""Read VTK's XML files of unstructured grids and polygonal data.

meshio's reader keeps only the last piece of a file, and skips voxels and strips.
"""

from __future__ import annotations

import base64
import io
import re
import unicodedata
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .raw import RawMesh, unsupported
from .stream import file_bytes, xml_root
from .vtk_cells import POLYDATA, add_vtk_cells
from .vtk_components import by_component_names


def read_vtk_xml(path: Path) -> RawMesh:
    """Read a .vtu or .vtp file, and join its pieces."""
    file = _File(file_bytes(path))
    pieces = file.root.findall("UnstructuredGrid/Piece") + file.root.findall("PolyData/Piece")
    pieces = [piece for piece in pieces if int(piece.attrib["NumberOfPoints"])]
    points: list[np.ndarray] = []
    cells = []
    for piece in pieces:
        for tag, kind in {"Cells": 0, **{f"{k.title()}s": v for k, v in POLYDATA.items()}}.items():
            arrays = {name: values.ravel() for name, values in file.arrays(piece, tag).items()}
            if arrays:
                sizes = np.diff(arrays["offsets"].astype(np.int64), prepend=0)
                connectivity = arrays["connectivity"].astype(np.int64) + sum(map(len, points))
                cells.append((connectivity, sizes, arrays.get("types", np.full(len(sizes), kind))))
        [x] = file.arrays(piece, "Points").values()
        if x.size < int(piece.attrib["NumberOfPoints"]):
            raise EOFError
        points.append(x.reshape(int(piece.attrib["NumberOfPoints"]), -1))
    if not cells:
        return RawMesh()
    if sum(int(piece.get("NumberOfCells", 0)) for piece in pieces) > sum(len(c[1]) for c in cells):
        raise EOFError
    raw = RawMesh(np.vstack(points))
    for tag, data in (("PointData", raw.point_data), ("CellData", raw.cell_data)):
        parts = [file.arrays(piece, tag) for piece in pieces]
        data |= {name: np.vstack([part[name] for part in parts]) for name in parts[0]}
    return add_vtk_cells(raw, *map(np.concatenate, zip(*cells, strict=True)))


class _File:
    """The XML tree of a file, and the decoding of its arrays."""

    def __init__(self, data: bytes) -> None:
        # Appended data may be raw bytes, which are not XML.
        if match := re.search(rb"<AppendedData([^>]*)>\s*_", data):
            if b"</AppendedData>" not in data[match.end() :]:
                raise EOFError
            self.appended = data[match.end() : data.rindex(b"</AppendedData>")]
            self.is_raw = b"raw" in match[1]
            data = data[: match.start()] + b"</VTKFile>"
        self.root = xml_root(data)
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = self._dtype(self.root.get("header_type", "UInt32"))
        self.offsets = {int(e.attrib["offset"]) for e in self.root.iterfind(".//*[@offset]")}

    def arrays(self, piece: Element, tag: str) -> dict[str, np.ndarray]:
        """Return the numeric arrays of a section, with a row for each point or cell."""
        arrays = {}
        for array in piece.iterfind(f"{tag}/DataArray"):
            if array.get("type") not in ("String", "Bit"):
                values = self._values(array).reshape(-1, int(array.get("NumberOfComponents") or 1))
                names = [array.get(f"ComponentName{k}", "") for k in range(min(values.shape[1], 9))]
                name = unicodedata.normalize("NFC", array.get("Name", ""))
                arrays[name] = by_component_names(values, names)
        return arrays

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self.order == ">" else "<")

    def _values(self, array: Element) -> np.ndarray:
        dtype = self._dtype(array.attrib["type"])
        content = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if array.get("format", "ascii") == "ascii":
            return np.array(content.split(), dtype=float if dtype.kind == "f" else np.int64)
        if array.get("format") == "appended":
            start = int(array.attrib["offset"])
            end = min((offset for offset in self.offsets if offset > start), default=None)
            content = self.appended[start:end]
        if array.get("format") != "appended" or not self.is_raw:
            # The header and the values may be encoded, and so padded, separately.
            parts = re.findall(rb"[^=]+=*", b"".join(content.split()))
            content = b"".join(map(base64.b64decode, parts))
        return np.frombuffer(self._unpack(content), dtype)

    def _unpack(self, content: bytes) -> bytes:
        first, size = int(np.frombuffer(content, self.header, 1)[0]), self.header.itemsize
        compressor = self.root.get("compressor")
        if not compressor:
            if len(content) < size + first:
                raise EOFError
            return content[size : size + first]
        lengths = np.frombuffer(content, self.header, 3 + first)[3:].astype(np.int64)
        ends = (3 + first) * size + np.cumsum(lengths)
        blocks = [content[end - length : end] for end, length in zip(ends, lengths, strict=True)]
        if compressor == "vtkZLibDataCompressor":
            return b"".join(map(zlib.decompress, blocks))
        if compressor == "vtkLZMADataCompressor":
            import lzma  # Not in every build of Python.

            return b"".join(map(lzma.decompress, blocks))
        if compressor == "vtkLZ4DataCompressor":
            return b"".join(map(_from_lz4, blocks))
        raise unsupported(f"the compressor {compressor}", "Save it with zlib.")


def _from_lz4(block: bytes) -> bytearray:
    """Decode a block, in which literal bytes alternate with repeats of earlier ones."""
    out, source = bytearray(), io.BytesIO(block)

    def length(count: int) -> int:
        more = count == 15
        while more:
            [step] = source.read(1)
            count, more = count + step, step == 255
        return count

    while token := source.read(1):
        out += source.read(length(token[0] >> 4))
        if back := int.from_bytes(source.read(2), "little"):
            start, count = len(out) - back, 4 + length(token[0] & 15)
            out += (out[start : start + count] * (count // back + 1))[:count]
    return out
