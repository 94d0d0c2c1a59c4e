"""Where the nodes of an Abaqus file are: in local systems, and moved with their instance."""

from __future__ import annotations

import numpy as np

from .abaqus_cards import EXPORT, Card
from .raw import unsupported


def coordinates(nodes: Card, system: Card | None) -> np.ndarray:
    """Return the points of a *NODE card, in the frame of the *SYSTEM card before it."""
    x = np.array([_reals(row[1:], 3) for row in nodes.rows]).reshape(-1, 3)
    kind = nodes.options.get("SYSTEM", "R").upper()
    if kind == "C":
        radius, angle = x[:, 0], np.radians(x[:, 1])
        x = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), x[:, 2]])
    elif kind != "R":
        raise unsupported(f"*NODE, SYSTEM={kind}", "Export the nodes in rectangular coordinates.")
    if system is None or not system.rows:
        return x
    # The origin; perhaps a point on the first axis; perhaps one in the plane of the first two.
    origin, ahead = _reals(system.rows[0], 6).reshape(2, 3)
    if not any(system.rows[0][3:]):
        return origin + x
    first, third = ahead - origin, np.array([0, 0, 1.0])
    if system.rows[1:]:
        third = np.cross(first, _reals(system.rows[1], 3) - origin)
    second = np.cross(third, first)
    axes = np.array([np.cross(second, third), second, third])
    return origin + x @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def placed(points: np.ndarray, instance: Card) -> np.ndarray:
    """Move and then turn the points as their instance says."""
    if instance.rows:
        points = points + _reals(instance.rows[0], 3)
    if instance.rows[1:]:
        from scipy.spatial.transform import Rotation

        origin, end, [angle] = np.split(_reals(instance.rows[1], 7), [3, 6])
        axis = (end - origin) / np.linalg.norm(end - origin)
        points = origin + Rotation.from_rotvec(axis * angle, degrees=True).apply(points - origin)
    return points


def _reals(fields: list[str], count: int) -> np.ndarray:
    if any("<" in field for field in fields):
        raise unsupported("coordinates that depend on a *PARAMETER", EXPORT)
    fields = [*fields, *[""] * count][:count]
    return np.array([float(field.upper().replace("D", "E") or 0) for field in fields])
