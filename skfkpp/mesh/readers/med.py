"""Read Salome's MED files, in which meshio fails on accents and on many types of cells."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .raw import RawMesh, scattered, unsupported
from .stream import opened_hdf5, text
from .tags import Partial, add_tag_groups

_TYPES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds.split()}


def read_med(path: Path) -> RawMesh:
    """Read a file of one mesh, with its groups and its fields."""
    with opened_hdf5(path) as file:
        (name, mesh), *others = file["ENS_MAA"].items()
        steps = [mesh] if "NOE" in mesh else list(mesh.values())
        if others or len(steps) > 1:
            raise unsupported("more than one mesh", "Export each to a file of its own.")
        if mesh.attrs.get("REP", 0) or mesh.attrs.get("TYP", 0):
            raise unsupported("a structured grid or curvilinear coordinates")
        nodes, cells = steps[0]["NOE"], steps[0].get("MAI", {})
        raw = RawMesh(_rows(nodes["COO"], nodes["COO"].attrs["NBR"]))
        ids = {"NOE": np.arange(len(raw.points))}
        for kind, block in cells.items():
            if kind not in _SHAPES:
                raise unsupported(f"cells of the type {kind}", "Split them into simplices first.")
            rows = _rows(block["NOD"], block["NOD"].attrs["NBR"])
            ids[kind] = raw.add_cells(_SHAPES[kind], rows - 1)

        families = steps[0]["FAS"] if "FAS" in steps[0] else file.get(f"FAS/{name}", {})
        if "FAM" in nodes:
            raw.point_data["point_tags"] = tags = nodes["FAM"][()]
            raw.point_sets += _groups(families.get("NOEUD", {}), tags)
        if any("FAM" in block for block in cells.values()):
            parts = [block.get("FAM", 0 * ids[kind])[()] for kind, block in cells.items()]
            raw.cell_data["cell_tags"] = tags = np.concatenate(parts)
            raw.cell_sets += _groups(families.get("ELEME", {}), tags)
        for name, field in file.get("CHA", {}).items():
            for k, (_, step) in enumerate(sorted(field.items())):
                dated = [f"{name}[{k}] - {step.attrs['PDT']:g}"] if len(field) > 1 else []
                _add_field(raw, [name, *dated], step, ids, file.get("PROFILS"))
    return raw if raw.cell_sets else add_tag_groups(raw)


def _rows(dataset: Any, count: int) -> np.ndarray:
    return dataset[()].reshape(count, -1, order="F")


def _groups(families: Any, tags: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the groups. Each cell or node has one family, which is in any number of them."""
    for family in families.values():
        for name in family["GRO/NOM"][()] if "GRO" in family else []:
            members = np.flatnonzero(tags == family.attrs["NUM"])
            yield text(name.tobytes().partition(b"\0")[0]).strip(), members


def _add_field(
    raw: RawMesh, names: list[str], step: Any, ids: dict[str, np.ndarray], profiles: Any
) -> None:
    """Add one time of a field, unless it has several values in a cell."""
    on_cells: list[Partial] = []
    for support, group in step.items():
        where, profile = ids[support.rpartition(".")[2]], group.attrs["PFL"].decode()
        if profile != "MED_NO_PROFILE_INTERNAL":
            where = where[profiles[profile]["PFL"][()] - 1]
        if group[profile].attrs.get("NGA", 1) > 1:
            continue
        values = _rows(group[profile]["CO"], len(where))
        if support == "NOE":
            raw.point_data |= dict.fromkeys(names, scattered(where, values, len(raw.points)))
        else:
            on_cells.append((where, values))
    if on_cells:
        where, values = map(np.concatenate, zip(*on_cells, strict=True))
        raw.cell_data |= dict.fromkeys(names, scattered(where, values, raw.count))
