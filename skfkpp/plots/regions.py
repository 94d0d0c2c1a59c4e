"""The borders and the names of a mesh's regions, over a picture of a field."""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from ..base.arrays import Array, Indices
from ..base.errors import InputError, unknown_name
from .labels import literal
from .sections import Plane, section

#: The names of more regions than this would hide the field.
MOST_NAMES = 8
# Dark on a pale rim shows on every colour of a scale.
_INK: dict[str, Any] = {"color": "0.1", "gid": "regions", "zorder": 1.5}
_LINE: dict[str, Any] = {
    "linewidth": 0.6,
    "capstyle": "round",
    "path_effects": [withStroke(linewidth=1.6, foreground="white", alpha=0.6)],
    **_INK,
}
_NAME: dict[str, Any] = {
    "fontsize": "small",
    "horizontalalignment": "center",
    "verticalalignment": "center",
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.75},
    "clip_on": True,
    **_INK,
}


def draw_regions(mesh: skfem.Mesh, plane: Plane | None, ax: Axes, wanted: Any) -> None:
    """Outline and name all regions, none, or those listed. Axes that show some are left alone."""
    regions = _chosen(mesh, wanted)
    if not regions or any(artist.get_gid() == _INK["gid"] for artist in ax.collections):
        return
    cells, x, faces = _pieces(mesh, plane)
    is_inner = np.bincount(faces.ravel()) > 1
    corners = np.empty((len(is_inner), len(x), len(x)))  # by face, corner and coordinate
    corners[faces] = np.stack([np.delete(x, k, axis=1).T for k in range(len(faces))])
    is_border, places = np.zeros(len(is_inner), dtype=bool), {}
    for name, members in regions.items():
        if (inside := np.isin(cells, members)).any():
            rim = np.bincount(faces[:, inside].ravel(), minlength=len(is_inner)) % 2 == 1
            is_border |= rim & is_inner
            if rim.any() and (len(regions) <= MOST_NAMES or not isinstance(wanted, bool)):
                places[name] = _deepest(x[..., inside].mean(axis=1).T, corners[rim].mean(axis=1))
    lines, frame = corners[is_border], ax.transData
    if mesh.dim() == 1:  # across the whole height, with the names at the top
        lines = np.array([[(place, 0), (place, 1)] for place in lines.ravel()])
        frame = ax.get_xaxis_transform()
    ax.add_collection(LineCollection(list(lines), transform=frame, **_LINE), autolim=False)
    for name, place in places.items():
        ax.text(place[0], (*place, 0.975)[1], literal(name), transform=frame, **_NAME)


def _chosen(mesh: skfem.Mesh, wanted: Any) -> dict[str, Indices]:
    regions = {str(name): cells for name, cells in (mesh.subdomains or {}).items()}
    if isinstance(wanted, bool):  # a region that is the whole mesh tells nothing
        return {n: cells for n, cells in regions.items() if wanted and len(cells) < mesh.nelements}
    names = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(names, list | tuple):
        raise InputError(f"regions is {wanted!r:.60}. Give True, False or a list of names.")
    for name in map(str, names):
        if name not in regions:
            raise unknown_name("region", name, list(regions))
    return {name: regions[name] for name in map(str, names)}


def _pieces(mesh: skfem.Mesh, plane: Plane | None) -> tuple[Indices, Array, Indices]:
    """Return the drawn simplices: their cells, their corners and the numbers of their faces.

    The corners have the shape ``(dim, dim + 1, n)``, and face k lies opposite corner k.
    """
    if plane is None:
        cells, x, points = np.arange(mesh.nelements), mesh.p[:, mesh.t], mesh.t
    else:
        cells, weights = section(mesh, plane)
        vertices = mesh.t[:, cells]
        x = np.einsum("vnk,ivn->ikn", weights, np.delete(mesh.p, plane.axis, axis=0)[:, vertices])
        # A corner is known by the vertex or the edge that it lies on.
        ends = np.where(weights > 0, vertices[..., None], np.nan)
        points = _numbered(np.array([np.nanmin(ends, axis=0).T, np.nanmax(ends, axis=0).T]))
        is_proper = (points != np.roll(points, 1, axis=0)).all(axis=0)
        cells, x, points = cells[is_proper], x[..., is_proper], points[:, is_proper]
    faces = np.stack([np.delete(points, k, axis=0) for k in range(len(points))], axis=1)
    return cells, x, _numbered(np.array([faces.min(axis=0), faces.max(axis=0)]))


def _numbered(pairs: Array) -> Indices:
    """Return the same number for the same pair of whole numbers."""
    keys = pairs[0].astype(np.int64) << 32 | pairs[1].astype(np.int64)
    return np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)


def _deepest(centres: Array, rim: Array) -> Array:
    """Return the centre that is farthest from the rim."""
    return centres[KDTree(rim).query(centres)[0].argmax()]
