"""What has been derived from a mesh alone, kept for the next problem on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
import skfem

T = TypeVar("T")

#: The entries of an array that go into one number of its fingerprint.
BLOCK = 509
_WEIGHTS = np.sqrt(np.arange(2.0, BLOCK + 2))


class Kept(dict[Any, Any]):
    """Results by name. A copy or a pickle of their mesh starts without them.

    No result may refer to the mesh, or both would be freed only at a rare full collection.
    """

    fingerprint: list[Any] | None = None

    def get_or_make(self, name: Any, make: Callable[[], T]) -> T:
        """Return a result, which is made the first time."""
        if name not in self:
            self[name] = make()
        return self[name]

    def __reduce__(self) -> tuple[type[Kept], tuple[()]]:
        return Kept, ()


_LOOKED_AT: ContextVar[list[skfem.Mesh] | None] = ContextVar("looked_at", default=None)


@contextmanager
def no_edits() -> Iterator[None]:
    """Look for edits only once in each mesh, within a block that makes none."""
    token = _LOOKED_AT.set([])
    try:
        yield
    finally:
        _LOOKED_AT.reset(token)


def kept(mesh: skfem.Mesh) -> Kept:
    """Return the store that lives as long as the mesh, and is emptied if the mesh is edited."""
    if (looked_at := _LOOKED_AT.get()) is not None:
        if any(mesh is other for other in looked_at):
            return mesh.skfkpp_kept
        looked_at.append(mesh)
    found, fingerprint = vars(mesh).get("skfkpp_kept"), [id(mesh), *map(_sums, (mesh.p, mesh.t))]
    for groups in (mesh.subdomains or {}, mesh.boundaries or {}):
        fingerprint += [(name, _sums(np.asarray(members))) for name, members in groups.items()]
    if found is None or found.fingerprint != fingerprint:
        found = mesh.skfkpp_kept = Kept()
        found.fingerprint = fingerprint
    return found


def _sums(array: np.ndarray) -> bytes:
    flat = array.ravel()
    blocks, rest = np.split(flat, [len(flat) - len(flat) % BLOCK])
    weights = _WEIGHTS if flat.dtype.kind == "f" else (2 * np.arange(BLOCK) + 1).astype(flat.dtype)
    return np.einsum("ij,j->i", blocks.reshape(-1, BLOCK), weights).tobytes() + rest.tobytes()
