"""Rows of runs, shown in a terminal or a notebook, or saved as CSV."""

from __future__ import annotations

import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from html import escape
from math import isnan
from typing import Any, NamedTuple

from ..base.errors import unknown_name
from ..files.tables import write_csv
from ..results.field import piecewise
from .rows import Row


class Column(NamedTuple):
    """A quantity for each run. Without a heading, it is only saved."""

    name: str
    values: Sequence[Any]
    heading: str | None = None
    style: str = ""

    def texts(self) -> list[str]:
        """Return the heading and the formatted values; NaN is a dash."""
        cells = (
            "-" if isinstance(v, float) and isnan(v) else format(v, self.style) for v in self.values
        )
        return [self.heading or "", *cells]


class Table(ABC):
    """The runs of a study, in order. Index it by number or by label to get one."""

    def __init__(self, rows: Sequence[Row], norm: str = "L2") -> None:
        self._rows, self.norm = tuple(rows), norm

    def __getitem__(self, key: int | str) -> Row:
        if not isinstance(key, str):
            return self._rows[key]
        found = [row for row in self if row.label == key] or [r for r in self if r.scheme == key]
        if len(found) != 1:
            raise unknown_name("run", key, [row.label for row in self])
        return found[0]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a line for each run, with numbers at full precision."""
        columns = [*self._columns(), self._column("failure")]
        names, lines = [c.name for c in columns], zip(*(c.values for c in columns), strict=True)
        final = next(row.solution.final for row in self if row.solution is not None)
        piecewise(final).space.team.once(lambda: write_csv(path, names, lines))

    def __repr__(self) -> str:
        return as_text(self._columns(), self._notes())

    def _repr_html_(self) -> str:
        return as_html(self._columns(), self._notes())

    @abstractmethod
    def _columns(self) -> list[Column]:
        """Return the columns from left to right."""

    def _column(self, name: str, heading: str | None = None, style: str = "") -> Column:
        return Column(name, [getattr(row, name) for row in self], heading, style)

    def _notes(self) -> list[str]:
        """Return the paragraphs under the table."""
        return [
            row.failure
            if row.label == row.scheme and row.failure.startswith(row.scheme)
            else f"{row.label}: {row.failure}"
            for row in self
            if row.failure
        ]


def as_text(columns: Sequence[Column], notes: Sequence[str]) -> str:
    """Return a table for a terminal, with paragraphs under it."""
    first, *others = (column.texts() for column in columns if column.heading)
    padded = [[text.ljust(max(map(len, first))) for text in first]]
    padded += [[text.rjust(max(map(len, texts))) for text in texts] for texts in others]
    head, *body = ("  ".join(line) for line in zip(*padded, strict=True))
    width = max(len(head), 80)
    filled = (textwrap.fill(note, width, break_on_hyphens=False) for note in notes)
    return "\n\n".join(["\n".join([head, "-" * len(head), *body]), *filled])


def as_html(columns: Sequence[Column], notes: Sequence[str]) -> str:
    """Return the same for a notebook."""
    head, *body = zip(*(column.texts() for column in columns if column.heading), strict=True)

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return (
        f"<table><thead>{line('th', head)}</thead>"
        f"<tbody>{''.join(line('td', cells) for cells in body)}</tbody></table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
    )
