"""Read Exodus II files, whose block names and side sets meshio drops."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .raw import RawMesh, unsupported
from .stream import check_stored, text

_TAIL = 1 << 16
_SHAPES = {
    "vertex": ("SPH", "CIR"),
    "line": ("BAR", "BEA", "TRU", "EDG"),
    "triangle": ("TRI",),
    "quad": ("QUA", "SHE"),
    "tetra": ("TET",),
    "pyramid": ("PYR",),
    "wedge": ("WED",),
    "hexahedron": ("HEX",),
}


def read_exodus(path: Path) -> RawMesh:
    """Read an Exodus file: blocks, side sets, node sets, and the last step of its variables."""
    data = path.read_bytes()
    if not data.startswith(b"CDF"):
        with _opened(data, path) as file:
            return _read(file.variables)
    # Classic netCDF does not notice that a file is cut short, and reads ahead even in a whole
    # one. So the file gets a tail, and is whole if no variable depends on what the tail holds.
    with _opened(data + b"\0" * _TAIL, path) as file:
        raw, ends = _read(file.variables), _last_values(file)
    with _opened(data + b"\1" * _TAIL, path) as file:
        if _last_values(file) != ends:
            raise EOFError
    return raw


@contextmanager
def _opened(data: bytes, path: Path) -> Iterator[Any]:
    import netCDF4

    try:
        with netCDF4.Dataset("exodus", memory=data) as file:
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            for variable in file.variables.values():
                check_stored(math.prod(variable.shape), path)
            yield file
    except (OSError, RuntimeError) as error:
        if "Operation not permitted" in str(error):  # netCDF's words for the end of its memory
            raise EOFError from error
        raise


def _last_values(file: Any) -> list[bytes]:
    return [np.asarray(v[(-1,) * v.ndim]).tobytes() for v in file.variables.values() if v.size]


def _read(variables: dict[str, Any]) -> RawMesh:
    if "coord" in variables:
        raw = RawMesh(variables["coord"][:].T)
    else:
        axes = [variables[key][:] for key in ("coordx", "coordy", "coordz") if key in variables]
        raw = RawMesh(np.column_stack(axes))

    blocks, shells = {}, []
    for number, name in _sets(variables, "eb", "connect").items():
        nodes = variables[f"connect{number}"]
        kind = nodes.elem_type.upper()
        shape = next((shape for shape, keys in _SHAPES.items() if kind.startswith(keys)), None)
        if shape is None:
            raise unsupported(f"elements of the type {kind}", "Split them into simplices first.")
        shape = "triangle" if shape == "quad" and nodes.shape[1] in (3, 6) else shape
        blocks[number] = raw.add_cells(shape, nodes[:] - 1)
        raw.cell_sets.append((name, blocks[number]))
        shells += ["SHELL" in kind] * bool(len(nodes))

    _add_side_sets(raw, variables, shells)
    for number, name in _sets(variables, "ns", "node_ns").items():
        raw.point_sets.append((name, variables[f"node_ns{number}"][:] - 1))
    if len(variables.get("time_whole", ())):
        _add_variables(raw, variables, blocks)
    return raw


def _add_side_sets(raw: RawMesh, variables: dict[str, Any], shells: list[bool]) -> None:
    sets = [
        (name, variables[f"elem_ss{number}"][:] - 1, variables[f"side_ss{number}"][:] - 1)
        for number, name in _sets(variables, "ss", "elem_ss").items()
    ]
    # Sides 1 and 2 of a shell are its two faces. Some writers number any triangle in 3D so.
    only_edges = raw.points.shape[1] == 3 and all((sides >= 2).all() for _, _, sides in sets)
    for block, shell in zip(raw.blocks, shells, strict=True):
        first = 2 if block.dim == 2 and (shell or (block.shape == "triangle" and only_edges)) else 0
        for name, cells, sides in sets:
            for side, face in enumerate(block.faces, first):
                chosen = np.isin(block.ids, cells[sides == side])
                raw.face_sets.append((name, block.corners[face][:, chosen]))


def _add_variables(raw: RawMesh, variables: dict[str, Any], blocks: dict[int, np.ndarray]) -> None:
    for number, name in enumerate(_names(variables, "name_nod_var"), 1):
        if "vals_nod_var" in variables:
            raw.point_data[name] = variables["vals_nod_var"][-1, number - 1]
        else:
            raw.point_data[name] = variables[f"vals_nod_var{number}"][-1]
    for number, name in enumerate(_names(variables, "name_elem_var"), 1):
        raw.cell_data[name] = np.full(raw.count, np.nan)
        for block, cells in blocks.items():
            if (key := f"vals_elem_var{number}eb{block}") in variables:
                raw.cell_data[name][cells] = variables[key][-1]


def _names(variables: dict[str, Any], key: str) -> list[str]:
    rows = variables[key][:] if key in variables else []
    return [text(row.tobytes().partition(b"\0")[0]).strip() for row in rows]


def _sets(variables: dict[str, Any], kind: str, prefix: str) -> dict[int, str]:
    """Return the name, or else the id, of each block or set, by its number in the file."""
    suffixes = [key.removeprefix(prefix) for key in variables if key.startswith(prefix)]
    names = dict(enumerate(_names(variables, f"{kind}_names"), 1))
    ids = dict(enumerate(variables[f"{kind}_prop1"][:], 1)) if f"{kind}_prop1" in variables else {}
    # An id that was never written reads as a negative fill value.
    return {
        number: names.get(number) or str(ids[number] if ids.get(number, -1) >= 0 else number)
        for number in sorted(int(suffix) for suffix in suffixes if suffix.isdigit())
    }
