"""Read through meshio, once it is clear that it will not hang or skip part of a mesh."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..cells import DIMENSION
from .raw import RawMesh, unsupported
from .stream import check_stored, file_text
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


def read_hdf5(path: Path, module: str) -> RawMesh:
    """Read a MED or MOAB file."""
    import h5py
    import meshio

    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: check_stored(getattr(item, "nbytes", 0), path))
        if any(mesh.attrs.get("REP", 0) for mesh in file.get("ENS_MAA", {}).values()):
            raise unsupported("curvilinear coordinates", "Export it in Cartesian coordinates.")
    mesh = getattr(meshio, module).read(str(path))
    raw = _converted(mesh)
    # A MED cell has one family, and a family is in any number of groups.
    for family, groups in getattr(mesh, "cell_tags", {}).items():
        cells = np.flatnonzero(raw.cell_data.get("cell_tags") == family)
        raw.cell_sets += [(name, cells) for name in groups]
    return raw if raw.cell_sets else add_tag_groups(raw)


def _converted(mesh: Any) -> RawMesh:
    raw = RawMesh(mesh.points, point_data=mesh.point_data)
    for block in mesh.cells:
        if (shape := block.type.rstrip("0123456789")) not in DIMENSION:
            raise unsupported(f"{block.type} cells", "Split them into simplices first.")
        raw.add_cells(shape, block.data)
    raw.cell_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if parts}
    return raw
