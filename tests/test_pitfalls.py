"""What users of other solvers ran into, and how bad input is refused."""

import math

import numpy as np
import pytest
import skfem
from problems import (
    ALL,
    POSITIVE,
    ball,
    coarse_on_purpose,
    interval,
    irregular,
    logistic,
    probes,
    step,
)

import skfkpp
from skfkpp import Dirichlet, Flux, InputError, Problem, Robin, solve


@coarse_on_purpose
@pytest.mark.parametrize("scheme", ["p1-lambda", "dg-lambda"])
@pytest.mark.slow
def test_a_step_on_20_cells_with_short_steps(scheme):
    history = solve(step(20), scheme, t_end=10, dt=0.01).history
    assert history.min[1:].min() > 0
    assert (np.diff(history.entropy) < 0).all()


@pytest.mark.parametrize("scheme", ALL)
def test_a_step_with_a_negative_root_is_refused(scheme):
    with pytest.raises(InputError, match="rΔt < 1"):
        solve(Problem(interval(4), 0.1), scheme, t_end=2, dt=2)


@pytest.mark.parametrize("scheme", ALL)
def test_a_micrometre_domain(scheme):
    final = solve(
        Problem(interval(5, 0, 1e-6), 0.01, diffusion=1e-12), scheme, t_end=5, rtol=1e-7
    ).final
    assert final(3e-7) == pytest.approx(0.59986, abs=2e-5)


def rescaled(length, time, density, dim):
    """A problem with every kind of datum, in other units."""
    return Problem(
        irregular(dim, (16, 5)[dim - 1]).scaled([length] * dim),
        lambda x: density * ball(x / length),
        diffusion=lambda x: (0.01 + 0.01 * x[0] / length) * length**2 / time,
        growth=1 / time,
        capacity=lambda x: density * (2 - x[0] / length),
        source=lambda x, t: 0.01 * density / time * (1 + t / time),
        boundary={"left": Dirichlet(0), "right": Robin(length / time, 0.2 * density)},
    )


@pytest.mark.parametrize("dt", [0.1, 0.001, pytest.param(None, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("scheme", "dim"), [("dg-lambda", 2), ("cg-logit", 1), ("cg-u", 1)])
def test_no_result_depends_on_units(scheme, dim, dt):
    def result(length=1.0, time=1.0, density=1.0):
        solution = solve(
            rescaled(length, time, density, dim),
            scheme,
            degree=2,
            t_end=(3 * dt if dt else 0.3) * time,
            dt=dt and dt * time,
            rtol=1e-3,
        )
        return solution.final(probes(dim) * length) / density

    expected = result()
    for unit in ("length", "time", "density"):
        for factor in (1e-9, 1e9):
            np.testing.assert_allclose(result(**{unit: factor}), expected, rtol=1e-6, atol=1e-9)


def test_tiny_times():
    history = solve(Problem(interval(2), 0.5), "p1-u", t_end=1e-7, dt=1e-10).history
    assert len(history.t) == 1001
    assert history.t[-1] == 1e-7


def test_saved_times_do_not_drift():
    times = np.arange(6) / 10
    solution = solve(Problem(interval(2), 0.5), "p1-u", t_end=0.5, dt=1e-3, save_at=times)
    assert solution.times.tolist() == times.tolist()


@pytest.mark.parametrize("stepping", [{"dt": 0.3}, {"dt": 0.3, "method": "bdf4"}, {}])
@pytest.mark.parametrize("scheme", ["cg-u", "cg-lambda", "dg-logit"])
def test_saving_never_changes_the_result(scheme, stepping):
    problem, times = step(diffusion=1e-3), [0.01, 0.77, 1.5]
    plain, saved = (solve(problem, scheme, t_end=2, save_at=s, **stepping) for s in (None, times))
    assert np.array_equal(plain.final.coefficients, saved.final.coefficients)
    assert saved.times.tolist() == times
    assert [field(0.05) for field in saved] == pytest.approx(logistic(0.8, saved.times), abs=0.01)
    assert (plain.times[0], plain.times[-1]) == (0, 2)


def test_the_last_step_ends_on_t_end():
    history = solve(Problem(interval(2), 0.5), t_end=1, dt=0.3).history
    assert history.t == pytest.approx([0, 0.3, 0.6, 0.9, 1])


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (1, 1.0),
        (lambda x: 0.5, 0.5),
        (lambda x: x[0] < 2, lambda x: np.where(x[0] < 2, 1.0, 0.0)),
        ([1, 1, 0, 0], lambda x: np.where(x[0] < 2, 1.0, 0.0)),
        (lambda x: x / 4, lambda x: x[0] / 4),
    ],
)
def test_integers_booleans_and_shapes(given, plain):
    found = solve(Problem(skfem.MeshLine(np.arange(5)), given), t_end=1, dt=0.25).final
    expected = solve(Problem(interval(4, 0, 4), plain), t_end=1, dt=0.25).final
    assert found.error(expected) < 1e-12


