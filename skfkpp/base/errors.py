"""The errors and the warning that skfkpp raises."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """An input cannot be used. The message names the cause and a remedy."""


class ConvergenceError(RuntimeError):
    """A time step could not be solved.

    Attributes
    ----------
    solution : Solution
        The run up to its last good step. Its output files are complete.
    """

    solution: Any  # a Solution, which this layer does not know


class AccuracyWarning(UserWarning):
    """A result is likely more than about 10% off, or a mesh has a flaw or was straightened."""


#: The modules that a warning looks past. Our context managers are called by the second.
_OURS = "skfkpp", "contextlib"
# A filter of `warnings` would hold in all threads.
_IS_ON_PURPOSE = ContextVar("is_on_purpose", default=False)


@contextmanager
def inaccurate_on_purpose() -> Iterator[None]:
    """Issue no `AccuracyWarning` within the block, in this thread."""
    token = _IS_ON_PURPOSE.set(True)
    try:
        yield
    finally:
        _IS_ON_PURPOSE.reset(token)


def warn_accuracy(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning about a result, unless that is only a study's trial."""
    if not _IS_ON_PURPOSE.get():
        warn(message, category)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def point_text(x: Iterable[float]) -> str:
    """Return a point's coordinates, for a message. Those on a map need seven digits."""
    return f"({', '.join(f'{c:.7g}' for c in x)})"


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest valid one and the full list."""
    names = list(valid)
    if not names:
        return InputError(f"Unknown {kind} {name!r}: there are none to choose from.")
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(map(repr, names))
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed}.")
