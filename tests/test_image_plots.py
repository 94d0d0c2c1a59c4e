"""Pictures of images, and of results over them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from image_samples import random_affine

import skfkpp
from skfkpp import Image, InputError


def shown(picture, point):
    """Return the value and the opacity that a picture has at a point of its axes."""
    values, (left, right, bottom, top) = picture.get_array(), picture.get_extent()
    shares = (point[1] - bottom) / (top - bottom), (point[0] - left) / (right - left)
    pixel = tuple((np.multiply(shares, values.shape)).astype(int))
    alpha = picture.get_alpha()
    return values[pixel], np.broadcast_to(1 if alpha is None else alpha, values.shape)[pixel]


@pytest.mark.parametrize("affine", [random_affine(3, 1), np.diag([-1, 2, 3, 1])])
def test_a_result_lies_over_its_scan_in_three_planes(affine):
    scan = Image(np.arange(6 * 5 * 4).reshape(6, 5, 4), affine, header={"unit": "mm"})
    labels = np.zeros(scan.shape)
    labels[4, 1, 2] = labels[1, 3, 1] = 1
    start = scan.with_values(0.7 * (scan.values == scan.values[4, 1, 2]))
    problem = skfkpp.Problem(skfkpp.image_mesh(scan.with_values(labels)), start, growth=0)
    field = skfkpp.solve(problem, "p1-u", t_end=1, dt=1).final
    centre = scan.centres()[:, 4, 1, 2]
    for axis, panel in enumerate(field.plot_over(scan, at=centre, levels=[0.3])):
        below, above = panel.images
        assert shown(below, np.delete(centre, axis))[0] == scan.values[4, 1, 2]
        assert shown(above, np.delete(centre, axis)) == pytest.approx((0.7, 0.85))
        assert [panel.get_xlabel(), panel.get_ylabel()] == [
            f"{x} (mm)" for x in "xyz" if x != "xyz"[axis]
        ]
    # Left alone, the planes find the tumour. An empty voxel does not hide the scan.
    assert all(
        panel.images[1].get_array().max() == pytest.approx(0.7) for panel in field.plot_over(scan)
    )
    empty = scan.centres()[:, 1, 3, 1]
    assert shown(field.plot_over(scan, at=empty)[2].images[1], empty) == (0, 0)


def test_a_map_has_north_up():
    image = Image([[1, 2, 3], [4, 5, 6]], [[0, 10, 105], [-10, 0, 215], [0, 0, 1]])
    ax = image.plot(units={"x": "m"}, label="cover", cmap="Greens")
    assert shown(ax.images[0], (125, 215))[0] == 3
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_ylabel()) == ((100, 130), (200, 220), "y (m)")


def test_bad_requests_leave_no_figure():
    flat, solid = Image(np.eye(2), np.eye(3)), Image(np.ones((2, 2, 2)), np.eye(4))
    for call, message in [
        (lambda: flat.plot(at=(0, 0)), "Leave it out in 2D"),
        (lambda: solid.plot(at=(0, 0, 9)), "Give a point"),
        (lambda: solid.plot(ax=[1, 2]), "three matplotlib Axes"),
        (lambda: flat.plot(colour="red"), "imshow"),
        (lambda: flat.with_values(np.ones((2, 2, 3))).plot(), "choose a band"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert not plt.get_fignums()
