"""The fast assembly against plain scikit-fem, finite differences and the coercivity lemma."""

from itertools import product
from math import factorial, prod

import numpy as np
import pytest
import skfem
from problems import ALL, irregular
from scipy.special import expit
from skfem.helpers import dot, grad, mul

import skfkpp
from skfkpp.algebra.team import Team
from skfkpp.base.exponential import exponential
from skfkpp.forms import IDENTITY, FaceTerm, jump, mean
from skfkpp.forms.assembly import Assembler
from skfkpp.forms.registry import make_scheme
from skfkpp.forms.sides import Derivative, Moment
from skfkpp.model.problem import model_of
from skfkpp.space.discretisation import Discretisation
from skfkpp.space.element import Lagrange
from skfkpp.space.part import Part
from skfkpp.space.quadrature import simplex_rule
from skfkpp.space.selection import Selection
from skfkpp.space.space import Space


def discretise(problem, name, **options):
    scheme = make_scheme(name, options)
    space = Space(Part(problem.mesh, Team()), scheme.degree, scheme.continuous)
    return scheme, Discretisation(model_of(problem), space, scheme.reacts, 1.0)


def assemble(scheme, discretisation, w, derivative=Derivative.NONE):
    """Return the residual and the Jacobian without their row scaling."""
    system = Assembler(Selection(discretisation), scheme.variable).assemble(
        scheme.terms(discretisation), w, derivative, Moment()
    )
    rows = np.exp(system.scales)
    return rows * system.residual, derivative and rows[:, None] * system.jacobian.toarray()


def random_tensors(rng, mesh):
    a = rng.normal(size=(mesh.nelements, mesh.dim(), mesh.dim()))
    return (a @ a.transpose(0, 2, 1) + 0.1 * np.eye(mesh.dim())).transpose(1, 2, 0)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("order", range(1, 17))
def test_quadrature_is_positive_and_exact(dim, order):
    points, weights = simplex_rule(dim, order)
    assert weights.min() > 0
    for powers in product(range(order + 1), repeat=dim):
        if sum(powers) == order:
            exact = factorial(dim) * prod(map(factorial, powers)) / factorial(dim + order)
            assert (points.T**powers).prod(axis=1) @ weights == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(("dim", "degree"), [(1, 7), (2, 3), (2, 7), (3, 2), (3, 4)])
def test_the_continuous_element_is_continuous(dim, degree):
    mesh = Part(irregular(dim, 2), Team()).mesh
    sides = [
        skfem.InteriorFacetBasis(mesh, Lagrange(dim, degree, True), side=k, intorder=4)
        for k in (0, 1)
    ]
    w = np.random.default_rng(0).normal(size=sides[0].N)
    np.testing.assert_allclose(sides[0].interpolate(w), sides[1].interpolate(w), atol=1e-11)


