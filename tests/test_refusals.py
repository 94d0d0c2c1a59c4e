"""What a scheme cannot solve is refused by name, and a misnamed argument draws a warning."""

import runpy
import warnings

import numpy as np
import pytest
from problems import ROOT, interval, logistic

from skfkpp import (
    AccuracyWarning,
    Add,
    ConvergenceError,
    Image,
    InputError,
    Problem,
    Scale,
    Schedule,
    image_mesh,
    solve,
)
from skfkpp.forms import AssembledTerm, CellTerm, stiffness
from skfkpp_schemes.cg_lambda import CGLambda

Viscous = runpy.run_path(ROOT / "examples" / "viscous_scheme" / "viscous_scheme.py")["Viscous"]
TERMS = {"velocity": 1, "growth_law": lambda v: 1 - v**2, "diffusion_law": lambda v: v}
BARRIER = {"diffusion": lambda x: 1.0 * (x[0] < 0.5)}


class Derived(CGLambda):
    def terms(self, discretisation):
        return [CellTerm(self.integrand)]

    def integrand(self, w, v, cells):
        return w.mobility * stiffness(w, v) - cells.growth * w.logistic(cells.capacity) * v.value


@pytest.mark.parametrize("scheme", [Viscous(), Derived()], ids=["assembled", "derived"])
class TestSchemesOfOthers:
    @pytest.mark.parametrize("term", TERMS)
    def test_are_refused_a_term_that_they_would_leave_out(self, scheme, term):
        with pytest.raises(InputError, match=f"{term}, which the scheme .* would leave out"):
            solve(Problem(interval(4), 0.5, **{term: TERMS[term]}), scheme, t_end=1)

    def test_get_the_loss_the_events_and_coefficients_of_time(self, scheme):
        problem = Problem(
            interval(2),
            0.1,
            growth=Schedule({0: lambda x, t: 2 * t, 1: 0}),
            loss=Schedule({0: 0, 1: 0.5}),
            events=[Scale(1, 0.5)],
        )
        found = solve(problem, scheme, t_end=2, rtol=1e-5).history.mass[-1]
        assert found == pytest.approx(logistic(0.1, 1) * 0.5 * np.exp(-0.5), rel=3e-4)


@pytest.mark.parametrize(
    ("data", "scheme", "options", "message"),
    [
        ({"velocity": 1}, "cg-logit", {}, "velocity can pile .* 'cg-logit'"),
        ({"capacity": np.inf}, "dg-logit", {}, "capacity is infinite, and 'dg-logit'"),
        ({"growth_law": lambda v: 2 - v}, "dg-logit", {}, "growth_law is positive at u = K"),
        ({"events": [Add(0.1, 0.8)]}, "cg-logit", {}, "above the largest capacity"),
        ({"diffusion_law": lambda v: v}, "cg-u", {"method": "imex"}, "imex.*diffusion_law"),
        (BARRIER, "cg-u", {}, "'cg-u' of degree 1 would carry"),
        (BARRIER, "cg-lambda", {"degree": 2}, "'cg-lambda' of degree 2 would carry"),
        (BARRIER, "cg-lambda", {"start": "direct"}, "Leave start='direct' out"),
    ],
)
def test_combinations_that_cannot_work(data, scheme, options, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(interval(4), 0.5, **data), scheme, t_end=1, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"growth_law": 0.5}, "function of v = u/K"),
        ({"growth_law": lambda v: 1 if v < 1 else 0}, "numpy.where"),
        ({"diffusion_law": lambda v: v - 0.5}, "zero or positive"),
        ({"velocity": [1, 2]}, "velocity"),
    ],
)
def test_bad_terms(data, message):
    with pytest.raises(InputError, match=message):
        Problem(interval(4), 0.5, **data)


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        ({"growth": lambda t: 1 + np.sin(t)}, "lambda x, t"),
        ({"diffusion": lambda u: u}, "use diffusion_law"),
        ({"growth": lambda u: 1 - u}, "use growth_law"),
        ({"growth": lambda x, u: 1 - u}, "use growth_law"),
        ({"growth": Schedule({0: 1, 2: lambda t: t})}, "lambda x, t"),
        ({"growth": lambda x, t=3: 1 + t}, "without a default"),
    ],
)
def test_a_misnamed_argument_draws_a_warning_that_names_the_option(data, remedy):
    with pytest.warns(AccuracyWarning, match=remedy):
        Problem(interval(4), 0.5, **data)


def test_arguments_that_are_named_well_draw_none():
    with warnings.catch_warnings(action="error"):
        Problem(interval(4), lambda p: p[0], growth=lambda x, t: t, growth_law=lambda u: 1 - u)


def test_a_failed_scheme_with_its_own_jacobian_is_told_to_check_that():
    class Wrong(Viscous):
        def terms(self, discretisation):
            (term,) = super().terms(discretisation)
            return [AssembledTerm(term.residual, lambda u: 0 * term.jacobian(u))]

    with pytest.raises(ConvergenceError, match="Jacobian may not fit"):
        solve(Problem(interval(20), lambda x: 0.2 + x[0] / 2), Wrong(), t_end=1, dt=0.5)


def test_an_image_inside_a_function_is_pointed_to_a_schedule():
    image = Image(np.ones((2, 2)), np.eye(3))
    with pytest.raises(InputError, match="Schedule of Images"):
        Problem(image_mesh(image), 0.5, growth=lambda x, t: image)
