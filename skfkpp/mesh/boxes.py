"""Find the boxes that overlap, in time about linear in their number, whatever their sizes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .volumes import CHUNK, chunks

#: The bits of each coordinate that go into the order along the curve.
_BITS = 21


def curve_order(x: np.ndarray) -> np.ndarray:
    """Return the order of points ``(dim, n)`` along Morton's curve, which keeps neighbours near."""
    x = x - x.min(axis=1, keepdims=True)
    keys = np.zeros(x.shape[1], dtype=np.int64)
    spread = sum((np.arange(2**7) >> bit & 1) << len(x) * bit for bit in range(7))
    for axis, row in enumerate(x):
        whole = (row * ((2**_BITS - 1) / (row.max() or 1))).astype(np.int64)
        for bit in range(0, _BITS, 7):
            keys |= np.take(spread << len(x) * bit + axis, whole >> bit & 127)
    return np.argsort(keys)


class Boxes:
    """A binary tree over boxes ``(dim, n)`` that come in their `curve_order`."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        # Two boxes overlap if no entry of the one exceeds that of the other's `_mirror`.
        boxes = np.vstack([low, -high]).astype(np.float32)
        #: From the leaves up: the left and the right child of each node, ``(2, 2 dim, nodes)``.
        self._levels: list[np.ndarray] = []
        while not self._levels or boxes.shape[1] > 1:
            children = np.full((2, len(boxes), (boxes.shape[1] + 1) // 2), np.inf, np.float32)
            children[0], children[1, :, : boxes.shape[1] // 2] = boxes[:, ::2], boxes[:, 1::2]
            self._levels.append(children)
            boxes = children.min(axis=0)

    def pairs(self) -> Iterator[np.ndarray]:
        """Yield the pairs ``(2, n)`` of boxes that overlap, each once, a batch at a time."""
        mirrors = [_mirror(children) for children in self._levels]
        waiting = []
        for children, mirror in zip(self._levels, mirrors, strict=True):
            nodes = np.flatnonzero((children[0] <= mirror[1]).all(axis=0))
            waiting.append([np.array([2 * nodes, 2 * nodes + 1])])
        for level, (a, b) in _batches(waiting):
            if level == 0:
                yield np.array([a, b])
                continue
            ours = self._levels[level - 1].take(a, axis=2)
            theirs = mirrors[level - 1].take(b, axis=2)
            for i, j in np.ndindex(2, 2):
                hit = np.flatnonzero((ours[i] <= theirs[j]).all(axis=0))
                waiting[level - 1].append(np.array([2 * a[hit] + i, 2 * b[hit] + j]))

    def meeting(self, low: np.ndarray, high: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the pairs ``(2, n)`` of a box of the tree and a given one that overlap."""
        given = np.vstack([high, -low]).astype(np.float32)
        waiting: list[list[np.ndarray]] = [[] for _ in self._levels]
        waiting.append([np.indices((1, low.shape[1])).reshape(2, -1)])
        for level, (a, b) in _batches(waiting):
            if level == 0:
                yield np.array([a, b])
                continue
            ours = self._levels[level - 1].take(a, axis=2)
            side, hit = np.nonzero((ours <= given.take(b, axis=1)).all(axis=1))
            waiting[level - 1].append(np.array([2 * a[hit] + side, b[hit]]))


def _mirror(children: np.ndarray) -> np.ndarray:
    return -np.roll(children, children.shape[1] // 2, axis=1)


def _batches(waiting: list[list[np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the pairs that wait at each level, while the caller adds to the level below."""
    for level in reversed(range(len(waiting))):
        yield from _emptied(waiting, level)


def _emptied(waiting: list[list[np.ndarray]], level: int) -> Iterator[tuple[int, np.ndarray]]:
    pairs = np.hstack([np.empty((2, 0), dtype=int), *waiting[level]])
    waiting[level].clear()
    for some in chunks(pairs.shape[1]):
        yield level, pairs[:, some]
        # Going down as soon as there is a full batch bounds the memory.
        if level and sum(below.shape[1] for below in waiting[level - 1]) >= CHUNK:
            yield from _emptied(waiting, level - 1)
