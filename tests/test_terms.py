"""All terms of the equation at once: their orders, their derivatives and what they keep."""

import numpy as np
import pytest
from problems import ALL, ball, coarse_on_purpose, interval, irregular
from test_lifting import residual, steep_step
from test_orders import pair
from ways import every_way, run

import skfkpp
from skfkpp import Dirichlet, Outflow, Problem, Robin, Scale, Schedule, solve
from skfkpp.forms.sides import Derivative

pytestmark = coarse_on_purpose
SCHEMES = ["p1-lumped", *ALL]
DRIFT = np.array([0.4, -0.3, 0.2])


def partial(f, x, k, step=1e-3):
    """∂f/∂x_k to order 4."""
    shift = step * np.eye(len(x))[:, [k]]
    return (8 * (f(x + shift) - f(x - shift)) - f(x + 2 * shift) + f(x - 2 * shift)) / (12 * step)


def manufactured(mesh, exact, drifts=True, crowds=True, events=()):
    """The problem with all terms, all of which change in time, that has this solution."""
    dim = mesh.dim()
    data = {
        "diffusion": lambda x, t: 0.2 + 0.1 * x[0] + 0.1 * t,
        "growth": lambda x, t: 1 + 0.5 * np.sin(x[0] + t),
        "capacity": lambda x, t: 2 + x[0] * t,
        "loss": lambda x, t: 0.3 + 0.2 * x[-1] * t,
        "velocity": lambda x, t: drifts * DRIFT[:dim, None] * (1 + x[0] + t),
    }
    g, phi = (lambda v: (1 - v) * (v + 0.2)), (lambda v: 1 + crowds * v**2)

    def source(x, t):
        def flux(y, k):
            u, slope = exact(y, t), partial(lambda z: exact(z, t), y, k)
            d = data["diffusion"](y, t) * phi(u / data["capacity"](y, t))
            return d * slope - data["velocity"](y, t)[k] * u

        u, change = exact(x, t), exact(x, t + 1e-20j).imag * 1e20
        rate = data["growth"](x, t) * g(u / data["capacity"](x, t)) - data["loss"](x, t)
        spread = sum(partial(lambda y, k=k: flux(y, k), x, k) for k in range(dim))
        return change - spread - rate * u

    return Problem(
        mesh,
        lambda x: exact(x, 0),
        **(data if drifts else data | {"velocity": None}),
        growth_law=g,
        diffusion_law=phi if crowds else None,
        source=source,
        boundary=Dirichlet(exact),
        events=events,
    )


def spaces():
    for scheme in SCHEMES:
        for dim, degree in (1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1):
            if degree == 1 or scheme != "p1-lumped":
                yield pytest.param(
                    scheme, dim, degree, marks=[pytest.mark.slow] * (dim * degree > 1)
                )


@pytest.mark.parametrize(("scheme", "dim", "degree"), list(spaces()))
def test_order_in_space(scheme, dim, degree):
    def exact(x, t):  # which implicit Euler steps exactly
        return (1 + t) * (1 + np.exp(np.sin(2 * x[0]) - x[1:].sum(axis=0) / 2)) / 10

    errors = [
        solve(
            manufactured(mesh, exact, "logit" not in scheme),
            scheme,
            degree=degree,
            t_end=0.5,
            dt=0.5,
        ).final.error(lambda x: exact(x, 0.5))
        for mesh in pair(dim, (10, 6, 4)[dim - 1])
    ]
    assert np.log2(errors[0] / errors[1]) > degree + 0.65


def orders_in_time(problem, scheme, method, steps):
    """The order that three runs show, each with half the step of the one before."""
    x = np.linspace(0.05, 0.95, 19)[None]
    a, b, c = (
        solve(problem, scheme, t_end=1, dt=1 / (steps * k), method=method).final(x)
        for k in (1, 2, 4)
    )
    return np.log2(np.abs(a - b).max() / np.abs(b - c).max())


