"""Triangulate nested regions drawn on a grid. Needs gmsh, SciPy and scikit-image."""

from collections import defaultdict

import gmsh
import numpy as np
from scipy import ndimage
from skimage import measure, morphology


def tidy(mask, radius, area):
    """Remove parts and gaps narrower than 2 `radius` or smaller than `area`, both in pixels."""
    mask = morphology.isotropic_opening(morphology.isotropic_closing(mask, radius), radius)
    mask = morphology.remove_small_objects(mask, max_size=round(area))
    return morphology.remove_small_holes(mask, max_size=round(area))


def write_mesh(path, regions, *, origin, pixel, size, boundary):
    """Mesh `regions`, a dict of masks by name, each strictly inside the one before.

    A point belongs to the last region that covers it, and the first is the whole domain.
    Pixel (i, j) lies at `origin + pixel * (i, j)`. `boundary(x, y)` names the boundary there.
    """
    gmsh.initialize()
    geo = gmsh.model.geo
    outlines, loops, fills, curves = [], [], [], defaultdict(list)
    outside = None
    for name, mask in regions.items():
        for contour, filled in _contours(mask, blur=0.3 * size / pixel):
            outline = origin + pixel * contour
            corners = _resample(outline, size)
            tags = [geo.addPoint(x, y, 0) for x, y in corners]
            lines = [geo.addLine(tags[i - 1], tags[i]) for i in range(len(tags))]
            for i, line in enumerate(lines):
                geo.mesh.setTransfiniteCurve(line, 2)
                if outside is None:
                    curves[boundary(*(corners[i - 1] + corners[i]) / 2)].append(line)
            outlines.append(outline)
            loops.append(geo.addCurveLoop(lines))
            fills.append(name if filled else outside)
        outside = name

    surfaces = defaultdict(list)
    for loop, fill, children in zip(loops, fills, _children(outlines), strict=True):
        if fill is not None:
            surfaces[fill].append(geo.addPlaneSurface([loop, *(loops[i] for i in children)]))
    geo.synchronize()
    for dim, groups in [(1, curves), (2, surfaces)]:
        for name, tags in groups.items():
            gmsh.model.addPhysicalGroup(dim, tags, name=name)

    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.Smoothing", 10)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.finalize()


def _contours(mask, blur):
    """Yield each smoothed outline, anticlockwise, and whether the mask lies inside it."""
    image = ndimage.gaussian_filter(mask.astype(float), blur)
    for contour in measure.find_contours(image, 0.5, positive_orientation="high"):
        x, y = contour.T
        filled = x[:-1] @ y[1:] > x[1:] @ y[:-1]
        yield (contour if filled else contour[::-1]), filled


def _resample(outline, size):
    """Return corners about `size` apart on a closed outline, and closer where it bends."""
    steps = np.diff(outline, axis=0) @ [1, 1j]
    turns = np.abs(np.angle(steps / np.roll(steps, 1)))
    cost = np.abs(steps) / size + 0.5 * ndimage.gaussian_filter1d(turns, 4, mode="wrap")
    along = np.r_[0, np.cumsum(cost)]
    stops = np.linspace(0, along[-1], round(along[-1]), endpoint=False)
    return np.column_stack([np.interp(stops, along, x) for x in outline.T])


def _children(outlines):
    """Return, for each outline, the indices of those directly inside it."""
    starts = [outline[0] for outline in outlines]
    contains = np.array([measure.points_in_poly(starts, outline) for outline in outlines])
    np.fill_diagonal(contains, False)
    return [np.flatnonzero(row) for row in contains & ~(contains @ contains)]
