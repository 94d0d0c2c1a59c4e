"""Loops that Numba compiles at their first call, and keeps on disk."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any


class Kernel:
    """A compiled function that leaves other threads running.

    Numba takes half a second to load, so a run that calls no kernel never imports it. Its cache
    watches one file only: after editing a kernel that other modules call, delete ``__pycache__``.
    """

    def __init__(self, function: Callable[..., Any], liberties: tuple[str, ...] = ()) -> None:
        self._function, self._fastmath = function, {"contract", *liberties}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        """Run the compiled function."""
        return self._compiled(*arguments)

    @cached_property
    def _compiled(self) -> Any:
        import numba

        options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": self._fastmath,
        }
        try:
            return numba.njit(self._function, cache=True, **options)
        except RuntimeError:  # no folder can be written
            return numba.njit(self._function, **options)

    @property
    def _numba_type_(self) -> Any:
        """What lets one kernel call another."""
        import numba

        return numba.typeof(self._compiled)


def reduction(function: Callable[..., Any]) -> Kernel:
    """Return a kernel of finite numbers whose sums may run in any order, and so faster."""
    return Kernel(function, ("reassoc", "nnan", "nsz"))
