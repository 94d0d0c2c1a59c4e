"""A time series for ParaView: a .pvd index beside its .vtu files."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from ..algebra.team import Team
from ..base.errors import InputError
from ..results.field import piecewise
from ..results.piecewise import Piecewise
from ..results.solution import Solution
from .atomic import replacing, writable
from .vtu import Grid


class Series:
    """Writes each saved time, and then the index, so that the series is valid at every moment."""

    def __init__(self, path: str | os.PathLike[str], team: Team) -> None:
        if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() != ".pvd":
            raise InputError(f"The output {path} must end in .pvd, as in 'out/front.pvd'.")
        self.path, self.team = writable(path, "output"), team
        self._index = ET.Element("VTKFile", type="Collection", version="0.1")
        self._entries = ET.SubElement(self._index, "Collection")
        self._grids: dict[bool, Grid] = {}

    def add(self, field: Piecewise, arrival: Piecewise) -> None:
        """Append a density, with the arrival times up to then."""
        space, team = field.space, self.team
        if space.continuous not in self._grids:
            # The density of a polynomial unknown is no polynomial: give it one degree more.
            self._grids = {
                space.continuous: Grid(space, space.degree + bool(field.variable.bounds))
            }
        if len(self._entries) == 0:  # an earlier run's index would mix its files with these
            team.once(lambda: _write_xml(self.path, self._index))
        stem = f"{self.path.stem}_{len(self._entries):04d}"
        name, pieces = f"{stem}.vtu", [f"{stem}_{rank}.vtu" for rank in range(team.size)]
        own = name if team.size == 1 else pieces[team.rank]
        with team.together(), replacing(self.path.with_name(own)) as temporary:
            arrays = self._grids[space.continuous].write(temporary, field, arrival)
        if team.size > 1:
            name = f"{stem}.pvtu"
            team.once(lambda: _write_xml(self.path.with_name(name), _joined(pieces, arrays)))
        ET.SubElement(self._entries, "DataSet", timestep=repr(field.time), part="0", file=name)
        team.once(lambda: _write_xml(self.path, self._index))

    def add_all(self, solution: Solution) -> None:
        """Append the saved times of a run that has ended."""
        arrival = piecewise(solution.arrival_time)
        for field in solution:
            so_far = np.where(arrival.w <= field.time * (1 + 1e-12), arrival.w, np.nan)
            self.add(piecewise(field), replace(arrival, w=so_far, time=field.time))


def _joined(pieces: list[str], arrays: list[str]) -> ET.Element:
    """Return the document that presents the processes' pieces as one grid."""
    root = ET.Element("VTKFile", type="PUnstructuredGrid", version="0.1")
    grid = ET.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    data = ET.SubElement(grid, "PPointData", Scalars="u")
    for name in arrays:
        ET.SubElement(data, "PDataArray", type="Float64", Name=name)
    points = ET.SubElement(grid, "PPoints")
    ET.SubElement(points, "PDataArray", type="Float64", NumberOfComponents="3")
    for piece in pieces:
        ET.SubElement(grid, "Piece", Source=piece)
    return root


def _write_xml(path: Path, root: ET.Element) -> None:
    ET.indent(root)
    with replacing(path) as temporary:
        ET.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
