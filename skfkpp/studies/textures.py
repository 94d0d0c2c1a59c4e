"""What a mesh misses of images whose voxels differ inside its cells.

A cell takes their mean. If it holds a thin barrier or a fine pattern, its halves have much the same
mean, so that no difference between two runs shows this error.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, Indices
from ..mesh.image import Image
from ..model.coefficients import Coefficient
from ..model.images import Texture, texture
from ..model.model import Model
from ..model.points import centres
from .medium import medium_at
from .needs import FRONT_ERROR, Needs

#: In voxels: cells this narrow cannot bridge a barrier, and the halves of those show any pattern.
BRIDGES_NOTHING, HIDES_NO_PATTERN = 0.5, 1.0
#: The contrast of a cell that is half grey and half white matter, with a tenth of the D. In a
#: narrow cell that is a border, which the differences between runs show, and no barrier.
BORDER = 3.025
#: A barrier that lets nothing pass decides the whole run, but its cells have little weight. They
#: count so many times that.
OPAQUE = 1e3


def of_images(model: Model, needs: Needs, t_end: float) -> Iterator[tuple[Indices, Array]]:
    """Yield some cells and the shares of the final mass that they may get wrong, for each image."""
    cells, events = np.flatnonzero(needs.weights), {id(e.data): e.data for e in model.events}
    for read in model.initial, *model.coefficients.values(), model.source, *events.values():
        for image in read.parts if isinstance(read, Coefficient) else ():
            if not isinstance(image, Image):
                continue
            found = texture(image, model.mesh, cells)
            if read in (model.diffusion, model.capacity):
                shares = _in_series(found)
            else:
                shares = _unmixed(found, model, t_end, read in (model.growth, model.loss))
            errors = needs.weights[found.cells] * shares
            yield found.cells, errors / max(errors.sum(), 1)


def _in_series(found: Texture) -> Array:
    """Return the error in D or K, whose inverses add up however well the voxels are mixed."""
    excused = np.where(found.widths > HIDES_NO_PATTERN, 1, BORDER)
    return np.clip(found.contrasts - excused, 0, OPAQUE) * (found.widths > BRIDGES_NOTHING)


def _unmixed(found: Texture, model: Model, t_end: float, is_rate: bool) -> Array:
    """Return the error in other data, whose pattern counts as far as diffusion leaves it."""
    mesh, points = model.mesh, centres(model.mesh).within(found.cells)
    medium, youth = medium_at(model, points, 0.0), 1 / t_end + is_rate * found.sizes
    scale = medium.rate + youth if is_rate else found.sizes
    h = np.linalg.norm(np.ptp(mesh.p[:, points.vertices], axis=1), axis=0)
    spread = np.divide(found.deviations, scale, out=np.zeros(len(scale)), where=scale > 0)
    return FRONT_ERROR * medium.coarseness(h, youth) * spread * (found.widths > HIDES_NO_PATTERN)
