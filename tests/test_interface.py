"""What an analyst can say in a scheme, against exact solutions and plain scikit-fem."""

from itertools import product

import numpy as np
import pytest
import skfem
from problems import ALL, ball, bump, interval, irregular, step
from scipy import sparse, special
from scipy.integrate import solve_ivp
from skfem import helpers

import skfkpp
from skfkpp import InputError, Problem, StepSystem, forms, solve
from skfkpp.forms import AssembledTerm, CellTerm, FaceTerm, dot, jump, mean, stiffness

VARIABLES = {"u": forms.IDENTITY, "lambda": forms.EXPONENTIAL, "logit": forms.LOGISTIC}
each_variable = pytest.mark.parametrize("variable", VARIABLES)


def scheme(variable, *terms, change=None, degree=1, **attributes):
    terms = [CellTerm(term) if callable(term) else term for term in terms]
    attributes |= {"variable": VARIABLES[variable], "terms": lambda self, _: terms}
    if change:
        attributes["time_derivative"] = lambda self, discretisation: change(discretisation)
    return type("Own", (skfkpp.Scheme,), attributes)(degree)


def diffusion(w, v, cells):
    return w.mobility * stiffness(w, v)


def assert_exact_jacobian(system, scale=0.3):
    rng = np.random.default_rng(0)
    w, old, direction = 0.5 + scale * rng.uniform(-1, 1, (3, system.basis.N))
    plus, minus = (system.residual(w + h * direction, old, 0.3) for h in (1e-6, -1e-6))
    slope = system.jacobian(w, old, 0.3) @ direction
    np.testing.assert_allclose((plus - minus) / 2e-6, slope, atol=1e-7 * np.abs(slope).max())


@pytest.mark.parametrize(
    "loss",
    [
        lambda w, v, cells: forms.exp(w.value) * v.value,
        lambda w, v, cells: np.exp(w.value) * v.value,
        lambda w, v, cells: w.density * v.value,
        lambda w, v, cells: w.mobility**2 / w.density * v.value,
        lambda w, v, cells: np.sqrt(w.mobility * w.mobility) * v.value,
        lambda w, v, cells: (1 + w.mobility / 2 - 1 + w.density / 2) * v.value,
        lambda w, v, cells: w.scaled(forms.exp(w.value)) * v.value,
        lambda w, v, cells: w.value.chain(w.mobility.value, w.mobility.value) * v.value,
    ],
)
def test_however_a_loss_is_written_it_is_the_same_equation(loss):
    own = scheme("lambda", diffusion, loss)
    final = solve(Problem(interval(4), 0.1), own, t_end=1, rtol=1e-7).final
    assert final(0.5) == pytest.approx(0.1 / np.e, rel=1e-5)


def test_a_plain_exponential_does_not_underflow_in_a_tail():
    own = scheme("lambda", lambda w, v, cells: np.exp(w.value) * dot(w.grad, v.grad))
    problem = Problem(interval(600, 0, 600), lambda x: x[0] < 10, growth=0)
    found, expected = (solve(problem, s, t_end=0.03, dt=0.01).final for s in (own, "cg-lambda"))
    assert expected.coefficients.min() < -800  # e^λ is 0 as a double
    np.testing.assert_allclose(found.coefficients, expected.coefficients, atol=1e-6)


FUNCTIONS = [
    *(np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sqrt, np.cbrt, np.square),
    *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.tanh),
    *(np.arcsinh, np.arctanh, np.reciprocal, special.expit, special.erf, special.erfc),
    lambda u: np.arccosh(1 + u),
    lambda u: u**2.5 + 2**u + u**u - np.power(u, -1),
    lambda u: 1 / (1 + u) - u / (2 + u * u),
    lambda u: abs(u - 0.21) + np.sign(u - 0.5) * u,
    lambda u: np.maximum(u, 0.22) * np.minimum(0.6, u) + np.hypot(u, 0.3),
    lambda u: np.where(u > 0.22, u * u, 0.1) + np.clip(u, 0.2, 0.3),
]


@each_variable
@pytest.mark.parametrize("function", FUNCTIONS)
def test_numpy_functions_of_the_density(function, variable):
    own = scheme(variable, lambda w, v, cells: function(w.density / 3) * v.value)
    system = StepSystem(Problem(irregular(2, 2), 0.5), own)
    w = np.random.default_rng(1).uniform(0.2, 0.8, system.basis.N)
    density = VARIABLES[variable].density
    form = skfem.LinearForm(lambda v, at: function(density(np.array(at.w)) / 3) * v)
    np.testing.assert_allclose(
        system.residual(w, w, 1), form.assemble(system.basis, w=w), atol=1e-14
    )
    assert_exact_jacobian(system)


