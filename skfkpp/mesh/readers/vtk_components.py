"""Vectors and tensors whose file names their components, and so may list them in any order."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np


def by_component_names(values: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Return the rows as x, y, z or as nine entries of a tensor, if the names say which is which.

    Names may be like ``Y``, ``XZ``, ``D_xz`` or ``S13``. A missing entry is its mirror image, or 0.
    """
    pairs = [re.search(r"([xyz]{2}|[123]{2})$", name.lower()) for name in names]
    entries = [tuple("xyz123".index(axis) % 3 for axis in pair[1]) for pair in pairs if pair]
    if len(set(entries)) == values.shape[1] and {(0, 0), (1, 1)} <= set(entries):
        (i, j), tensors = np.transpose(entries), np.zeros((len(values), 3, 3))
        tensors[:, j, i] = values
        tensors[:, i, j] = values
        return tensors.reshape(-1, 9)
    axes = [name[-1:].lower() for name in names]
    return values[:, np.argsort(axes)] if sorted(axes) == ["x", "y", "z"] else values
