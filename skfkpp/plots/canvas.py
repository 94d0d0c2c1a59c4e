"""The axes to draw on, and the errors that matplotlib raises there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes

from ..base.errors import InputError


@contextmanager
def canvas(ax: Axes | None) -> Iterator[Axes]:
    """Give `ax`, or the axes of a new figure that is closed again if drawing fails."""
    if isinstance(ax, Axes):
        yield ax
        return
    if ax is not None:
        raise InputError(f"ax is {ax!r:.60}. Give one matplotlib Axes, or leave it out.")
    with new_figure() as figure:
        yield figure.add_subplot()


@contextmanager
def new_figure(size: tuple[float, float] | None = None) -> Iterator[Any]:
    """Give a figure that pyplot can show, and close it if drawing fails."""
    import matplotlib.pyplot as plt  # starts a GUI back end, which a caller's own axes do not need

    figure = plt.figure(figsize=size, layout="constrained")
    try:
        yield figure
    except BaseException:
        plt.close(figure)
        raise


@contextmanager
def passed_on(options: Mapping[str, Any], function: str) -> Iterator[None]:
    """Turn matplotlib's refusal of a user's options into an `InputError`."""
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        if not options:
            raise
        raise InputError(
            f"Cannot draw with the options {', '.join(options)}: {error}. "
            f"Give options that matplotlib's {function} takes."
        ) from error
