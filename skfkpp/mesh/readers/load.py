"""From a file to a scikit-fem mesh of simplices, with its groups and its data."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import skfem

from ...base.errors import InputError, warn_accuracy
from ..cells import used_points
from ..checks import Report, check_finite, check_indices
from ..data import PointData, attach_data, components_first
from ..flaws import Flaw
from ..simplices import STRAIGHTENED, note_checked
from ..split import Split, split
from .cleaning import distinct_cells, joined_points, varying_axes
from .formats import read_raw
from .groups import boundaries, point_groups, regions
from .raw import RawMesh


def load_mesh(path: str | os.PathLike[str], *markers: str | os.PathLike[str]) -> skfem.Mesh:
    """Read a mesh file as straight simplices, with its regions, boundaries and data.

    Unused points, a constant coordinate and cells of lower dimension are dropped, the points
    of a triangle soup are merged, and other cells are split into conforming simplices.

    Parameters
    ----------
    path : str or path-like
        A gmsh, VTK, XDMF, Medit, Abaqus, Exodus or other mesh file. The extension, in upper
        or lower case, names the format.
    *markers : str or path-like
        Further files, in which FEniCS keeps the markers of a mesh in XDMF or DOLFIN's XML.

    Returns
    -------
    skfem.MeshLine1, skfem.MeshTri1 or skfem.MeshTet1
        Its ``subdomains`` and ``boundaries`` map each group's name, or else its number as a
        string, to cells and to facets. Its ``cell_data`` and ``point_data`` map names to
        arrays whose last axis runs over the simplices and over the vertices. Any of the four
        dicts may be empty.

    Raises
    ------
    InputError
        If the file is missing, truncated or of an unknown format, needs a package that is not
        installed, or holds a curved surface, a degenerate cell or cells that overlap.

    Warns
    -----
    AccuracyWarning
        If curved cells were straightened, or cells touch without sharing faces.
    """
    for given in (path, *markers):
        if not isinstance(given, str | os.PathLike):
            raise InputError(
                f"load_mesh takes the path of a file, not a {type(given).__name__}. "
                "A scikit-fem mesh can go to Problem as it is."
            )
    paths = [Path(os.path.expanduser(p)) for p in (path, *markers)]  # noqa: PTH111 (Path's raises)

    def report(flaw: Flaw) -> None:
        if flaw.overlaps:
            raise InputError(flaw.message)
        warn_accuracy(f"{os.fspath(path)}: {flaw.message}")

    try:
        raw = read_raw(paths[0], paths[1:])
        mesh = _assemble(raw, report)
    except InputError as error:
        files = " with ".join(os.fspath(given) for given in (path, *markers))
        raise InputError(f"Cannot load the mesh {files}. {error}") from error.__cause__
    if any(block.curved and block.dim == mesh.dim() for block in raw.blocks):
        warn_accuracy(f"{os.fspath(path)}: {STRAIGHTENED}")
    note_checked(mesh)
    return mesh


def _assemble(raw: RawMesh, report: Report) -> skfem.Mesh:
    dim = _dimension(raw)
    x = np.array(raw.points, dtype=float).reshape(len(raw.points), -1).T
    cells = [block for block in raw.blocks if block.dim == dim]
    used = used_points(raw.blocks, len(raw.points))
    check_finite(x[:, used])
    axes = varying_axes(x[:, used_points(cells, len(raw.points))], dim)

    raw = raw.renumbered(joined_points(x, cells, used))
    cells, first = distinct_cells([block for block in raw.blocks if block.dim == dim], raw.count)
    result = split(x[axes], cells, report)

    mesh = replace(
        result.mesh,
        _subdomains=regions(raw, result, first),
        _boundaries=boundaries(raw, result, cells),
    )
    cell_data = {
        name: components_first(_of_any_copy(values, first)[result.parent], axes)
        for name, values in raw.cell_data.items()
        if not name.startswith("skfem:")
    }
    point_data = {
        name: PointData(components_first(_at_vertices(values, result), axes))
        for name, values in (point_groups(raw, dim) | raw.point_data).items()
        if not name.startswith("skfem:")
    }
    return attach_data(mesh, cell_data, point_data)


def _dimension(raw: RawMesh) -> int:
    """Return the dimension of the mesh, once its arrays are known to fit together."""
    dim = max((block.dim for block in raw.blocks), default=0)
    if dim == 0 or np.ndim(raw.points) == 0 or len(raw.points) == 0:
        raise InputError(
            "It has no cells: it is truncated, or holds only points or a geometry. "
            "Mesh the domain, and export it again."
        )
    for block in raw.blocks:
        check_indices(block.corners, len(raw.points))
    for _, points in raw.point_sets:
        check_indices(np.asarray(points), len(raw.points))
    for data, count in ((raw.cell_data, raw.count), (raw.point_data, len(raw.points))):
        for name, values in data.items():
            if len(values) != count:
                raise InputError(
                    f"Its array {name!r} has {len(values)} values, not {count}. Export it again."
                )
    return dim


def _of_any_copy(values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Give a cell that has no value that of a cell which repeats it."""
    if values.dtype.kind == "f":
        missing = np.isnan(values).reshape(len(values), -1).all(axis=1)
        giving = missing[first] & ~missing
        values = values.copy()
        values[first[giving]] = values[giving]
    return values


def _at_vertices(values: np.ndarray, result: Split) -> np.ndarray:
    rows = result.interpolation @ values.reshape(len(values), -1).astype(float)
    return rows.reshape(-1, *values.shape[1:])
