"""A time series for ParaView: a .pvd index beside its .vtu files."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from ..algebra.team import Team
from ..base.errors import InputError
from ..results.field import piecewise
from ..results.piecewise import Piecewise
from ..results.solution import SAME_TIME, Solution, readings_of
from ..results.thresholds import Threshold, tag
from .atomic import Outbox, discard, replacing, writable
from .vtu import Grid

#: Each threshold, with its times of arrival.
Arrivals = Sequence[tuple[Threshold | None, Piecewise]]

_HEAD = '<?xml version="1.0" encoding="utf-8"?>\n<VTKFile type="Collection" version="0.1">\n'


class Series:
    """Writes each saved time, and then the index, so that the series is valid at every moment."""

    def __init__(self, path: str | os.PathLike[str], team: Team) -> None:
        if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() != ".pvd":
            raise InputError(f"The output {path} must end in .pvd, as in 'out/front.pvd'.")
        self.path, self.team = writable(path, "output"), team
        self._entries: list[str] = []
        self._grids: dict[bool, Grid] = {}
        self._outbox, self._has_begun = Outbox(), False
        #: The bytes of the last index, and of the files that have been written since.
        self._index_bytes = self._unlisted_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, field: Piecewise, arrivals: Arrivals) -> None:
        """Append a density, with the arrival times at each threshold up to then."""
        space, team = field.space, self.team
        if space.continuous not in self._grids:
            self._grids = {space.continuous: Grid(space, field.shown_degree)}
        self._begin()
        stem = f"{self.path.stem}_{len(self):04d}"
        name, pieces = f"{stem}.vtu", [f"{stem}_{rank}.vtu" for rank in range(team.size)]
        own = name if team.size == 1 else pieces[team.rank]
        with team.together(), self._replacing(own) as temporary:
            arrays = self._grids[space.continuous].write(
                temporary, field, _so_far(arrivals, field.time)
            )
            self._unlisted_bytes += temporary.stat().st_size
        if team.size > 1:
            name = f"{stem}.pvtu"
            team.once(lambda: self._write(name, _joined(pieces, arrays)))
        entry = ET.Element("DataSet", timestep=repr(float(field.time)), part="0", file=name)
        self._entries.append(ET.tostring(entry, encoding="unicode"))
        # An index for each of very many small files would cost their square.
        team.once(lambda: self._update_index(self._index_bytes))

    def take_back(self, count: int) -> None:
        """Keep only so many times. The next ones replace the others."""
        del self._entries[count:]

    def add_all(self, solution: Solution) -> None:
        """Write the saved times of a run that has ended."""
        arrivals = [(own.threshold, piecewise(own.arrival_time)) for own in readings_of(solution)]
        for field in solution:
            self.add(piecewise(field), arrivals)
        self.close()

    def close(self) -> None:
        """See to it that all files are listed and in place."""
        self._begin()
        self.team.once(lambda: self._update_index(1))
        with self.team.together():
            self._outbox.close()

    def _begin(self) -> None:
        if not self._has_begun:
            self.team.once(self._clear)
            self._has_begun = True

    def _clear(self) -> None:
        """Remove an earlier series. ParaView would show its later times as part of this one."""
        numbered = re.compile(rf"{re.escape(self.path.stem)}_(\d{{4,}})(_0|_[1-9]\d*)?\.p?vtu")
        by_number = defaultdict(list)
        for path in self.path.parent.iterdir():
            if found := numbered.fullmatch(path.name):
                by_number[int(found[1])].append(path)
        # Other files may have such names, as front_2024.vtu has. A series counts up from zero.
        count = self.path.read_bytes().count(b"<DataSet") if self.path.is_file() else 0
        while count in by_number:
            count += 1
        self._write_index()
        for number in reversed(range(count)):
            for path in by_number[number]:
                discard(path)

    def _update_index(self, least_bytes: int) -> None:
        if self._unlisted_bytes >= least_bytes:
            self._write_index()

    def _write_index(self) -> None:
        entries = "".join(f"    {entry}\n" for entry in self._entries)
        index = f"{_HEAD}  <Collection>\n{entries}  </Collection>\n</VTKFile>\n".encode()
        self._write(self.path.name, index)
        self._index_bytes, self._unlisted_bytes = len(index), 0

    def _write(self, name: str, content: bytes) -> None:
        with self._replacing(name) as temporary:
            temporary.write_bytes(content)

    def _replacing(self, name: str) -> AbstractContextManager[Path]:
        return replacing(self.path.with_name(name), move=self._outbox.move)


def _so_far(arrivals: Arrivals, t: float) -> list[Piecewise]:
    """Return the arrival times up to t. All but the first have their threshold in their name."""
    return [
        replace(
            times,
            w=np.where(times.w <= t * (1 + SAME_TIME), times.w, np.nan),
            name=f"{times.name}_{tag(threshold)}" if i and threshold else times.name,
        )
        for i, (threshold, times) in enumerate(arrivals)
    ]


def _joined(pieces: list[str], arrays: list[str]) -> bytes:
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
    ET.indent(root)
    return ET.tostring(root, encoding="utf-8", xml_declaration=True)
