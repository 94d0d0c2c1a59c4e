"""The logit schemes keep both bounds."""

import numpy as np
import pytest
from problems import ball, coarse_on_purpose, interval, irregular, step

from skfkpp import Dirichlet, Flux, InputError, Problem, solve

pytestmark = [coarse_on_purpose, pytest.mark.parametrize("scheme", ["cg-logit", "dg-logit"])]


@pytest.mark.parametrize("stepping", [{"dt": 1 / 3}, {"dt": 1 / 3, "method": "bdf4"}, {}])
@pytest.mark.parametrize(
    "degree", [1, *(pytest.param(p, marks=pytest.mark.slow) for p in (2, 3, 4))]
)
@pytest.mark.slow
def test_from_exactly_0_and_1_to_beyond_machine_precision(scheme, degree, stepping):
    solution = solve(step(height=1), scheme, degree=degree, t_end=90, **stepping)
    history = solution.history
    assert 0 <= history.min.min() <= history.max.max() <= 1
    assert history.min[1:].min() > 0
    assert history.l1_distance[-1] < 1e-6
    assert not stepping or solution.final.coefficients.min() > -np.log(np.finfo(float).eps)


@pytest.mark.slow
def test_the_room_keeps_its_rate_far_below_the_smallest_number(scheme):
    final = solve(
        Problem(interval(4), lambda x: 0.5 + 0.1 * x[0]), scheme, t_end=1260, dt=0.9
    ).final
    assert final.coefficients == pytest.approx(1400 * np.log(1.9), abs=2)


@pytest.mark.parametrize("dt", [0.1, None])
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 3), (3, 1), (3, 2)])
def test_both_bounds_in_more_dimensions(scheme, dim, degree, dt):
    mesh = irregular(dim, 6 if dim == 2 else 3)
    problem = Problem(mesh, lambda x: 7 * (ball(x) > 0), diffusion=3e-3, capacity=7)
    history = solve(problem, scheme, degree=degree, t_end=0.5, dt=dt, rtol=1e-2).history
    assert 0 < history.min[1:].min() <= history.max.max() <= 7
    assert (np.diff(history.mass) > 0).all()


def test_a_full_domain_stays_full(scheme):
    assert (solve(Problem(irregular(2, 2), 3, capacity=3), scheme, t_end=5).history.min == 3).all()


def test_where_capacity_varies_the_bound_is_its_maximum(scheme):
    problem = Problem(
        interval(20), 2, diffusion=1e-2, capacity=lambda x: np.where(x[0] < 0.5, 2, 1)
    )
    found, expected = (solve(problem, s, degree=3, t_end=3, dt=0.1) for s in (scheme, "cg-u"))
    assert found.history.max.max() <= 2
    assert found.final.error(expected.final) < 1e-4


@pytest.mark.parametrize("dt", [0.1, None])
@pytest.mark.parametrize(
    "data",
    [
        {"initial": 1.01},
        {"source": 1},
        {"initial": 1, "source": 1e-3},
        {"source": lambda x, t: 30.0 * (np.abs(x[0] - 0.5) < 0.1), "diffusion": 0.1},
        {"boundary": {"left": Dirichlet(1.1)}},
        {"boundary": {"left": Flux(3)}},
    ],
)
@pytest.mark.slow
def test_what_breaks_the_bound_is_refused(scheme, data, dt):
    with pytest.raises(InputError, match="'dg-lambda'"):
        solve(Problem(interval(10), **{"initial": 0.5, **data}), scheme, t_end=3, dt=dt)
