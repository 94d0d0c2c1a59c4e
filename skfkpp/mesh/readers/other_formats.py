"""Read through meshio, once it is clear that it will not hang or skip part of a mesh."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..cells import DIMENSION
from .raw import RawMesh, unsupported
from .stream import file_text, opened_hdf5
from .tags import add_tag_groups


class _Bounded(io.StringIO):
    """A text that raises EOFError at its end, where meshio would wait for ever for a line."""

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        if line := super().readline(size):
            return line
        raise EOFError


def read_tecplot(path: Path) -> RawMesh:
    """Read a Tecplot text file of one zone of finite elements."""
    import meshio

    content = re.sub(r"(?m)^\s+", "", file_text(path))
    if len(re.findall(r"(?im)^ZONE\b", content)) > 1:
        raise unsupported("more than one zone", "Save each zone in a file of its own.")
    # `meshio.read` exits on a bad file, where the reader of each format raises.
    return add_tag_groups(_converted(meshio.tecplot.read(_Bounded(content))))


def read_moab(path: Path) -> RawMesh:
    """Read the points and cells of a MOAB file."""
    import meshio

    with opened_hdf5(path):
        return _converted(meshio.h5m.read(str(path)))


def _converted(mesh: Any) -> RawMesh:
    raw = RawMesh(mesh.points, point_data=mesh.point_data)
    for block in mesh.cells:
        if (shape := block.type.rstrip("0123456789")) not in DIMENSION:
            raise unsupported(f"{block.type} cells", "Split them into simplices first.")
        raw.add_cells(shape, block.data)
    raw.cell_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if parts}
    return raw
