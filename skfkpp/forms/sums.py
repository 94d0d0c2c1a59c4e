"""Sums of traces with their coefficients, held as dicts."""

from __future__ import annotations

from typing import Any

Sum = dict[Any, Any]


def times(terms: Sum, factor: Any) -> Sum:
    """Return the sum times a factor."""
    # A trace enters with the integer coefficient 1, which must not cost a pass over arrays.
    return {k: factor if type(c) is int and c == 1 else c * factor for k, c in terms.items()}


def plus(left: Sum, right: Sum) -> Sum:
    """Return the two sums added."""
    return left | {k: left[k] + c if k in left else c for k, c in right.items()} if right else left


def minus(left: Sum, right: Sum) -> Sum:
    """Return the first sum less the second."""
    return left | {k: left[k] - c if k in left else -c for k, c in right.items()} if right else left
