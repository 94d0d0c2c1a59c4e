"""Orders of convergence in space and time, against exact and manufactured solutions."""

import numpy as np
import pytest
from problems import ALL, exact_wave, interval, irregular, logistic

import skfkpp


def closed(mesh, reacts):
    """U = (1 + t) exp(Σ cos(πx) / 2d) / 5, which implicit Euler steps exactly."""
    a = 0.5 / mesh.dim()

    def exact(x, t):
        return (1 + t) * np.exp(a * np.cos(np.pi * x).sum(axis=0)) / 5

    def source(x, t):
        u = exact(x, t)
        laplacian = np.pi**2 * (a**2 * np.sin(np.pi * x) ** 2 - a * np.cos(np.pi * x)).sum(axis=0)
        return u * (1 / (1 + t) - 0.1 * laplacian - reacts * (1 - u))

    problem = skfkpp.Problem(mesh, lambda x: exact(x, 0), diffusion=0.1, source=source)
    return problem, lambda x: exact(x, 0.5)


def pair(dim, n):
    """An irregular mesh and one that is twice as fine. Refining tetrahedra would spoil them."""
    return irregular(dim, n), irregular(3, 2 * n) if dim == 3 else irregular(dim, n, refinements=1)


def order(cases, scheme, degree):
    """The observed order between two meshes, the second twice as fine."""
    errors = [
        skfkpp.solve(problem, scheme, degree=degree, t_end=0.5, dt=0.5).final.error(exact)
        for problem, exact in cases
    ]
    return np.log2(errors[0] / errors[1])


def offered():
    for scheme in skfkpp.available_schemes():
        for dim in (1, 2, 3):
            top = skfkpp.forms.registry.make_scheme(scheme, {}).max_degree(dim)
            for degree in range(1, top + 1) if scheme != "diffusion" else [2 if dim < 3 else 1]:
                yield pytest.param(
                    scheme, dim, degree, marks=[pytest.mark.slow] * (dim * degree > 5)
                )


@pytest.mark.parametrize(("scheme", "dim", "degree"), list(offered()))
def test_order_in_space(scheme, dim, degree):
    n = {
        1: 12 if degree < 5 else 5,
        2: {5: 5, 6: 3}.get(degree, 7),
        3: {1: 6, 2: 4}.get(degree, 3),
    }[dim]
    cases = [closed(mesh, scheme != "diffusion") for mesh in pair(dim, n)]
    assert order(cases, scheme, degree) > degree + 0.65


def with_walls(mesh, kinds):
    """U = (1 + t) e^(k·x) / 20, with a full tensor and a capacity that varies."""
    dim = mesh.dim()
    k, tensor = np.array([0.9, 0.5, -0.4])[:dim], 0.1 * (np.eye(dim) + 0.3)

    def exact(x, t):
        return (1 + t) * (np.exp(k @ x) + 1) / 20

    def flux(x, t):
        normal = 1.0 * np.isclose(x, 1, atol=1e-12) - np.isclose(x, 0, atol=1e-12)
        return (tensor @ k) @ normal * (1 + t) * np.exp(k @ x) / 20

    def source(x, t):
        u = exact(x, t)
        return (
            u / (1 + t) - k @ tensor @ k * (1 + t) * np.exp(k @ x) / 20 - u * (1 - u / (1 + x[0]))
        )

    conditions = {
        "Dirichlet": skfkpp.Dirichlet(exact),
        "Flux": skfkpp.Flux(flux),
        "Robin": skfkpp.Robin(lambda x, t: 2 + t, lambda x, t: exact(x, t) + flux(x, t) / (2 + t)),
    }
    walls = dict(
        zip(["left", "right", "sides"][: dim + 1], map(conditions.get, kinds), strict=False)
    )
    problem = skfkpp.Problem(
        mesh,
        lambda x: exact(x, 0),
        diffusion=tensor,
        capacity=lambda x: 1 + x[0],
        source=source,
        boundary=walls,
    )
    return problem, lambda x: exact(x, 0.5)


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.parametrize("kind", ["Dirichlet", "Flux", "Robin"])
@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3)])
@pytest.mark.slow
def test_order_with_boundary_conditions(dim, degree, kind, scheme):
    cases = [with_walls(mesh, [kind] * 3) for mesh in pair(dim, 5)]
    assert order(cases, scheme, degree) > degree + 0.65


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.slow
def test_order_with_all_boundary_conditions_in_3d(scheme):
    cases = [with_walls(mesh, ["Dirichlet", "Robin", "Flux"]) for mesh in pair(3, 4)]
    assert order(cases, scheme, 1) > 1.65


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("scheme", ["cg-u", "dg-lambda", "cg-logit"])
def test_order_with_a_wall_at_zero(scheme, degree):
    """The logarithm is singular at the wall, which limits the order to 3/2 at any degree."""

    def case(n):
        def exact(x, t=0.5):
            return (1 + t) * np.sin(np.pi * x[0]) / 4

        def source(x, t):
            return exact(x, t) * (1 / (1 + t) + np.pi**2)

        walls = {"left": skfkpp.Dirichlet(0), "right": skfkpp.Dirichlet(0)}
        data = {"growth": 0, "source": source, "boundary": walls}
        return skfkpp.Problem(interval(n), lambda x: exact(x, 0), **data), exact

    expected = degree + 1 if scheme == "cg-u" else 1.5
    assert order([case(32), case(64)], scheme, degree) == pytest.approx(expected, abs=0.15)


METHODS = [("euler", 1), ("bdf2", 2), ("bdf3", 3), ("bdf4", 4), ("bdf5", 5)]


@pytest.mark.parametrize(("method", "expected"), METHODS)
@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.slow
def test_order_in_time_on_the_exact_wave(scheme, method, expected):
    problem = skfkpp.Problem(interval(130, -70, 60), lambda x: exact_wave(x, 0))
    errors = []
    for dt in (0.2, 0.1):
        solution = skfkpp.solve(problem, scheme, degree=4, t_end=4, dt=dt, method=method)
        assert solution.history.t == pytest.approx(np.arange(0, 4.01, dt))
        errors.append(solution.final.error(lambda x: exact_wave(x, 4)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("method", "expected"), METHODS)
def test_the_start_and_a_short_last_step_keep_the_order(method, expected):
    problem, errors = skfkpp.Problem(interval(2), 0.01), []
    for dt in (0.08, 0.04):
        final = skfkpp.solve(problem, t_end=2.01, dt=dt, method=method).final
        errors.append(abs(final(0.5) - logistic(0.01, 2.01)))
    assert np.log2(errors[0] / errors[1]) > expected - 0.3
