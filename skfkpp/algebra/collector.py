"""Objects that all processes must destroy together, and in the same order.

Python frees an object at a different moment on each process. PETSc has a collector for that, but
version 3.18 can leave garbage on some processes only, which then wait at exit for the others.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from itertools import count
from typing import Any

Gather = Callable[[set[int]], list[set[int]]]


class Bundle:
    """Objects with a method ``destroy``, which last at least as long as the bundle does."""

    def __init__(self) -> None:
        self.items: list[Any] = []

    def add(self, item: Any) -> Any:
        """Take an object into the bundle, and return it."""
        self.items.append(item)
        return item


class Collector:
    """Keeps the objects of each bundle until all processes have let go of it."""

    def __init__(self) -> None:
        self._numbers = count()
        self._kept: dict[int, tuple[weakref.ref[Bundle], list[Any]]] = {}

    def bundle(self) -> Bundle:
        """Return a new bundle. All processes must ask for theirs in the same order."""
        bundle = Bundle()
        self._kept[next(self._numbers)] = weakref.ref(bundle), bundle.items
        return bundle

    def sweep(self, gather: Gather) -> None:
        """Destroy the objects that no process holds any longer."""
        dropped = {number for number, (bundle, _) in self._kept.items() if bundle() is None}
        self._destroy(set.intersection(*gather(dropped)))

    def clear(self) -> None:
        """Destroy all objects."""
        self._destroy(set(self._kept))

    def _destroy(self, numbers: set[int]) -> None:
        for number in sorted(numbers):
            for item in self._kept.pop(number)[1]:
                item.destroy()