def wavy(x, t):
    return (2 + np.sin(3 * t + x[0])) / 6


METHODS = [
    *((scheme, "bdf2", 2) for scheme in SCHEMES),
    ("cg-lambda", "euler", 1),
    ("cg-lambda", "bdf3", 3),
    ("dg-lambda", "bdf4", 4),
]


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "method", "order"), METHODS)
def test_order_in_time(scheme, method, order):
    problem = manufactured(interval(6), wavy, "logit" not in scheme)
    assert orders_in_time(problem, scheme, method, 16) > order - 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "method", "order"), [*METHODS, ("p1-lumped", "explicit", 3), ("cg-u", "imex", 5)]
)
def test_steps_keep_their_order_across_events_and_switches(scheme, method, order):
    problem = Problem(
        interval(4),
        lambda x: 0.3 + 0.2 * np.cos(np.pi * x[0]),
        diffusion=0.01,
        growth=Schedule({0: 2, 0.625: lambda x, t: 3 * np.cos(3 * t)}),
        loss=lambda x, t: 0.5 * t,
        velocity=None if "logit" in scheme else lambda x, t: 0.1 * t * x * (1 - x),
        growth_law=lambda v: 1 - v**2,
        events=[Scale(0.25, lambda x: 0.5 + 0.2 * x[0]), skfkpp.Add(0.25, 0.1)],
    )
    assert orders_in_time(problem, scheme, method, 16 if order < 5 else 8) > order - 0.35


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "method", "degree"), [("p1-lumped", "explicit", 1), ("cg-u", "imex", 3)]
)
def test_steps_without_newton_converge_with_all_their_terms(scheme, method, degree):
    errors = [
        solve(
            manufactured(interval(cells), wavy, crowds=method != "imex"),
            scheme,
            degree=degree,
            t_end=1,
            dt=0.05 / cells,
            method=method,
        ).final.error(lambda x: wavy(x, 1))
        for cells in (4, 8)
    ]
    assert np.log2(errors[0] / errors[1]) > degree + 0.65


def all_terms(scheme, dim):
    return {
        "loss": lambda x: 0.5 + x[0],
        "velocity": None if "logit" in scheme else lambda x: 20 * DRIFT[:dim, None] * x[0],
        "growth_law": lambda v: (1 - v) * (v - 0.2),
        "diffusion_law": lambda v: 0.2 + v**2,
        "boundary": {"left": Dirichlet(0.7), "right": Outflow()},
    }


