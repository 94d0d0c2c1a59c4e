"""Periodic boundaries are matched face by face, or refused with the reason."""

import numpy as np
import pytest
import skfem
from periodic_meshes import shuffled

import skfkpp
from skfkpp.model.problem import model_of

LINE = np.linspace(0, 1, 4)
SQUARE = skfem.MeshTri.init_tensor(LINE, LINE).with_defaults()
SIDES = [("left", "right")]


@pytest.mark.parametrize("kind", [skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1])
def test_matched_vertices_differ_by_the_translation(kind):
    mesh = shuffled(kind.init_tensor(*[2 * LINE] * kind().dim()))
    (seam,) = model_of(skfkpp.Problem(mesh, 1, periodic=SIDES)).seams
    ascending = np.sort(mesh.t, axis=0)
    first, second = (ascending[seam.corners[k], seam.cells[k]] for k in (0, 1))
    assert np.array_equal([first[:-1], second[:-1]], seam.vertices)
    assert np.allclose(
        (mesh.p[:, second[:-1]] - mesh.p[:, first[:-1]]).T, 2 * np.eye(mesh.dim())[0]
    )
    assert (mesh.p[0, first[-1]] > 0).all()
    assert (mesh.p[0, second[-1]] < 2).all()


def test_coordinates_in_single_precision_match():
    p = (np.array([[1, 0.3], [0.1, 1]]) @ SQUARE.p + 100).astype(np.float32).astype(float)
    mesh = skfem.MeshTri(p, SQUARE.t).with_boundaries(SQUARE.boundaries)
    (seam,) = model_of(skfkpp.Problem(mesh, 1, periodic=SIDES)).seams
    assert seam.shift == pytest.approx([1, 0.1], abs=1e-4)


def _skewed():
    x, y = SQUARE.p
    return skfem.MeshTri(np.array([x, y + 0.1 * x * y * (1 - y)]), SQUARE.t).with_defaults()


def _two_left_ends():
    mesh = skfem.MeshLine1(np.array([[0.0, 1, 2, 3]]), np.array([[0, 2], [1, 3]]))
    return mesh.with_boundaries({"left": lambda x: x[0] == 0, "right": lambda x: x[0] == 2})


@pytest.mark.parametrize(
    ("mesh", "periodic", "message"),
    [
        (SQUARE, ("left", "right"), "list of pairs"),
        (SQUARE, True, "list of pairs"),
        (SQUARE, [("left", "right", "top")], "list of pairs"),
        (SQUARE, [("left", "rigth")], "'rigth'.*'right'"),
        (skfem.MeshTri(), SIDES, "no named boundaries"),
        (SQUARE, [("left", "left")], "also have a partner"),
        (SQUARE, [*SIDES, ("right", "left")], "also have a partner"),
        (SQUARE, [("left", "top")], "do not match by a translation"),
        (_skewed(), SIDES, "misses the other side's by 0.0222"),
        (skfem.MeshTri().refined(1).refined([0]).with_defaults(), SIDES, "3 and 2 faces"),
        (skfem.MeshTet().with_defaults(), SIDES, "cut differently"),
        (_two_left_ends(), SIDES, "same side"),
    ],
)
def test_a_bad_pair_is_refused(mesh, periodic, message):
    with pytest.raises(skfkpp.InputError, match=message):
        skfkpp.Problem(mesh, 1, periodic=periodic)


@pytest.mark.parametrize("name", ["right", "all"])
def test_a_periodic_face_has_no_condition(name):
    mesh = SQUARE.with_boundaries({"all": SQUARE.boundary_facets()})
    with pytest.raises(skfkpp.InputError, match="also have a condition"):
        skfkpp.Problem(mesh, 1, periodic=SIDES, boundary={name: skfkpp.Dirichlet(0)})