@pytest.mark.parametrize("dt", [0.5, None])
@pytest.mark.parametrize("scheme", ALL)
def test_nothing_stays_nothing(scheme, dt):
    solution = solve(Problem(irregular(2, 2), 0), scheme, t_end=50, dt=dt)
    assert not solution.history.max.any()
    assert solution.stats.rejected_steps == 0


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_evaluation_at_vertices_and_outside(dim):
    mesh = irregular(dim, 3).scaled([0.1] * dim).translated([1e3] * dim)
    field = solve(Problem(mesh, lambda x: np.exp(x[0] - 1e3)), t_end=0.1, dt=0.1)[0]
    np.testing.assert_allclose(field(mesh.p), np.exp(mesh.p[0] - 1e3), rtol=1e-8)
    assert field(mesh.p[:, mesh.t]).shape == mesh.t.shape
    with pytest.raises(InputError, match=r"\(1000.11.*outside"):
        field(np.full((dim, 1), 1000.11))
    assert np.isnan(field(np.zeros((dim, 1)), outside=np.nan))


def test_a_mesh_with_an_unused_point():
    clean = skfem.MeshTri().refined(2)
    mesh = skfem.MeshTri(np.hstack([[[9], [9]], clean.p]), clean.t + 1)
    found, expected = (
        solve(Problem(m, lambda x: x[0]), "p1-u", t_end=1).final for m in (mesh, clean)
    )
    assert found.error(expected) < 1e-12


MESH = irregular(2, 2).with_subdomains(
    {"grey": lambda x: x[0] < 0.5, "white": lambda x: x[0] >= 0.5}
)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"initial": -0.1}, "initial is -0.1"),
        ({"initial": lambda x: np.where(x[0] > 0.5, np.nan, 1)}, "initial is nan at x = .*finite"),
        ({"initial": lambda x, t: 1}, r"function of \(x\)"),
        ({"initial": lambda x: np.linalg.norm(x) < 0.5}, "axis=0"),
        ({"initial": lambda x: 1 if x[0] < 0.5 else 0}, "numpy.where"),
        ({"initial": lambda x: math.exp(x[0])}, "in place of math"),
        ({"initial": "0.5"}, "real numbers"),
        ({"initial": None}, "real numbers"),
        ({"initial": np.ones(5)}, "8 cells and 9 vertices"),
        ({"initial": lambda x: x}, "one value for each point"),
        ({"diffusion": -1}, "diffusion is -1.*positive"),
        ({"diffusion": [[1, 2], [2, 1]]}, "positive definite"),
        ({"diffusion": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"diffusion": np.eye(3)}, r"\(2, 2\) tensors"),
        ({"capacity": -1}, "capacity"),
        ({"growth": np.inf}, "growth"),
        ({"growth": {"gray": 1, "white": 2}}, "Did you mean 'grey'.*'white'"),
        ({"growth": {"grey": 1}}, "no value on .*white"),
        ({"source": lambda x: 1}, r"function of \(x, t\)"),
        ({"boundary": {"lefft": Flux(1)}}, "Did you mean 'left'.*'right'"),
        ({"boundary": {"left": 0}}, "Use Dirichlet"),
        ({"boundary": [Flux(1)]}, "dict by boundary name"),
        ({"boundary": {"left": Dirichlet(-1)}}, "g of Dirichlet on 'left'"),
        ({"boundary": {"left": Robin(-1, 0)}}, "a of Robin"),
    ],
)
def test_bad_problems(data, message):
    with pytest.raises(InputError, match=message):
        Problem(MESH, **{"initial": 0.5, **data})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "dg-lamda"}, "Did you mean 'dg-lambda'.*'p1-u'"),
        ({"degre": 2}, "Did you mean 'degree'.*'c_inv'"),
        ({"scheme": "p1-u", "c_inv": 1}, "'p1-u'.*c_inv"),
        ({"scheme": "p1-u", "degree": 2}, "cg-u"),
        ({"degree": 7}, "up to degree 6"),
        ({"degree": 1.5}, "whole number"),
        ({"c_inv": 0}, "c_inv"),
        ({"epsilon": -1}, "epsilon"),
        ({"t_end": 0}, "t_end"),
        ({"t_end": np.nan}, "t_end"),
        ({"dt": -1}, "dt"),
        ({"rtol": 0}, "rtol"),
        ({"method": "rk4"}, "'bdf2'"),
        ({"save_at": [2]}, "from 0 to t_end"),
        ({"save_at": 0.1}, "list of times"),
        ({"backend": "gpu"}, "'petsc'"),
        ({"linear_solver": "lu"}, "'direct'"),
        ({"threshold": 1}, "threshold"),
        ({"callback": 3}, "callback"),
        ({"resume": True}, "checkpoint"),
        ({"output": "front.vtu"}, r"\.pvd"),
        ({"dt": 1e-13}, "GB of memory"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(MESH, 0.5), **{"t_end": 1, **arguments})


def test_a_run_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(skfkpp.run.memory, "available", lambda: 1e8)
    with pytest.raises(InputError, match=r"about 0\.\d GB of memory for 120,000 unknowns"):
        solve(Problem(irregular(3, 10), 0.5), degree=3, t_end=1)


@pytest.mark.parametrize("scheme", POSITIVE)
def test_a_sink_that_empties_the_domain_is_explained(scheme):
    with pytest.raises(skfkpp.ConvergenceError, match="negative source") as caught:
        solve(Problem(interval(3), 0.25, growth=0, source=-1), scheme, t_end=1, dt=0.1)
    assert caught.value.solution.history.mass == pytest.approx([0.25, 0.15, 0.05])
