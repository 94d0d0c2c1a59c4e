"""Turn the sets of a file into the regions and boundaries of its simplex mesh."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..cells import SKFEM_SHAPES, Block
from ..facets import facets_of
from ..split import Split
from .raw import RawMesh

Sets = Iterable[tuple[str, np.ndarray]]


def regions(raw: RawMesh, result: Split, kept: np.ndarray) -> dict[str, np.ndarray]:
    """Return the simplices of each set of cells. `kept` maps a repeated cell to its first."""
    sets = raw.cell_sets + [
        (key.removeprefix("skfem:s:"), np.flatnonzero(values))
        for key, values in raw.cell_data.items()
        if key.startswith("skfem:s:")
    ]
    found = {
        name: np.flatnonzero(np.isin(result.parent, kept[ids])).astype(np.int32)
        for name, ids in _united(sets).items()
    }
    return {name: cells for name, cells in found.items() if len(cells)}


def boundaries(raw: RawMesh, result: Split, cells: list[Block]) -> dict[str, np.ndarray]:
    """Return the facets of each set of faces, and the outer facets within each set of points."""
    mesh = result.mesh
    faces = [*raw.face_sets, *_members(raw, [mesh.dim() - 1]), *_saved_by_skfem(raw, cells)]
    found = [(name, facets_of(mesh, result.vertex[corners])) for name, corners in faces]
    for name, ids in raw.skin_sets:
        outer = mesh.boundary_facets()
        found.append((name, outer[np.isin(result.parent[mesh.f2t[0, outer]], ids)]))
    # A set of points often doubles a set of faces of the same name, and says less.
    named = {name for name, facets in found if len(facets)}
    for name, points in _united(raw.point_sets).items():
        for block in cells if name not in named else []:
            member = np.isin(block.corners, points)
            for face in block.faces:
                corners = block.corners[face][:, member[face].all(axis=0)]
                facets = facets_of(mesh, result.vertex[corners])
                found.append((name, facets[mesh.f2t[1, facets] < 0]))
    return _united(found)


def point_groups(raw: RawMesh, dim: int) -> dict[str, np.ndarray]:
    """Return a mask of the points in each set of points, or of cells too low for a boundary."""
    sets = _united([*raw.point_sets, *_members(raw, range(dim - 1))])
    return {name: np.isin(np.arange(len(raw.points)), points) for name, points in sets.items()}


def _united(sets: Sets) -> dict[str, np.ndarray]:
    parts: dict[str, list[np.ndarray]] = {}
    for name, members in sets:
        if np.size(members):
            parts.setdefault(name, []).append(members)
    return {name: np.unique(np.concatenate(arrays, axis=None)) for name, arrays in parts.items()}


def _members(raw: RawMesh, dims: Iterable[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the corners of the cells of these dimensions in each set."""
    blocks = [block for block in raw.blocks if block.dim in dims]
    for name, ids in _united(raw.cell_sets if blocks else []).items():
        member = np.zeros(raw.count, dtype=bool)
        member[ids] = True
        for size in {len(block.corners) for block in blocks}:
            alike = (block for block in blocks if len(block.corners) == size)
            yield name, np.hstack([block.corners[:, member[block.ids]] for block in alike])


def _saved_by_skfem(raw: RawMesh, cells: list[Block]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the boundaries that `skfem.Mesh.save` stores as a bit for each face of a cell."""
    for key, values in raw.cell_data.items():
        for block in cells if key.startswith("skfem:b:") else []:
            bits = values.ravel()[block.ids].astype(int)
            for reference, (shape, rows) in SKFEM_SHAPES.items():
                for bit, face in enumerate(reference.facets if shape == block.shape else []):
                    corners = block.corners[np.argsort(rows)[face]]
                    yield key.removeprefix("skfem:b:"), corners[:, bits >> bit & 1 > 0]
