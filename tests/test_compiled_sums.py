"""The compiled sums of large runs, against NumPy's of small ones and against SciPy."""

import numpy as np
import pytest
from periodic_meshes import problem_on, torus
from problems import irregular
from scipy import sparse

from skfkpp import Dirichlet, Problem, Robin
from skfkpp.algebra.cell_sweep import cell_sweep
from skfkpp.algebra.products import multiplier
from skfkpp.algebra.team import Team
from skfkpp.algebra.threads import Threads
from skfkpp.forms import IDENTITY
from skfkpp.forms.discretise import discretise
from skfkpp.forms.lifting import Lifting
from skfkpp.forms.registry import make_scheme
from skfkpp.forms.sides import Derivative, Moment
from skfkpp.model.problem import model_of
from skfkpp.space.pattern import Pattern
from skfkpp.space.selection import Selection
from skfkpp_schemes.interior_penalty import InteriorPenalty

pytestmark = pytest.mark.slow


class Plain(InteriorPenalty):
    variable = IDENTITY

    def penalty_mobility(self, w):
        return 1


def walled(dim):
    return Problem(
        irregular(dim, (300, 12, 3)[dim - 1]),
        0.5,
        diffusion=lambda x: (np.eye(dim)[..., None] + 0.3) * (1 + x[0]),
        velocity=lambda x: 3 * np.cos(x),
        boundary={"left": Dirichlet(0.7), "right": Robin(2, 0.1)},
    )


CASES = {
    "line": (lambda: walled(1), 4),
    "linear triangles": (lambda: walled(2), 1),
    "triangles": (lambda: walled(2), 2),
    "tetrahedra": (lambda: walled(3), 2),
    "torus": (lambda: problem_on(torus(9, 9), 0.5), 2),
}


def jacobian(problem, name, degree, derivative, deepest):
    """Return it on most cells, for a w with gentle cells, steep ones and jumps."""
    form = discretise(model_of(problem), make_scheme(name, {"degree": degree}), Team())
    space, rng = form.space, np.random.default_rng(0)
    w = deepest * rng.random(space.joined.size) ** 30
    w = space.from_cells(w[space.joined.dofs]) + rng.normal(0, 0.1, space.size)
    if form.variable.bounds:
        window = Selection(form.discretisation, rng.random(space.dofs.shape[1]) < 0.9)
        form = form.lifted(window, Lifting(space, form.variable, 4.0))
    with np.errstate(all="ignore"), space.team.threads.working(2):
        return form.system(w, Moment(0, 0.1, space.at_points(w)), derivative).jacobian.toarray()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("name", "derivative", "deepest"),
    [
        ("dg-lambda", Derivative.EXACT, -1),
        ("dg-lambda", Derivative.EXACT, -2000),
        ("dg-logit", Derivative.LAGGED, -12),
        (Plain, Derivative.EXACT, -1),
    ],
)
def test_compiled_jacobians_equal_numpys(case, name, derivative, deepest, monkeypatch):
    make, degree = CASES[case]
    deepest = deepest if degree == 1 else max(deepest, -100)
    expected = jacobian(make(), name, degree, derivative, deepest)
    monkeypatch.setattr("skfkpp.space.pattern.WORTH_COMPILING", 0)
    monkeypatch.setattr("skfkpp.space.slices.BATCH_MEMBERS", 150)
    found = jacobian(make(), name, degree, derivative, deepest)
    is_finite = np.isfinite(expected).all(axis=1)
    assert is_finite.mean() > 0.5
    sizes = np.abs(expected[is_finite]).max(axis=1, keepdims=True)
    np.testing.assert_allclose(found[is_finite] / sizes, expected[is_finite] / sizes, atol=1e-9)


@pytest.mark.parametrize(("cells", "is_shared"), [(2, True), (3, False)])
def test_two_faces_between_the_same_cells_take_turns(cells, is_shared):
    form = discretise(model_of(problem_on(torus(cells), 0.5)), make_scheme("dg-lambda", {}), Team())
    (faces,), pattern = form.selection.faces, Pattern(form.selection, with_faces=True)
    assert pattern.is_shared(*faces.sides) == is_shared


@pytest.mark.parametrize("size", [2, 3, 4, 6, 10, 15])
def test_blocks_are_multiplied_and_swept(size):
    rng, count = np.random.default_rng(size), 40
    matrix = sparse.kron(sparse.random(count, count, 0.1, random_state=size), np.ones((size, size)))
    matrix = (matrix + sparse.eye(count * size)).tobsr((size, size))
    matrix.data[:] = rng.normal(size=matrix.data.shape) / (20 * size)
    matrix = (matrix + sparse.eye(count * size)).tobsr((size, size))
    b = rng.normal(size=count * size)
    np.testing.assert_allclose(multiplier(matrix, Threads())(b), matrix @ b, atol=1e-14)
    sweep, x = cell_sweep(matrix, Threads()), np.zeros(len(b))
    for _ in range(20):
        x = sweep(b, x)
    np.testing.assert_allclose(matrix @ x, b, atol=1e-6)