@each_variable
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_gradients_position_and_time_equal_plain_forms(dim, variable):
    def on_cells(w, v, cells):
        flux = (1 + dot(w.grad, w.grad)) ** 0.5 * (cells.diffusion @ w.grad) - cells.x * w.density
        return dot(flux, v.grad) + cells.t * w.grad[0] * cells.h * v.value / 2

    def on_faces(w, v, faces):
        upwind = np.where(faces.normal[0] > 0, w.minus.density, w.plus.density)
        drift = faces.x[0] * faces.normal[0] * upwind * jump(v.value)
        return drift + dot(jump(w.grad), faces.normal) * mean(w.value**2 * v.grad)[0]

    tensor, mesh = np.eye(dim) + 0.3, irregular(dim, 2)
    own = scheme(variable, on_cells, FaceTerm(on_faces), continuous=False, degree=2)
    system = StepSystem(Problem(mesh, 0.5, diffusion=tensor), own)
    basis, density = system.basis, VARIABLES[variable].density
    w = np.random.default_rng(1).uniform(0.2, 0.8, basis.N)
    corners = mesh.p[:, mesh.t]
    h = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=0).max(axis=(0, 1))[:, None]

    @skfem.LinearForm
    def plain(v, at):
        g = at.w.grad
        flux = np.sqrt(1 + helpers.dot(g, g)) * np.einsum("ij,j...->i...", tensor, g)
        return helpers.dot(flux - at.x * density(at.w), v.grad) + 0.7 * g[0] * h * v / 2

    expected = plain.assemble(basis, w=w)
    sides = system._form.discretisation.facet_bases
    (a, b), n = (side.interpolate(w) for side in sides), sides[0].normals
    for side, trace, sign in zip(sides, (a, b), (1, -1), strict=True):

        def face(v, at, trace=trace, sign=sign):
            drift = at.x[0] * n[0] * density(np.where(n[0] > 0, a, b)) * sign * v
            return drift + helpers.dot(a.grad - b.grad, n) * trace**2 * v.grad[0] / 2

        expected += skfem.LinearForm(face).assemble(side)
    np.testing.assert_allclose(system.residual(w, w, 1, t=0.7), expected, atol=1e-10)
    assert_exact_jacobian(system)


@each_variable
def test_a_drift_piles_the_density_up_at_a_wall(variable):
    own = scheme(variable, diffusion, lambda w, v, cells: -w.density * dot([2], v.grad), degree=3)
    final = solve(Problem(interval(10), 0.2), own, t_end=5).final
    assert final.error(lambda x: 0.4 * np.exp(2 * x[0]) / np.expm1(2)) < 1e-5


@each_variable
def test_a_nonlinear_diffusion_with_a_moving_source(variable):
    def exact(x, t):
        return 0.5 + 0.2 * np.cos(np.pi * x[0]) * np.exp(-t)

    def integrand(w, v, cells):
        u, sine = exact(cells.x, cells.t), 0.2 * np.sin(np.pi * cells.x[0]) * np.exp(-cells.t)
        f = 0.5 - u - np.pi**2 * (sine**2 - u * (u - 0.5))
        return w.density * w.mobility * stiffness(w, v) - f * v.value

    problem = Problem(interval(12), lambda x: exact(x, 0))
    final = solve(problem, scheme(variable, integrand, degree=3), t_end=1, rtol=1e-7).final
    assert final.error(lambda x: exact(x, 1)) < 2e-6


def lumped_change(discretisation):
    return [CellTerm(lambda w, v, cells: w.rate * v.value, lumped=True)]


def lumped_reaction(w, v, cells):
    return -cells.growth * w.logistic(cells.capacity) * v.value


@pytest.mark.parametrize(
    ("variable", "stepping"),
    [("u", {}), *product(VARIABLES, [{"dt": 0.02}, {"dt": 0.1, "method": "bdf2"}])],
)
@pytest.mark.filterwarnings("ignore::skfkpp.AccuracyWarning")
def test_lumping_is_a_scheme(variable, stepping):
    terms = diffusion, CellTerm(lumped_reaction, lumped=True)
    own = scheme(variable, *terms, change=lumped_change, conservative=True)
    history = solve(step(20, diffusion=1e-3), own, t_end=5, **stepping).history
    assert history.mass[0] == pytest.approx(0.4)
    assert history.min.min() > -1e-12

    def differences(t, u):
        return 0.4 * np.diff(np.pad(u, 1, "reflect"), 2) + u * (1 - u)

    u = solve_ivp(differences, (0, 5), [0.8] * 10 + [0.4] + [0] * 10, rtol=1e-8).y[:, -1]
    assert history.mass[-1] == pytest.approx(np.trapezoid(u, dx=0.05), rel=0.01)


def test_lumping_by_an_integrand_and_by_a_matrix_take_the_textbook_step():
    def by_matrix(discretisation):
        masses = skfem.LinearForm(lambda v, _: v).assemble(discretisation.basis)
        return [AssembledTerm(lambda rate: masses * rate, lambda _: sparse.diags_array(masses))]

    problem = Problem(irregular(2, 5), bump, growth=0)
    for change in (lumped_change, by_matrix):
        own = scheme("u", diffusion, change=change)
        solution, system = solve(problem, own, t_end=0.2, dt=0.1), StepSystem(problem, own)
        masses = skfem.LinearForm(lambda v, _: v).assemble(system.basis)
        np.testing.assert_allclose(system.mass().toarray(), np.diag(masses), atol=1e-15)
        laplace = skfem.BilinearForm(lambda u, v, _: helpers.dot(u.grad, v.grad))
        old, new = (field.coefficients for field in solution[1:])
        residual = masses * (new - old) + 0.1 * laplace.assemble(system.basis) @ new
        assert np.abs(residual).max() < 1e-13
        assert solution.history.mass == pytest.approx(solution.history.mass[0], rel=1e-12)


