"""A `History` as a CSV file."""

from __future__ import annotations

import os

from ..results.history import COLUMNS, History
from .tables import write_csv


def write_history(history: History, path: str | os.PathLike[str]) -> None:
    """Write a row for each time."""
    columns = {name: getattr(history, name) for name in (*COLUMNS, "front_speed")}
    columns |= {f"mean in {name}": means for name, means in history.region_means.items()}
    columns["front_size"] = columns.pop("front_size")  # last, so that no other column moves
    write_csv(path, list(columns), zip(*(c.tolist() for c in columns.values()), strict=True))