@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (1, 4), (2, 1), (2, 3), (3, 1), (3, 2)])
@pytest.mark.parametrize("name", ALL)
def test_terms_equal_plain_scikit_fem_forms(name, dim, degree):
    rng = np.random.default_rng(dim + degree)
    mesh = irregular(dim, 2)
    tensors, growth = random_tensors(rng, mesh), rng.normal(size=mesh.nelements)
    problem = skfkpp.Problem(mesh, 0.5, diffusion=tensors, growth=growth)
    options = {"c_inv": 1.3} if "dg" in name else {}
    scheme, discretisation = discretise(problem, name, degree=degree, **options)
    basis = discretisation.basis
    w = rng.normal(scale=0.5, size=basis.N)
    density, mobility = {
        "u": (lambda w: w, lambda w: 1 + 0 * w),
        "lambda": (np.exp, np.exp),
        "logit": (expit, lambda w: expit(w) * expit(-w)),
    }[name[3:]]

    @skfem.LinearForm
    def on_cells(v, at):
        u = density(at.w)
        flux = mobility(at.w) * mul(tensors[..., None], grad(at.w))
        return dot(flux, grad(v)) - growth[:, None] * u * (1 - u) * v

    expected = on_cells.assemble(basis, w=w)
    if "dg" in name:
        sides, cells = (
            discretisation.facet_bases,
            np.array([side.tind for side in discretisation.facet_bases]),
        )
        n, traces = sides[0].normals, [side.interpolate(w) for side in sides]
        conormal = [mul(tensors[..., c, None], n) for c in cells]
        across = [dot(c, n) for c in conormal]
        omega = across[1] / sum(across), across[0] / sum(across)
        m = [mobility(np.asarray(trace)) for trace in traces]
        corners = discretisation.mesh.p[:, discretisation.mesh.t]
        diameters = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=0).max(axis=(0, 1))
        sup = np.maximum(np.abs(w[basis.element_dofs]).max(0), np.abs(basis.interpolate(w)).max(1))
        alpha = 1.5 * 1.3**2 * np.maximum(*m) ** 2 / mobility(-sup[cells].max(axis=0))[:, None]
        penalty = (
            2 * omega[0] * across[0] * degree**2 / diameters[cells].min(axis=0)[:, None] * alpha
        )
        jump = traces[0] - traces[1]
        flux = sum(omega[k] * m[k] * dot(conormal[k], grad(traces[k])) for k in (0, 1))
        for k, sign in enumerate((1, -1)):

            def on_faces(v, at, k=k, sign=sign):
                symmetry = omega[k] * m[k] * dot(conormal[k], grad(v)) * jump
                return (penalty * jump - flux) * sign * v - symmetry

            expected += skfem.LinearForm(on_faces).assemble(sides[k])
    found, _ = assemble(scheme, discretisation, w)
    np.testing.assert_allclose(found, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize(("dim", "degree"), [(1, 3), (2, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize("name", [*ALL, "diffusion"])
def test_jacobian_against_finite_differences(name, dim, degree):
    rng = np.random.default_rng(dim)
    mesh = irregular(dim, 2)
    boundary = {"left": skfkpp.Dirichlet(0.3), "right": skfkpp.Robin(2, 2.5)}
    problem = skfkpp.Problem(
        mesh,
        0.5,
        diffusion=lambda x: (np.eye(dim)[..., None] + 0.3) * (1 + x[0]),
        growth=lambda x: 1 - 2 * x[0],
        capacity=lambda x: 1 + x[0],
        source=lambda x, t: x[0] + t,
        boundary=boundary | ({"sides": skfkpp.Flux(0.2)} if dim > 1 else {}),
    )
    options = {"epsilon": 0.1} if name == "dg-lambda" else {}
    system = skfkpp.StepSystem(problem, name, degree=degree, **options)
    w, old = rng.normal(scale=0.7, size=(2, system.basis.N))
    jacobian = system.jacobian(w, old, 0.3, 1)
    for direction in rng.normal(size=(3, len(w))):
        plus, minus = (system.residual(w + h * direction, old, 0.3, 1) for h in (1e-7, -1e-7))
        slope = jacobian @ direction
        np.testing.assert_allclose((plus - minus) / 2e-7, slope, atol=1e-6 * np.abs(slope).max())


def test_a_sup_norm_that_is_not_lagged_has_its_slope_in_every_jacobian():
    _, discretisation = discretise(skfkpp.Problem(irregular(2, 3), 0.5), "dg-lambda", degree=2)
    terms = [FaceTerm(lambda w, v, faces: mean(w.sup_norm) * jump(v.value))]
    assembler = Assembler(Selection(discretisation), IDENTITY)
    w = np.random.default_rng(0).normal(size=discretisation.space.size)
    system = assembler.assemble(terms, w, Derivative.LAGGED, Moment())
    # The term is homogeneous of degree 1.
    np.testing.assert_allclose(system.jacobian @ w, system.residual, atol=1e-13)


@pytest.mark.parametrize("seed", range(18))
def test_coercivity_lemma(seed):
    """B(v; v, v) ≥ 2 ∫ |∇e^(v/2)|² + 2 C² ∫ p²/h [e^(v/2)]², on thin cells too."""
    rng = np.random.default_rng(seed)
    dim, degree = seed % 3 + 1, seed // 3 % 3 + 1
    mesh = irregular(dim, 2, seed).scaled(list(10.0 ** rng.uniform(-2, 0, dim)))
    scheme, discretisation = discretise(skfkpp.Problem(mesh, 1), "diffusion", degree=degree)
    (faces,) = discretisation.faces
    for size in (1e-3, 0.3, 3):
        v = rng.normal(scale=size, size=discretisation.space.size)
        inside = discretisation.basis.interpolate(v)
        bound = (
            np.exp(inside) * dot(grad(inside), grad(inside)) / 2 * discretisation.basis.dx
        ).sum()
        roots = [np.exp(faces.tables.evaluate(0, v[side.dofs])[0] / 2) for side in faces.sides]
        jumps = faces.tables.weights @ (roots[0] - roots[1]) ** 2 * faces.measure
        bound += (2 * faces.c_inv**2 * degree**2 / faces.h * jumps).sum()
        assert v @ assemble(scheme, discretisation, v)[0] >= bound


@pytest.mark.parametrize("name", ["dg-lambda", "dg-logit"])
@pytest.mark.parametrize("kind", ["tensors", "jumps", "jumps inside cells"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_worst_direction_is_coercive_for_any_diffusion(dim, kind, name):
    rng = np.random.default_rng(dim)
    mesh = irregular(dim, 2 if dim == 3 else 4).scaled([1, 0.05, 1][:dim])
    diffusion = {
        "tensors": random_tensors(rng, mesh),
        "jumps": 1e4 ** rng.integers(0, 2, mesh.nelements),
        "jumps inside cells": lambda x: 1e4 ** (np.sin(40 * x[0]) > 0.8),
    }[kind]

    def least_eigenvalue(**options):
        problem = skfkpp.Problem(mesh, 1, diffusion=diffusion, growth=0)
        scheme, discretisation = discretise(problem, name, degree=2, **options)
        _, matrix = assemble(
            scheme, discretisation, np.zeros(discretisation.space.size), Derivative.EXACT
        )
        values = np.linalg.eigvalsh(matrix)
        return values[0] / values[-1]

    assert least_eigenvalue() > -1e-13
    assert least_eigenvalue(c_inv=0.2) < -1e-6


@pytest.mark.parametrize("name", ["cg-lambda", "dg-lambda", "dg-logit"])
def test_scaled_rows_do_not_underflow(name):
    scheme, discretisation = discretise(skfkpp.Problem(irregular(2, 3), 1), name, degree=2)
    w = np.random.default_rng(0).normal(size=discretisation.space.size)
    assembler, terms = (
        Assembler(Selection(discretisation), scheme.variable),
        scheme.terms(discretisation),
    )
    shallow, deep = (
        assembler.assemble(terms, w - d, Derivative.EXACT, Moment()) for d in (60, 5000)
    )
    size = np.abs(shallow.jacobian.data).max()
    np.testing.assert_allclose(deep.residual, shallow.residual, atol=1e-9 * size)
    np.testing.assert_allclose(deep.jacobian.data, shallow.jacobian.data, atol=1e-9 * size)


@pytest.mark.parametrize("name", ["cg-lambda", "dg-lambda"])
def test_a_jacobian_takes_the_memory_of_another_only_when_no_view_of_that_is_left(name):
    scheme, discretisation = discretise(skfkpp.Problem(irregular(2, 3), 1), name)
    w = np.random.default_rng(0).normal(size=discretisation.space.size)
    assembler = Assembler(Selection(discretisation), scheme.variable)

    def entries(w):
        system = assembler.assemble(scheme.terms(discretisation), w, Derivative.EXACT, Moment())
        return system.jacobian.data.ravel()[1:]

    first = entries(w)
    values, address = first.copy(), first.ctypes.data
    second = entries(-w)
    assert (first == values).all()
    assert (second != values).any()
    del first
    third = entries(w)
    assert third.ctypes.data == address
    assert (third == values).all()


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_unknowns_are_numbered_as_in_scikit_fem(dim, degree, continuous):
    space = Space(Part(irregular(dim, 3), Team()), degree, continuous)
    assert np.array_equal(space.dofs, space.numbering.element_dofs)
    assert space.size == space.numbering.N


def test_the_compiled_exponential_matches_numpys():
    x = np.append(np.random.default_rng(0).uniform(-760, 720, 2**15), [0, np.nan, np.inf, -np.inf])
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(exponential(x), np.exp(x), rtol=5e-16, atol=1e-323)
    assert exponential(x)[-4] == 1
