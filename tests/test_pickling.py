"""Problems, solutions and errors can be sent to other processes."""

import pickle

import numpy as np
import pytest
import skfem
from problems import coarse_on_purpose

import skfkpp
from skfkpp import Problem, solve

pytestmark = coarse_on_purpose
ONE_STEP = {"scheme": "cg-u", "t_end": 0.1, "dt": 0.1}


def slope(x):
    return 0.2 + 0.1 * x[0]


def rising(x, t):
    return 1 + t * x[0]


def law(v):
    return 1 - v * v


def square():
    halves = {"a": lambda x: x[0] < 0.5, "b": lambda x: x[0] > 0.5}
    return skfem.MeshTri().refined().with_defaults().with_subdomains(halves)


@pytest.mark.parametrize(
    "data",
    [
        {"diffusion": 2, "growth": 0.5, "capacity": 3},
        {"initial": np.linspace(0.1, 0.9, 9), "growth": np.arange(8), "diffusion": np.eye(2)},
        {"capacity": {"a": 1, "b": slope}, "source": rising, "growth_law": law},
        {"boundary": {"left": skfkpp.Dirichlet(0.2), "top": skfkpp.Robin(1, rising)}},
        {"periodic": [("left", "right")], "velocity": [1, 0], "boundary": skfkpp.Outflow()},
        {"loss": skfkpp.Schedule({0: 1, 0.05: slope}), "events": [skfkpp.Scale(0.05, slope)]},
        {"initial": skfkpp.PointMass([0.5, 0.5], 0.1)},
        {"initial": skfkpp.Image(np.full((2, 2), 0.5), np.eye(3))},
    ],
    ids=lambda data: next(iter(data)),
)
def test_a_problem_and_its_solution_survive(data):
    problem = Problem(square(), **{"initial": slope} | data)
    solution = solve(problem, **ONE_STEP)  # which must leave nothing behind that does not pickle
    twin, result = pickle.loads(pickle.dumps((problem, solution)))
    assert np.array_equal(solve(twin, **ONE_STEP).final.coefficients, solution.final.coefficients)
    assert result.final([0.3, 0.4]) == solution.final([0.3, 0.4])


def test_an_error_keeps_its_run():
    problem = Problem(square(), 0.3, source=lambda x, t: np.nan if t > 0.5 else 0)
    with pytest.raises(skfkpp.InputError) as caught:
        solve(problem, "cg-u", t_end=1, dt=0.25)
    assert pickle.loads(pickle.dumps(caught.value)).solution.final.time == 0.5
