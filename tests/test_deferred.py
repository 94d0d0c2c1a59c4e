"""The deferred arithmetic of large batches, against NumPy's."""

import operator

import numpy as np
import pytest
from problems import irregular
from test_interface import FUNCTIONS, VARIABLES, diffusion, scheme

from skfkpp import Dirichlet, InputError, Problem, Robin, StepSystem
from skfkpp.base.deferred import Deferred, Tape, evaluated, given
from skfkpp.base.strips import STRIP
from skfkpp.forms import FaceTerm, dot, jump, larger, mean

OPERATIONS = [
    *(operator.add, operator.sub, operator.mul, np.maximum, np.minimum, np.multiply),
    lambda a, b: a / (b * b + 1),
    lambda a, b: np.exp(-(a * a)) - b,
    lambda a, b: np.where(a > b, a, -b) * a,
    lambda a, b: np.sin(a) + b**2,
]


@pytest.mark.parametrize("count", [STRIP, STRIP + 1, 3 * STRIP - 5])
@pytest.mark.parametrize("seed", range(8))
def test_random_expressions_equal_numpys(seed, count):
    rng, tape = np.random.default_rng(seed), Tape(count)
    arrays = [rng.normal(size=(*rows, count)) for rows in [(), (1,), (3,), (2, 1), (2, 3)]]
    plain = [2, np.float32(0.5), *(rng.normal(size=s) for s in [(1, 1), (3, 1), (3, count)])]
    pairs = [(given(tape, x), x) for x in arrays]
    for _ in range(40):
        first = pairs[rng.integers(len(pairs))]
        second = rng.permutation(np.fromiter(pairs + [(x, x) for x in plain], object))[0]
        if first[1].ndim == 3 and rng.random() < 0.3:
            first = first[0][1], first[1][1]
        operation, order = rng.choice(OPERATIONS), rng.choice([1, -1])
        pairs.append(tuple(operation(*xs[::order]) for xs in zip(first, second, strict=True)))
    assert sum(type(x) is Deferred for x, _ in pairs) > 20
    for some in np.array_split(rng.permutation(len(pairs)), 9):
        for k, found in zip(some, evaluated(*(pairs[k][0] for k in some)), strict=True):
            np.testing.assert_allclose(found, pairs[k][1], rtol=1e-10, atol=1e-12, strict=True)


@pytest.mark.parametrize("shape", [(1, 4), (5, 4), (2, 5, 4)])
def test_a_table_multiplies_the_rows(shape):
    rng, tape = np.random.default_rng(0), Tape(200)
    table, x = rng.normal(size=shape), rng.normal(size=(2, 4, 200))
    found = table @ (given(tape, x) * 2)[1]
    assert type(found) is Deferred
    np.testing.assert_allclose(found, table @ (2 * x[1]), atol=1e-13, strict=True)
    np.testing.assert_allclose(tape.product(table, [[3]], (4,)), table @ np.full((4, 200), 3.0))


@pytest.mark.parametrize("function", [np.maximum, np.minimum, lambda a, b: np.exp(a) / b])
def test_what_is_not_finite_comes_through(function):
    special = [np.nan, np.inf, -np.inf, 0, 1, -1, 709, 710, -700, -800, 1e300, -1e300]
    (a, b), tape = np.reshape(np.meshgrid(special, special), (2, -1)), Tape(144)
    with np.errstate(all="ignore"):
        expected = function(a, b)
    np.testing.assert_allclose(function(given(tape, a), given(tape, b)), expected, rtol=1e-15)


def test_an_operand_counts_as_it_was():
    x, factor, table = given(Tape(STRIP), np.ones((2, STRIP))), np.full(STRIP, 3.0), np.eye(2)
    found = table @ (x * factor)
    factor[:], table[:] = 0, 0
    np.testing.assert_array_equal(found, 3)


def test_arrays_of_two_tapes_meet():
    a, b = (given(Tape(STRIP), np.full(STRIP, value)) for value in (2.0, 3.0))
    np.testing.assert_array_equal((a + 1) * (b + 1) - a, 10)


