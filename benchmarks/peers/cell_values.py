"""Read a finite-volume result between its cell centres."""

from scipy.interpolate import RectBivariateSpline


def interpolant(centres, values, interval):
    """Return u(points) for values on a tensor grid, by splines that add no error of note."""
    return lambda x: RectBivariateSpline(
        centres, centres, values, bbox=[*interval, *interval], kx=5, ky=5
    ).ev(*x)
