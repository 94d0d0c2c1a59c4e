"""The norms of an error, and studies of several schemes and degrees."""

import numpy as np
import pytest
from problems import exact_wave, interval, irregular

import skfkpp


def start(dim, initial, scheme="cg-u", cells=4, **options):
    problem = skfkpp.Problem(irregular(dim, cells), initial)
    return skfkpp.solve(problem, scheme, t_end=0.1, dt=0.1, **options)[0]


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("norm", "value"), [("L1", 1 / 4), ("L2", 12**-0.5), ("h1", (13 / 12) ** 0.5), ("max", 0.5)]
)
def test_the_norms_of_a_straight_line(dim, norm, value):
    field, other = start(dim, lambda x: 2 * x[0]), start(dim, lambda x: x[0] + 0.5, cells=3)
    for exact in (lambda x: x[0] + 0.5, other):
        assert field.error(exact, norm) == pytest.approx(value, rel=1e-3 if norm == "L1" else 1e-7)


@pytest.mark.parametrize("scheme", ["dg-lambda", "cg-logit"])
def test_the_gradient_of_a_density_follows_the_chain_rule(scheme):
    def density(x):
        return np.exp(-x[0] - 2 * x[1]) if "lambda" in scheme else 1 / (1 + np.exp(x[0] - x[1]))

    field = start(2, density, scheme)
    assert field.error(density, "H1") < 1e-7
    assert field.error(0, "H1") > 1.1 * field.error(0)


def test_one_study_covers_schemes_and_degrees():
    problems = [
        skfkpp.Problem(interval(n, -60, 60), lambda x: exact_wave(x, 0)) for n in (40, 80, 160)
    ]
    arguments = {"degree": [1, 2], "t_end": 0.2, "dt": 0.05, "method": "bdf3", "norm": "H1"}
    for reference in (lambda x: exact_wave(x, 0.2), None):
        study = skfkpp.convergence(
            problems, ["cg-u", "dg-lambda"], reference=reference, **arguments
        )
        orders = {label: one.orders[1] for label, one in study.series.items()}
        expected = {f"{name} degree={p}": p for name in ("cg-u", "dg-lambda") for p in (1, 2)}
        assert orders == pytest.approx(expected, abs=0.25)
    assert len(study) == len(study.errors) == len(study.values) == 12
    assert study["cg-u degree=2 h=1.5"].unknowns == 161
    assert "H1 error" in str(study)
    assert [text.get_text() for text in study.plot().get_legend().texts] == list(expected)