def assert_deferred_alike(problem, own, monkeypatch, **options):
    def assembled():
        system = StepSystem(problem, own, **options)
        w, old = np.random.default_rng(0).uniform(0.2, 0.8, (2, system.basis.N))
        return system.residual(w, old, 0.3), system.jacobian(w, old, 0.3).toarray()

    monkeypatch.setattr("skfkpp.base.deferred.WORTH_COMPILING", np.inf)
    expected, runs, evaluate = assembled(), [], Tape.evaluate
    monkeypatch.setattr("skfkpp.base.deferred.WORTH_COMPILING", 0)
    monkeypatch.setattr(Tape, "evaluate", lambda *a: runs.append(evaluate(*a)))
    for found, plain in zip(assembled(), expected, strict=True):
        np.testing.assert_allclose(found, plain, atol=1e-12 * np.abs(plain).max())
    assert runs


@pytest.mark.slow
@pytest.mark.parametrize("has_laws", [False, True])
@pytest.mark.parametrize(("dim", "degree"), [(1, 3), (2, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize("name", ["cg-u", "cg-lambda", "dg-lambda", "dg-logit"])
def test_the_schemes_are_the_same(name, dim, degree, has_laws, monkeypatch):
    laws = {"growth_law": lambda v: (1 - v) * (v - 0.1), "diffusion_law": lambda v: 0.1 + v}
    problem = Problem(
        irregular(dim, (300, 9, 4)[dim - 1]),
        0.5,
        diffusion=lambda x: (np.eye(dim)[..., None] + 0.3) * (1 + x[0]),
        growth=lambda x: 1 + x[0],
        velocity=None if "logit" in name else lambda x: 3 * np.cos(x),
        boundary={"left": Dirichlet(0.7), "sides" if dim > 1 else "right": Robin(2, 0.1)},
        **laws if has_laws else {},
    )
    assert_deferred_alike(problem, name, monkeypatch, degree=degree)


@pytest.mark.slow
@pytest.mark.parametrize("variable", VARIABLES)
def test_a_users_integrands_are_the_same(variable, monkeypatch):
    def on_cells(w, v, cells):
        flux = (1 + dot(w.grad, w.grad)) ** 0.5 * (cells.diffusion @ w.grad) - cells.x * w.density
        assert type(w.value.value) is np.ndarray
        own = w.value.chain(w.value.value**2, 2 * w.value.value) * np.int64(2)
        return dot(flux, v.grad) + (own + sum(f(w.density / 3) for f in FUNCTIONS)) * v.value

    def on_faces(w, v, faces):
        carried = faces.normal[0] * w.minus.density + larger(w.sup_norm) * mean(w.flux)
        return carried * jump(v.value) + dot(jump(w.grad), faces.normal) * mean(v.grad)[0]

    def constant(w, v, cells):
        return np.float32(2) * v.value + dot([1, np.int64(2)], v.grad)

    own = scheme(variable, on_cells, constant, FaceTerm(on_faces), continuous=False, degree=2)
    assert_deferred_alike(Problem(irregular(2, 9), 0.5), own, monkeypatch)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda w, v, c: c.diffusion * dot(w.grad, v.grad), r"shape \(2, 2"),
        (lambda w, v, c: c.x * w.value * v.value, r"cells.x\[0\]"),
        (lambda w, v, c: np.ones(5) * w.value * v.value, "one number at each point"),
        (lambda w, v, c: (1 if w.value > 0 else 0) * v.value, "numpy.where"),
        (lambda w, v, c: w.logistic * v.value, "Call a method"),
        (lambda w, v, c: w.value * v, "Write v.value"),
    ],
)
def test_slips_are_named_as_in_a_small_run(term, message, monkeypatch):
    monkeypatch.setattr("skfkpp.base.deferred.WORTH_COMPILING", 0)
    with pytest.raises(InputError, match=message):
        system = StepSystem(Problem(irregular(2, 9), 0.5), scheme("lambda", diffusion, term))
        system.residual(*np.zeros((2, system.basis.N)), 0.1)
