"""The user's parameters, and the coordinates in which the search moves them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError, unknown_name


class Parameters:
    """Numbers and lists by name, laid out as one vector.

    The coordinate of an entry that is bound to be positive is its logarithm.

    Attributes
    ----------
    labels : list of str
        A name for each entry, such as ``"D"`` or ``"seed[0]"``.
    is_log : ndarray of bool
    start, low, high : ndarray
        In coordinates.
    """

    def __init__(self, start: Any, bounds: Any) -> None:
        if not isinstance(start, Mapping) or not start or not all(type(k) is str for k in start):
            raise InputError(
                f"start is {start!r:.60}. Give a first guess for each parameter by name, such as "
                "{'D': 0.1, 'r': 0.02}."
            )
        if bounds is not None and not isinstance(bounds, Mapping):
            raise InputError(f"bounds is {bounds!r:.60}. Give a dict, such as {{'D': (0.01, 1)}}.")
        for name in bounds or {}:
            if name not in start:
                raise unknown_name("parameter", name, start)
        guesses = {name: _guess(name, given) for name, given in start.items()}
        self._shapes = {name: guess.shape for name, guess in guesses.items()}
        self.labels = [
            f"{name}{list(index)}" if index else name
            for name, shape in self._shapes.items()
            for index in np.ndindex(shape)
        ]
        limits = [_limits(name, guess, (bounds or {}).get(name)) for name, guess in guesses.items()]
        low, high, is_log = np.concatenate(limits, axis=1)
        self.is_log, self._limits = is_log > 0, (low, high)
        first = np.concatenate([guess.ravel() for guess in guesses.values()])
        with np.errstate(all="ignore"):
            self.start, self.low, self.high = (
                np.where(self.is_log, np.log(values), values) for values in (first, low, high)
            )
        self._first = first

    def values(self, z: Array) -> Array:
        """Return the entries at some coordinates, within their bounds in spite of rounding."""
        with np.errstate(over="ignore"):
            values = np.clip(np.where(self.is_log, np.exp(z), z), *self._limits)
        return np.where(z == self.start, self._first, values)

    def named(self, z: Array) -> dict[str, Any]:
        """Return the parameters at some coordinates, in the form of the start."""
        ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes.values()])
        pieces = np.split(self.values(z), ends[:-1])
        return {
            name: piece.reshape(shape) if shape else float(piece[0])
            for (name, shape), piece in zip(self._shapes.items(), pieces, strict=True)
        }

    def text(self, z: Array) -> str:
        """Return the entries at some coordinates, for a message."""
        pairs = zip(self.labels, self.values(z), strict=True)
        return ", ".join(f"{label} = {value:.4g}" for label, value in pairs)


def _guess(name: str, given: Any) -> Array:
    try:
        guess = np.array(given)
    except ValueError:
        guess = np.array(None)
    if guess.dtype.kind not in "iuf" or guess.size == 0 or not np.isfinite(guess).all():
        raise InputError(
            f"The start of {name} is {given!r:.60}. Give a finite number, or a list of them."
        )
    return guess.astype(float)


def _limits(name: str, guess: Array, given: Any) -> Array:
    """Return three rows: each entry's bounds, and whether it moves by factors."""
    if given is None:
        is_positive = guess.ndim == 0 and guess > 0
        return np.outer(
            [0, np.inf, 1] if is_positive else [-np.inf, np.inf, 0], np.ones(guess.size)
        )
    try:
        low, high = (
            np.broadcast_to(np.array(none if end is None else end, float), guess.shape).ravel()
            for end, none in zip(given, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = np.array(np.nan)
    if not (low < high).all():
        raise InputError(
            f"The bounds of {name} are {given!r:.60}. Give (low, high) with low < high, and None "
            f"for an open end. To hold {name} fixed, leave it out of start."
        )
    if ((guess.ravel() < low) | (guess.ravel() > high)).any():
        raise InputError(
            f"{name} starts at {guess.tolist()}, outside its bounds {given!r:.60}. Start inside."
        )
    return np.array([low, high, (low > 0) & (guess.ndim == 0)])