def test_a_blend_of_lumped_and_consistent_mass_is_of_fourth_order():
    def change(_):
        return [
            CellTerm(lambda w, v, cells: w.rate * v.value / 2, lumped) for lumped in (False, True)
        ]

    def decay_error(cells):
        problem = Problem(interval(cells), lambda x: 1 + np.cos(np.pi * x[0]), growth=0)
        own = scheme("u", diffusion, change=change)
        a, b = solve(problem, own, t_end=0.2, dt=0.002, method="bdf5", save_at=[0.1, 0.2])
        return abs(np.log((a(0) - 1) / (b(0) - 1)) / 0.1 - np.pi**2)

    assert decay_error(4) / decay_error(8) == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("name", ALL)
def test_a_step_system_is_numbered_like_the_fields_basis(name):
    problem = Problem(irregular(2, 40), bump, capacity=2, source=lambda x, t: t * x[0])
    _, first, second = solve(problem, name, t_end=0.2, dt=0.1)
    system = StepSystem(problem, name)
    assert np.abs(system.residual(first, None, 0.1)).max() < 1e-9
    assert np.abs(system.residual(second, first, 0.1)).max() < 1e-9
    assert np.abs(system.residual(second, first, 0.2)).max() > 1e-7
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(second.basis)
    assert abs(system.mass() - mass / (4 if "logit" in name else 1)).max() < 1e-15
    with pytest.raises(InputError, match="same scheme"):
        system.residual(np.ones(3), first, 0.1)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (scheme("u", lambda w, v, cells: w.value), "v.value"),
        (scheme("u", lambda w, v, cells: stiffness(w, v) - w.value), "v.value"),
        (scheme("u", lambda w, v, cells: v.value * v.value), "twice"),
        (scheme("u", lambda w, v, cells: w.grad * v.grad), "forms.dot"),
        (scheme("u", lambda w, v, cells: dot([1, 2, 3], v.grad)), "3 and of 2"),
        (scheme("u", lambda w, v, cells: dot(w.value, v.grad)), "scalar as a vector"),
        (scheme("u", lambda w, v, cells: special.gamma(w.value) * v.value), "gamma.*chain"),
        (scheme("u", lambda w, v, cells: w.flux * v.value), "faces only"),
        (scheme("u", FaceTerm(lambda w, v, f: w.value * v.value), continuous=False), "each side"),
        (scheme("u", diffusion, change=lumped_change, degree=2), "degree 1"),
        (scheme("u", "diffusion"), "list of terms"),
    ],
)
def test_slips_in_a_scheme_are_named(own, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(irregular(2, 2), ball), own, t_end=0.1, dt=0.1)


@pytest.mark.parametrize("variable", ["u", pytest.param("lambda", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda w, v, c: c.D * stiffness(w, v), r"asks the cells for 'D'.* diffusion \(D\)"),
        (lambda w, v, c: w.u * v.value, "asks the unknown for 'u'.* density"),
        (lambda w, v, c: w.value * v.val, "asks the test function for 'val'"),
        (lambda w, v, c: w.value * v, "Write v.value"),
        (lambda w, v, c: w * v.value, "Write w.value"),
        (lambda w, v, c: np.exp(w) * v.value, "Write w.value"),
        (lambda w, v, c: c.diffusion * dot(w.grad, v.grad), r"shape \(2, 2.*diffusion @ w.grad"),
        (lambda w, v, c: c.x * w.value * v.value, r"cells.x\[0\]"),
        (lambda w, v, c: np.ones(5) * w.value * v.value, "one number at each point"),
        (lambda w, v, c: w.grad @ v.grad, "forms.dot"),
        (lambda w, v, c: v.value**2, "only be a factor"),
        (lambda w, v, c: (1 if w.value > 0 else 0) * v.value, "numpy.where"),
        (lambda w, v, c: w.logistic * v.value, "Call a method"),
        (lambda w, v, c: jump(w.value) * v.value, "in a FaceTerm"),
        (FaceTerm(lambda w, v, f: jump(w.value) * jump(v)), "Write v.value"),
        (FaceTerm(lambda w, v, f: f.n[0] * jump(v.value)), "asks the faces for 'n'.* normal"),
    ],
)
def test_slips_in_an_integrand_are_named_with_its_place(variable, term, message):
    own = scheme(variable, diffusion, term, continuous=not isinstance(term, FaceTerm))
    with pytest.raises(InputError, match=rf"line \d+ of .*test_interface.py .*{message}"):
        solve(Problem(irregular(2, 2), 0.5), own, t_end=0.1, dt=0.1)


def test_an_integrands_own_error_keeps_its_type():
    with pytest.raises(IndexError):
        solve(Problem(interval(2), 0.5), scheme("u", lambda w, v, c: [][0]), t_end=0.1, dt=0.1)
