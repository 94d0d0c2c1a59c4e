"""Find cells that overlap, and walls: faces that touch without being shared.

Unless two cells lie on the same side of a common face, the boundary alone decides how often each
point is covered. So all else is a search among boundary faces, for pairs that cross or touch, and
for a closed surface inside another part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.errors import point_text
from .border import Faces, components, parts
from .boxes import Boxes, curve_order
from .slivers import grouped
from .volumes import chunks, determinants, face_normals

#: A gap or an overlap below this share of a cell's height is what rounding in a file may leave.
GAP = 1e-3
#: Faces that have only this outer share in common are neighbours.
RIM = 4 * GAP
#: Boxes that overlap so many others each are those of slivers. Well-shaped faces have under ten.
CROWDED = 32
#: Faces that meet at less than this angle stand for one curved surface, meshed twice.
GRAZING = np.radians(25)
#: So many such pairs for each dimension make a seam. A few are left by any sliver that is removed.
SEAM = 4
#: The cells in which the cover is counted: along the largest surface, and with a whole ray.
SAMPLES = 64
#: A ray grows by the factor STRETCH until it has so many HITS. Two would do, but for overhangs.
STRETCH, HITS = 4, 3


class Flaw(NamedTuple):
    """What is wrong with a mesh, in words, and whether some place is covered twice."""

    message: str
    overlaps: bool


_FRAGMENT = "In gmsh, join the parts with `fragment` (BooleanFragments) before meshing."
_FOLD = (
    "Cells overlap at {}: two lie on the same side of a common face, so the mesh is folded, or a "
    "region is meshed twice. Make the mesh again, or undo what moved its points."
)
_OVERLAP = f"Cells overlap at {{}}, so that part of the domain counts twice. {_FRAGMENT}"
_WALL = (
    "Cells touch at {} without sharing a face, so nothing crosses there: parts were meshed apart, "
    f"or there are hanging nodes. {_FRAGMENT} A deliberate slit has the same points on both banks."
)


def place(x: np.ndarray) -> str:
    """Return the middle of the first of some cells ``(dim, corners, cells)``, and their number."""
    where = point_text(x[:, :, 0].mean(axis=1))
    return where + (f" (and {x.shape[2] - 1} more)" if x.shape[2] > 1 else "")


def wall(x: np.ndarray) -> Flaw:
    """Return the flaw of faces ``(dim, corners, faces)`` that touch others."""
    return Flaw(_WALL.format(place(x)), overlaps=False)


def find_flaw(p: np.ndarray, t: np.ndarray, faces: Faces, folds: np.ndarray) -> Flaw | None:
    """Return the worst flaw of triangles or tetrahedra, given their `unmatched_faces`."""
    x = p.take(faces.corners[:, folds], axis=1)
    volumes = np.abs(determinants(x[:, 1:] - x[:, :1]))
    if (deep := volumes.min(axis=0) > GAP * volumes.max(axis=0)).any():
        return Flaw(_FOLD.format(place(x[:, :-1, 0, deep])), overlaps=True)

    border = _Border(p, faces)
    found = [border.meetings(*pairs) for pairs in border.near_pairs() if pairs.size]
    crossing, flush, skew, grazing = (
        np.hstack([np.empty((2, 0), dtype=int), *(some[kind] for some in found)])
        for kind in range(4)
    )
    for x in (border.faces_of(crossing), border.covered_twice()):
        if x.size:
            return Flaw(_OVERLAP.format(place(x)), overlaps=True)
    slit = border.match(flush)
    walls = [skew, flush[:, ~slit]]
    if slit.any() or grazing.size:  # within one part, they are slits and notches
        part = parts(t)[border.faces.cells]
        walls += [_seams(flush[:, slit], part, 1), _seams(grazing, part, SEAM * len(p))]
    x = border.faces_of(np.hstack(walls))
    return wall(x) if x.size else None


def _seams(pairs: np.ndarray, part: np.ndarray, least: int) -> np.ndarray:
    """Return the pairs of faces between any two parts that have at `least` so many."""
    a, b = sides = np.sort(part[pairs], axis=0)
    _, seam, counts = np.unique(sides, axis=1, return_inverse=True, return_counts=True)
    return pairs[:, (a != b) & (counts[seam.ravel()] >= least)]


class _Border:
    """The unmatched faces of a mesh, with their geometry."""

    def __init__(self, p: np.ndarray, faces: Faces) -> None:
        # Boxes are in single precision, so the mesh is brought to the origin and to unit size.
        self.p, unit = p, p - p.mean(axis=1, keepdims=True)
        unit /= np.abs(unit).max()
        #: The rounding of the given coordinates, with room for that of the sums below.
        self.noise = 64 * np.finfo(float).eps * (1 + np.abs(p).max() / np.ptp(p, axis=1).max())
        self.faces = faces.some(curve_order(unit.take(faces.corners[:-1], axis=1).sum(axis=1)))
        self.x = x = unit.take(self.faces.corners, axis=1)
        normals = face_normals(x[:, :-1])
        self.areas = np.sqrt(_dot(normals, normals))
        heights = _dot(normals, x[:, 0] - x[:, -1]) / self.areas
        self.normals, self.heights = normals * (np.sign(heights) / self.areas), np.abs(heights)
        self.low, self.high = x[:, :-1].min(axis=1), x[:, :-1].max(axis=1)
        self._boxes = Boxes(self.low, self.high)

    def faces_of(self, pairs: np.ndarray) -> np.ndarray:
        """Return the corners of the smaller face of each pair, once each."""
        smaller = np.where(np.less(*self.areas[pairs]), *pairs)
        return self.p[:, self.faces.corners[:-1, np.unique(smaller)]]

    def near_pairs(self) -> list[np.ndarray]:
        """Return batches of the pairs of faces that may have more in common than their rims."""
        inset = RIM * (self.high - self.low) - GAP * self.heights * np.abs(self.normals)
        box = self.low + inset, self.high - inset
        found, allowed = [], CROWDED * len(self.areas)
        for pairs in Boxes(*box).pairs():
            if (allowed := allowed - pairs.shape[1]) < 0:
                return self._pairs_of_slivers(box)
            found.append(self._unless_neighbours(pairs))
        return found

    def _pairs_of_slivers(self, box: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
        thickness, count = (GAP * self.heights + self.noise) * self.normals, len(self.areas)
        faces, groups = grouped(self.x[:, :-1], RIM, thickness)
        # With its group as a further coordinate, a box overlaps none of another.
        boxes = Boxes(*(np.vstack([ends[:, faces], groups]) for ends in box))
        found = [[count, 1] @ self._unless_neighbours(faces[pairs]) for pairs in boxes.pairs()]
        keys = np.unique(np.concatenate([np.empty(0, dtype=int), *found]))
        return [np.array(np.divmod(keys[some], count)) for some in chunks(len(keys))]

    def _unless_neighbours(self, pairs: np.ndarray) -> np.ndarray:
        """Leave out the neighbours on a smooth surface, which most pairs are."""
        a, b = (self.faces.corners[:-1].take(side, axis=1) for side in pairs)
        common = (a[:, None] == b).sum(axis=(0, 1), dtype=np.int8)
        smooth = _dot(*(self.normals.take(side, axis=1) for side in pairs)) > 0
        return pairs[:, (common < len(a) - 1) | (common < len(a)) & ~smooth]

    def meetings(self, a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
        """Sort out the pairs of faces that meet.

        Returns
        -------
        crossing, flush, skew, grazing : ndarray
            The pairs whose cells overlap; that lie against each other; that nearly do and cross;
            and that nearly do and touch at a corner.
        """
        found = np.zeros((3, len(a)), dtype=bool)
        left = np.flatnonzero(~self._seen_from(a, b).beside)
        left = left[~self._seen_from(b[left], a[left]).beside]
        for view in (self._seen_from(a[left], b[left]), self._seen_from(b[left], a[left])):
            found[:, left] |= [view.flush, view.pierces, view.touches] if len(left) else False
        flush, pierces, touches = found
        facing = _dot(self.normals[:, a], self.normals[:, b]) < -np.cos(GRAZING)
        kinds = (flush | pierces) & ~facing, *(facing & kind for kind in (flush, pierces, touches))
        return [np.array([a[kind], b[kind]]) for kind in kinds]

    def _seen_from(self, a: np.ndarray, b: np.ndarray) -> _View:
        ours, theirs = self.x.take(a, axis=2), self.x[:, :-1].take(b, axis=2)
        normals, dim = self.normals.take(a, axis=1), len(ours)
        # Within its plane, a face has the barycentric coordinates of a cell that stands upright.
        weights, slack = np.empty((dim, dim, len(a))), np.empty((dim, 1, len(a)))
        for k in range(dim):
            rim = [ours[:, (k + i) % dim] for i in range(1, dim)]
            inward = face_normals(np.stack([*rim, rim[0] + normals], axis=1))
            inward /= _dot(inward, ours[:, k] - rim[0])
            weights[k] = _dot(inward[:, None], theirs - rim[0][:, None])
            slack[k] = GAP + self.noise * np.abs(inward).sum(axis=0)
        thin = GAP * np.minimum(self.heights[a], self.heights[b]) + self.noise
        return _View(weights, slack, _dot(normals[:, None], theirs - ours[:, :1]) / thin)

    def match(self, pairs: np.ndarray) -> np.ndarray:
        """Tell which flush pairs are banks of a slit: each corner has its like on the other side.

        Not all of these may be the same vertex, as they are where two cells cut a common
        quadrilateral along different diagonals.
        """
        a, b = (self.x[:, :-1, side] for side in pairs)
        apart = np.linalg.norm(a[:, :, None] - b[:, None], axis=0)
        i, j, n = np.nonzero(apart <= GAP * self.heights[pairs].min(axis=0) + self.noise)
        ours, theirs = self.faces.corners[i, pairs[0, n]], self.faces.corners[j, pairs[1, n]]
        corners = self.faces.corners[:-1, pairs]
        matched = np.isin(corners, [ours, theirs]).all(axis=(0, 1))
        doubled = np.isin(corners, [ours[ours != theirs], theirs[ours != theirs]]).any(axis=(0, 1))
        return np.logical_and(matched, doubled)

    def covered_twice(self) -> np.ndarray:
        """Return points ``(dim, 1, n)`` that lie in two cells, among one beside each `_suspect`.

        A ray from a point leaves the mesh once more than it enters, for each cell around it.
        """
        suspects, dim = self._suspects(), len(self.x)
        # With irrational weights, no ray in a structured mesh runs along an edge.
        weights = np.sqrt([2, 3, 5, 7][: dim + 1])
        weights /= weights.sum()
        starts = np.einsum("ikn,k->in", self.x[:, :, suspects], weights)
        chosen = self._leaving_twice(starts, self.heights[suspects])[:SAMPLES]
        rays, _, signs = self._hits(starts[:, chosen], np.ones(len(chosen)))
        twice = chosen[np.bincount(rays, signs, len(chosen)) > 1]
        corners = self.faces.corners[:, suspects[twice]]
        return np.einsum("ikn,k->in", self.p[:, corners], weights)[:, None]

    def _leaving_twice(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return the rays that soon leave the mesh twice more than they enter it.

        Whole rays from each of many islands would take more than linear time. Of the islands
        inside another part, the highest shows it at once.
        """
        left, found = np.arange(len(lengths)), np.zeros(len(lengths), dtype=bool)
        while len(left):
            lengths = lengths * STRETCH
            tops = starts[-1, left] + lengths[left]
            rays, distances, signs = self._hits(starts[:, left], tops)
            order = np.lexsort([distances, rays])
            order = order[distances[order] < lengths[left[rays[order]]]]
            rays, sums = rays[order], np.cumsum(np.append(0, signs[order]))
            found[left[rays[sums[1:] - sums[np.searchsorted(rays, rays)] > 1]]] = True
            left = left[(np.bincount(rays, minlength=len(left)) < HITS) & (tops < 1)]
        return np.flatnonzero(found)

    def _hits(self, starts: np.ndarray, tops: np.ndarray) -> list[np.ndarray]:
        """Return for each hit of a rising ray: the ray, the distance, and 1 if it leaves or -1."""
        found, dim = [(np.empty(0, dtype=int), np.empty(0), np.empty(0))], len(starts)
        for faces, rays in self._boxes.meeting(starts, np.vstack([starts[:-1], tops])):
            x = self.x[:, :-1].take(faces, axis=2) - starts[:, None].take(rays, axis=2)
            shares = np.array([determinants(np.roll(x[:-1], -k, 1)[:, 1:]) for k in range(dim)])
            shares[1] *= (-1) ** (dim - 1)
            total, rise = shares.sum(axis=0), _dot(shares, x[-1])
            hit = (shares * np.sign(total) > 0).all(axis=0) & (rise * np.sign(total) > 0)
            found.append((rays[hit], rise[hit] / total[hit], np.sign(self.normals[-1, faces[hit]])))
        return [np.concatenate(column) for column in zip(*found, strict=True)]

    def _suspects(self) -> np.ndarray:
        """Return the faces of every outer surface but the largest, and a few of that."""
        first, *others = self.faces.corners[:-1]
        edges = np.tile(first, len(others)), np.concatenate(others)
        surfaces = components(*edges, self.p.shape[1])[first]
        enclosed = np.bincount(surfaces, self.areas * _dot(self.normals, self.x[:, 0]))
        largest = np.flatnonzero(surfaces == enclosed.argmax())
        chosen = enclosed[surfaces] > 0
        chosen[largest] = False
        chosen[largest[:: 1 + len(largest) // SAMPLES]] = True
        # In a sliver, rounding would decide on which side of its faces the point is.
        return np.flatnonzero(chosen & (GAP * self.heights > self.noise))


class _View(NamedTuple):
    """The corners of faces, as other faces see them.

    Attributes
    ----------
    weights, slack : ndarray
        Their barycentric coordinates ``(dim, corners, n)``, and how much of those is negligible.
    above : ndarray
        Their distances ``(corners, n)`` from the plane, where 1 is negligible.
    """

    weights: np.ndarray
    slack: np.ndarray
    above: np.ndarray

    @property
    def beside(self) -> np.ndarray:
        return np.any((self.weights <= self.slack).all(axis=1), axis=0)

    @property
    def flush(self) -> np.ndarray:
        return (np.abs(self.above) <= 1).all(axis=0)

    @property
    def touches(self) -> np.ndarray:
        return ((np.abs(self.above) <= 1) & (self.weights >= -self.slack).all(axis=0)).any(axis=0)

    @property
    def pierces(self) -> np.ndarray:
        i, j = np.triu_indices(len(self.above), 1)
        a, b = self.above[i], self.above[j]
        through = (np.minimum(a, b) < -1) & (np.maximum(a, b) > 1)
        points = (self.weights[:, j] * a - self.weights[:, i] * b) / np.where(
            through, a - b, np.inf
        )
        # Between structured meshes, edges may pass through edges alone. Their middle does not.
        middle = points.sum(axis=1, keepdims=True) / np.maximum(through.sum(axis=0), 1)
        return np.any((np.hstack([points, middle]) > self.slack).all(axis=0), axis=0)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("i...,i...->...", a, b)
