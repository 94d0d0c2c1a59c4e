"""Read through meshio, without letting it print, exit, hang or accept half a file."""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ..cells import DIMENSION
from .raw import RawMesh
from .stream import file_bytes, text
from .tags import add_tag_groups

# These readers take lines from an open file, and some wait for ever for one that is missing.
_TEXT = ("avsucd", "nastran", "netgen", "obj", "off", "su2", "tecplot")
_BYTES = ("ansys", "ply")
# These are binary, or refer to files beside them.
_IN_PLACE = ("dolfin", "h5m", "med", "ugrid", "xdmf")


class _Bounded(io.BufferedReader):
    """A file that raises EOFError when it is asked again and again for more than it has."""

    _misses = 0

    def _counted(self, data: bytes) -> bytes:
        self._misses = 0 if data else self._misses + 1
        if self._misses > 100:
            raise EOFError
        return data

    def read(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1, /) -> bytes:
        return self._counted(super().read1(size))

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._counted(super().readline(size))


def read_with_meshio(path: Path, module: str) -> RawMesh:
    """Read a file with the reader in ``meshio.<module>``."""
    output = io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
        warnings.catch_warnings(action="ignore"),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        mesh = _read(path, module, Path(folder))
    if "End-of-file" in output.getvalue():
        raise EOFError
    return _converted(mesh, module)


def _read(path: Path, module: str, folder: Path) -> Any:
    import meshio

    # `meshio.read` exits on a bad file, where the reader of each format raises.
    read = getattr(meshio, module).read
    if module == "netgen":
        read = meshio.netgen._netgen.read_buffer  # noqa: SLF001 (meshio has no public twin)
    if module in _IN_PLACE:
        return read(str(path))
    copy = folder / f"mesh{path.suffix.lower()}"
    if module == "tetgen":
        for suffix in (".node", ".ele"):
            data = file_bytes(path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix))
            if not re.search(rb"(?m)^\s*[^#\s]", data):
                raise EOFError
            copy.with_suffix(suffix).write_bytes(data)
        return read(str(copy))

    data = file_bytes(path)
    if module == "stl":
        binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
        if not binary and b"endsolid" not in data.rstrip().rpartition(b"\n")[2].lower():
            raise EOFError
        data = data if binary else re.sub(rb"\n\s*\n", b"\n", data.strip().lower())
    if module == "nastran" and b"BEGIN BULK" not in data:
        data = b"BEGIN BULK\n" + data
    if module == "ply":
        header, end, body = data.partition(b"end_header")
        data = text(header).lstrip().encode() + end + body
        data = re.sub(rb"\s*\n", b"\n", data) if b"format ascii" in header else data
    copy.write_bytes(text(data).encode() if module in _TEXT else data)
    if module not in _TEXT + _BYTES:
        return read(str(copy))
    with _Bounded(io.FileIO(copy)) as file:
        return read(io.TextIOWrapper(file, "utf-8") if module in _TEXT else file)


def _converted(mesh: Any, module: str) -> RawMesh:
    raw = RawMesh(mesh.points, point_data=mesh.point_data, point_sets=[*mesh.point_sets.items()])
    for number, block in enumerate(mesh.cells):
        shape = block.type.rstrip("0123456789")
        if shape not in DIMENSION:
            raise InputError(
                f"Its {block.type} cells are not supported. Split them into simplices first."
            )
        ids = raw.add_cells(shape, block.data)
        for name, members in mesh.cell_sets.items():
            if members[number] is not None:
                raw.cell_sets.append((name, ids[np.asarray(members[number], dtype=int)]))
    for name, parts in mesh.cell_data.items():
        if parts and name != "facet_normals":
            raw.cell_data[name] = np.concatenate(parts)
    if module == "xdmf":
        # XDMF lists a symmetric tensor by rows, and VTK by diagonals.
        for data in (raw.cell_data, raw.point_data):
            data |= {k: v[:, [0, 3, 5, 1, 4, 2]] for k, v in data.items() if v.shape[1:] == (6,)}
    if module == "med":
        # A MED cell has one family, and a family is in any number of groups.
        families = raw.cell_data.get("cell_tags")
        for family, groups in mesh.cell_tags.items():
            raw.cell_sets += [(name, np.flatnonzero(families == family)) for name in groups]
        if raw.cell_sets:
            return raw
    if module in ("obj", "stl"):
        return raw
    named = ((name, np.ravel(value)) for name, value in mesh.field_data.items())
    return add_tag_groups(raw, {(v[1], v[0]): name for name, v in named if len(v) == 2})
