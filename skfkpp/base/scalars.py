"""Single numbers as users give them."""

from __future__ import annotations

from math import nan
from numbers import Real
from typing import Any

import numpy as np


def as_number(value: Any) -> float:
    """Return a real number as a float, and anything else as NaN, which fails every comparison."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else nan