@pytest.mark.parametrize(("dim", "degree"), [(1, 3), (2, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-lambda", "dg-logit"])
def test_the_jacobian_equals_differences_on_steep_cells(scheme, dim, degree):
    form, w, moment = steep_step(scheme, dim, degree, **all_terms(scheme, dim))
    system = form.system(w, moment, Derivative.EXACT)
    direction = np.random.default_rng(1).normal(size=len(w))
    ahead, behind = (residual(form, w + h * direction, moment) for h in (1e-6, -1e-6))
    found = system.jacobian @ direction * np.exp(system.scales)
    np.testing.assert_allclose(found, (ahead - behind) / 2e-6, atol=1e-7 * np.abs(found).max())


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("scheme", ["p1-lumped", "cg-u"])
def test_the_jacobian_equals_differences_in_u(scheme, dim):
    system = skfkpp.StepSystem(Problem(irregular(dim, 3), 0.5, **all_terms(scheme, dim)), scheme)
    w, direction = np.random.default_rng(0).uniform(0.1, 1, (2, system.basis.N)) ** 3
    ahead, behind = (system.residual(w + h * direction, None, 0.1) for h in (1e-7, -1e-7))
    found = system.jacobian(w, None, 0.1) @ direction
    np.testing.assert_allclose(found, (ahead - behind) / 2e-7, atol=1e-6 * np.abs(found).max())


@every_way("cg-u", " 2")
@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_positivity_and_the_mass_balance_hold_with_all_terms(way, dim):
    """With a uniform net rate, the mass is known whatever moves it."""
    rng = np.random.default_rng(dim)
    turn, tensor = rng.normal(size=(2, dim, dim))
    problem = Problem(
        irregular(dim, (5, 3)[dim - 2], seed=dim),
        ball,
        diffusion=Schedule({0: 1e-3, 0.2: 1e-3 * tensor @ tensor.T}),
        velocity=None if "logit" in way else lambda x, t: turn @ (x - 0.5) + np.cos(t),
        diffusion_law=lambda v: 0.1 + v,
        growth=0,
        loss=Schedule({0: 0, 0.1: 1}),
        events=[Scale(0.1, 0.5)],
    )
    history = run(problem, way, 0.3, rtol=1e-3).history  # and so Newton's method to 1e-6
    assert history.min.min() >= 0
    assert history.mass[history.t < 0.1] == pytest.approx(history.mass[0], rel=1e-6)
    assert history.mass[-1] == pytest.approx(history.mass[0] * 0.5 * np.exp(-0.2), rel=2e-3)


@every_way("cg-u", "lambda")
def test_the_upper_bound_holds_without_a_drift(way):
    problem = Problem(
        irregular(2, 5),
        lambda x: ball(x) / 0.8,
        diffusion=skfkpp.fibre_tensor([1, 0.5], lambda x, t: 0.05 + 0.1 * t, 0.002),
        growth=lambda x, t: 4 + 3 * np.sin(5 * t),
        growth_law=lambda v: 1 - v**3,
        diffusion_law=lambda v: 0.1 + v,
        loss=lambda x: 1.0 * (x[0] > 0.8),
        events=[Scale(0.5, 0.9)],
    )
    history = run(problem, way, 1, rtol=1e-3).history
    assert history.min.min() >= 0
    assert 0.9 < history.max[-1] <= history.max.max() <= 1


@pytest.mark.parametrize("scheme", ["cg-lambda", "p1-lumped"])
def test_the_entropy_falls_under_laws_that_lead_to_the_capacity(scheme):
    problem = Problem(
        interval(20),
        ball,
        diffusion=lambda x, t: 0.01 * (1 + t),
        growth_law=lambda v: 1 - v**2,
        diffusion_law=lambda v: 0.1 + v,
    )
    assert (np.diff(solve(problem, scheme, t_end=3, dt=0.2).history.entropy) < 0).all()


@pytest.mark.parametrize("scheme", ["p1-lumped", "cg-lambda"])
def test_one_condition_holds_on_the_whole_boundary(scheme):
    mesh, wall = irregular(2, 4), Robin(2, 0.1)
    whole, named = (
        solve(Problem(mesh, 0.5, boundary=boundary), scheme, t_end=0.2, dt=0.1).final
        for boundary in (wall, dict.fromkeys(mesh.boundaries, wall))
    )
    assert whole.coefficients == pytest.approx(named.coefficients, rel=1e-8)
    assert whole([0.5, 0.0]) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ALL[1:])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("power", [1, 2])
def test_given_steps_start_from_a_jump_under_a_porous_law(scheme, degree, power):
    problem = Problem(irregular(1, 24), ball, diffusion=0.05, diffusion_law=lambda v: v**power)
    for dt, method in (0.05, "bdf2"), (0.2, "euler"), (0.005, "euler"):
        found, lumped = (
            solve(problem, name, degree=p, t_end=2 * dt, dt=dt, method=method).history.mass[-1]
            for name, p in ((scheme, degree), ("p1-lumped", 1))
        )
        assert found == pytest.approx(lumped, rel=0.01)


def test_a_fast_drift_is_followed_by_explicit_steps():
    problem = Problem(interval(400), ball, diffusion=0.2, growth=0, velocity=40, boundary=Outflow())
    stats = solve(problem, "p1-lumped", t_end=0.5, callback=lambda field: True).stats
    assert stats.method == "explicit"
