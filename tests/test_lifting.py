"""Steep cells: their derivatives, what they keep, and the window that they are solved on."""

import numpy as np
import pytest
from problems import POSITIVE, ball, coarse_on_purpose, interval, irregular, rectangle, step

from skfkpp import ConvergenceError, Dirichlet, InputError, Problem, Robin, solve
from skfkpp.algebra.team import Team
from skfkpp.forms.discretise import discretise
from skfkpp.forms.lifting import Lifting
from skfkpp.forms.registry import make_scheme
from skfkpp.forms.sides import Derivative, Moment
from skfkpp.forms.storage import Storage
from skfkpp.model.problem import model_of
from skfkpp.stepping import lifted
from skfkpp.stepping.holding import Root

pytestmark = coarse_on_purpose
SPACES = pytest.mark.parametrize(("dim", "degree"), [(1, 3), (2, 1), (2, 2), (3, 1)])


def steep_step(scheme, dim, degree, **data):
    """Return a lifted form, a random w with gentle and steep cells, and a step from that w."""
    problem = Problem(irregular(dim, (8, 3, 2)[dim - 1]), 0.5, diffusion=0.1, **data)
    plain = discretise(model_of(problem), make_scheme(scheme, {"degree": degree}), Team())
    lifting, rng = (
        Lifting(plain.space, plain.variable, 2.0 * min(degree, 2)),
        np.random.default_rng(0),
    )
    joined = plain.space.joined
    w = rng.uniform(-6, 4 * ("logit" in scheme), joined.size) * rng.random(joined.size)
    w = plain.space.from_cells(w[joined.dofs]) + rng.normal(0, 0.2, plain.space.size)
    level = Root(plain.selection, lifting, 0, w)
    assert level.lifted is not None
    moment = Moment(0, 0.1, masses=Storage(plain.selection, lifting, level.masses, 0.1))
    return plain.lifted(plain.selection, lifting), w, moment


def residual(form, w, moment):
    system = form.system(w, moment, Derivative.NONE)
    return system.residual * np.exp(system.scales)


@SPACES
@pytest.mark.parametrize("scheme", POSITIVE)
def test_the_jacobian_equals_differences(scheme, dim, degree):
    walls = {"left": Dirichlet(0.7), "right": Robin(2, 0.1)}
    form, w, moment = steep_step(scheme, dim, degree, boundary=walls, source=0.1)
    system = form.system(w, moment, Derivative.EXACT)
    for direction in np.random.default_rng(1).normal(size=(3, len(w))):
        ahead, behind = (residual(form, w + h * direction, moment) for h in (1e-6, -1e-6))
        found = system.jacobian @ direction * np.exp(system.scales)
        np.testing.assert_allclose(found, (ahead - behind) / 2e-6, atol=1e-7 * np.abs(found).max())


@SPACES
@pytest.mark.parametrize("scheme", POSITIVE)
def test_diffusion_keeps_the_mass_and_dissipates(scheme, dim, degree):
    form, w, moment = steep_step(scheme, dim, degree, growth=0)
    outflow = residual(form, w, moment)
    assert abs(outflow.sum()) < 1e-11 * np.abs(outflow).sum()
    assert outflow @ w > 0


@SPACES
@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-logit"])
def test_w_is_the_derivative_of_the_entropy_by_the_masses(scheme, dim, degree):
    form, w, _ = steep_step(scheme, dim, degree)
    direction, lifting = np.random.default_rng(2).normal(size=len(w)), form.assembler.lifting
    ahead, here, behind = (
        Root(form.selection, lifting, 0, w + h * direction) for h in (1e-6, 0, -1e-6)
    )
    c = np.empty(len(w))
    c[form.space.dofs] = here.coefficients
    gain = c @ (np.exp(ahead.masses[0]) - np.exp(behind.masses[0]))
    assert ahead.totals[1] - behind.totals[1] == pytest.approx(gain, rel=1e-6)


@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-lambda"])
@pytest.mark.parametrize("dim", [1, 2])
def test_the_entropy_falls_at_a_front_that_stands_in_a_steep_cell(scheme, dim):
    problem = Problem(irregular(dim, (12, 5)[dim - 1]), ball, diffusion=1e-12)
    history = solve(problem, scheme, t_end=15, dt=0.5).history
    assert np.diff(history.entropy).max() < 0


@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-logit"])
def test_the_window_does_not_show(scheme, monkeypatch):
    problem = Problem(rectangle((0, 40), (0, 6), 20, 3), lambda x: 0.8 * (x[0] < 4))
    narrow = solve(problem, scheme, t_end=3, dt=0.05, method="bdf2")
    monkeypatch.setattr(lifted, "MARGIN", 1e3)
    whole = solve(problem, scheme, t_end=3, dt=0.05, method="bdf2")
    assert 0 < narrow.final.error(whole.final) < 1e-6


def test_a_faint_background_outside_the_window_grows_and_is_found_again(tmp_path):
    problem = Problem(interval(200, 0, 400), lambda x: np.where(x[0] < 10, 1, 1e-20))
    arguments = {"checkpoint": tmp_path / "run.npz", "resume": True}
    assert solve(problem, "cg-lambda", t_end=2, **arguments).final(400) < 1e-18
    final = solve(problem, "cg-lambda", t_end=46, **arguments).final
    assert final(400) == pytest.approx(1 / (1 + 1e20 * np.exp(-46)), rel=0.02)


def test_the_start_can_be_pinned():
    masses = {}
    for start in ("auto", "direct", "lifted"):
        solution = solve(step(20), "p1-lambda", t_end=10, dt=1 / 6, start=start)
        masses[start] = solution.history.mass[-1]
        assert solution.stats.start == start.replace("auto", "direct")
    assert masses["auto"] == pytest.approx(masses["direct"], abs=1e-9)
    assert abs(masses["lifted"] - masses["direct"]) > 1e-4


def test_a_direct_start_that_has_no_root_fails_and_is_not_replaced():
    problem = Problem(irregular(2, 6), ball, diffusion=1e-6)
    with pytest.raises(ConvergenceError, match="start='direct'"):
        solve(problem, "cg-lambda", t_end=1e-3, dt=1e-3, start="direct")


@pytest.mark.parametrize(
    ("scheme", "start", "message"),
    [("dg-lambda", "lifed", "'lifted'"), ("cg-u", "lifted", "'cg-u'")],
)
def test_a_start_that_cannot_be_had_is_refused(scheme, start, message):
    with pytest.raises(InputError, match=message):
        solve(step(), scheme, t_end=1, start=start)
