"""Every scheme with every kind of step."""

import pytest

import skfkpp

WAYS = {
    "p1-lumped": {},
    "p1-lumped bdf3": {"method": "bdf3"},
    "cg-u": {"degree": 2},
    "cg-u imex": {"degree": 2, "method": "imex"},
    "cg-lambda": {},
    "cg-lambda 2": {"degree": 2},
    "dg-lambda": {},
    "dg-lambda 2": {"degree": 2},
    "cg-logit": {},
    "dg-logit": {},
}
QUICK = "p1-lumped", "cg-lambda"


def every_way(*but):
    """Each scheme and time method whose name has none of these words."""
    return pytest.mark.parametrize(
        "way",
        [
            pytest.param(way, marks=() if way in QUICK else pytest.mark.slow)
            for way in WAYS
            if not any(word in way for word in but)
        ],
    )


def run(problem, way, t_end, **more):
    return skfkpp.solve(problem, way.split()[0], t_end=t_end, **WAYS[way], **more)


def mass(solution):
    return solution.history.mass[-1]
