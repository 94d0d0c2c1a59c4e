"""Read gmsh files: MSH 1, 2, 4.0 and 4.1, text and binary.

meshio's reader keeps one physical group of an entity, confuses groups of different dimensions
that share a name, fails where only some entities have a group, and ignores the labels of data.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..cells import DIMENSION
from .gmsh_sections import (
    Elements,
    Layout,
    read_elements,
    read_entities,
    read_nodes,
    read_parametric_nodes,
)
from .raw import Labels, RawMesh, unsupported
from .stream import Stream, file_bytes


def read_gmsh(path: Path) -> RawMesh:
    """Read a gmsh file, with its physical groups and its node and element data."""
    stream = Stream(file_bytes(path))
    layout = Layout(version=1.0)
    names: dict[tuple[int, int], str] = {}
    entities: dict[tuple[int, int], np.ndarray] = {}
    nodes: list[tuple[np.ndarray, np.ndarray]] = []
    elements: list[Elements] = []
    data: list[tuple[str, str, np.ndarray, np.ndarray]] = []
    while stream.peek():
        line = stream.line()
        if not line.startswith("$"):
            raise ValueError(f"expected a section such as $Nodes, but found {line[:30]!r}")
        section = line[1:]
        if section == "MeshFormat":
            layout = _read_format(stream)
        elif section == "PhysicalNames":
            for _ in range(int(stream.line())):
                dim, tag, name = stream.line().split(maxsplit=2)
                names[int(dim), int(tag)] = name.strip('"')
        elif section in ("Entities", "PartitionedEntities"):
            entities |= read_entities(stream, layout, partitioned=section != "Entities")
        elif section in ("Nodes", "NOD"):
            nodes += read_nodes(stream, layout)
        elif section == "ParametricNodes":
            nodes.append(read_parametric_nodes(stream))
        elif section in ("Elements", "ELM"):
            elements += read_elements(stream, layout, entities)
        elif section in ("NodeData", "ElementData"):
            data.append((section, *_read_data(stream)))
        else:
            stream.skip_past(rb"(?i)(?=\$End%s)" % re.escape(section.encode()))
        if stream.line().upper() != f"$END{section.upper()}":
            raise ValueError(f"its section ${section} does not end where its counts say")
    if not nodes or not elements:
        return RawMesh()

    raw = RawMesh(np.vstack([x for _, x in nodes]))
    node = Labels("node", np.concatenate([labels for labels, _ in nodes]))
    for run in elements:
        ids = raw.add_cells(run.shape, node(run.nodes))
        for group in run.groups:
            raw.cell_sets.append((names.get((DIMENSION[run.shape], group)) or str(group), ids))
    element = Labels("element", np.concatenate([run.labels for run in elements]))
    for section, name, labels, values in data:
        target, find, count = (
            (raw.point_data, node, len(raw.points))
            if section == "NodeData"
            else (raw.cell_data, element, raw.count)
        )
        target.setdefault(name, np.full((count, values.shape[1]), np.nan))[find(labels)] = values
    return raw


def _read_format(stream: Stream) -> Layout:
    version, binary, size = stream.line().split()
    if not 2 <= float(version) <= 4.1 or int(float(version)) == 3:
        raise unsupported(f"the MSH version {version}", "Save it in version 2.2 or 4.1.")
    if int(binary):
        stream.byte_order = "<"
        if stream.integer() != 1:
            stream.byte_order = ">"
    return Layout(float(version), f"i{size}")


def _read_data(stream: Stream) -> tuple[str, np.ndarray, np.ndarray]:
    strings, _, integers = ([stream.line() for _ in range(int(stream.line()))] for _ in range(3))
    name = strings[0].strip('"') if strings else "data"
    return name, *stream.labelled_rows(int(integers[2]), int(integers[1]))
