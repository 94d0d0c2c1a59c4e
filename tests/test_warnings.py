"""A run that is far off warns, once and with a remedy that works. A good run stays silent."""

import os
import re
import runpy
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import skfem
import test_mpi
from problems import ROOT, interval, logistic, rectangle, step

import skfkpp
from skfkpp import Absolute, Dirichlet, Problem
from skfkpp.algebra.team import Team
from skfkpp.forms.discretise import discretise
from skfkpp.forms.registry import make_scheme
from skfkpp.model.problem import model_of
from skfkpp.run.overshoot import overshoot


def watched(problem, *scheme, **arguments):
    """Return a solution, and the run's verdict on itself or an empty string."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = skfkpp.solve(problem, *scheme, **arguments)
    verdicts = [w for w in caught if re.search("is likely|stays zero", str(w.message))]
    assert len(verdicts) <= 1
    for verdict in verdicts:
        assert (verdict.category, verdict.filename) == (skfkpp.AccuracyWarning, __file__)
    return solution, "".join(str(verdict.message) for verdict in verdicts)


def number(pattern, message):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), message)[1])


def front(mesh, **data):
    return Problem(mesh, lambda x: x[0] < 6, **data)


def holes():
    mesh = skfkpp.load_mesh(ROOT / "meshes" / "holes.msh")
    return Problem(mesh, lambda x: 0.8 * (np.hypot(x[0] - 3, x[1] - 5.5) < 2), diffusion=0.075)


def test_a_long_step_on_a_small_density_warns_and_names_one_that_will_do():
    problem, exact = Problem(interval(2), 1e-6, growth=0.9), logistic(1e-6, 5, 0.9)
    _, message = watched(problem, "p1-u", t_end=5, dt=1)
    assert "far off: dt = 1 is too long for 'euler'" in message
    assert "accuracy=0.01" in message
    assert "cells" not in message
    better, silence = watched(problem, "p1-u", t_end=5, dt=number("take dt = #", message))
    assert better.final(0.5) == pytest.approx(exact, rel=0.02)
    assert not silence


@pytest.mark.parametrize("seed", range(12))
def test_the_step_is_judged_by_the_order_and_in_any_units(seed):
    rng = np.random.default_rng(seed)
    r, capacity = 10.0 ** rng.uniform(-4, 4, 2) * [rng.choice([1, 1, -1]), 1]
    t_end, dt = 8 / abs(r), 8 / abs(r) / rng.integers(10, 40)
    problem = Problem(interval(2), 1e-6 * capacity, growth=r, capacity=capacity)
    errors = {}
    for method in "euler", "bdf4":
        solution, message = watched(problem, "p1-u", t_end=t_end, dt=dt, method=method)
        error = abs(solution.final(0.5) / capacity / logistic(1e-6, t_end, r) - 1)
        assert error > 0.05 if message else error < 0.2
        errors[method] = error
    assert errors["euler"] > 0.2


@pytest.mark.slow
def test_the_holes_warn_of_their_fixed_step_and_not_of_their_cells():
    solution, message = watched(holes(), "p1-lambda", t_end=15, dt=0.25)
    assert "dt = 0.25 is too long" in message
    error = solution.history.mass[-1] / 100.34 - 1
    assert number("about #%", message) / 100 == pytest.approx(error, abs=0.05)
    assert not watched(holes(), "p1-lumped", t_end=15)[1]


@pytest.mark.parametrize("scheme", ["p1-lumped", pytest.param("dg-lambda", marks=pytest.mark.slow)])
def test_a_front_on_cells_of_three_widths_has_its_speed_or_warns(scheme):
    solution, message = watched(front(interval(80, 0, 240)), scheme, t_end=100)
    history = solution.history
    speed = np.diff(np.interp([50, 100], history.t, history.front_position))[0] / 50
    assert speed == pytest.approx(1.97, rel=0.05) or "too coarse for degree 1" in message


@pytest.mark.parametrize("remedy", ["cells", "accuracy"])
def test_each_remedy_for_coarse_cells_will_do(remedy):
    _, message = watched(front(interval(40, 0, 120)), "p1-lumped", t_end=40)
    cells = 20 * int(np.ceil(6 / number("up to 3 to #", message)))
    cells, more = (cells, {}) if remedy == "cells" else (40, {"accuracy": 0.01})
    better, silence = watched(front(interval(cells, 0, 120)), "p1-lumped", t_end=40, **more)
    truth = skfkpp.solve(front(interval(1200, 0, 120)), "p1-lumped", t_end=40)
    assert better.history.mass[-1] == pytest.approx(truth.history.mass[-1], rel=0.03)
    assert cells < 200
    assert not silence


def test_only_cells_that_the_density_reaches_count():
    problem = front(skfem.MeshLine(np.r_[np.arange(0, 40, 0.5), np.arange(40, 301, 10)]))
    assert not watched(problem, "p1-lumped", t_end=15)[1]
    assert "up to 10 " in watched(problem, "p1-lumped", t_end=60)[1]


def test_only_the_direction_in_which_the_front_moves_counts():
    fine_along, fine_across = (rectangle((0, 90), (0, 8), *n) for n in [(180, 1), (15, 16)])
    assert not watched(front(fine_along), "p1-lumped", t_end=30)[1]
    assert "too coarse" in watched(front(fine_across), "p1-lumped", t_end=30)[1]
    for direction, warns in ([1, 0], False), ([0, 1], True):
        fibres = skfkpp.fibre_tensor(direction, along=1, across=0.01)
        assert bool(watched(front(fine_along, diffusion=fibres), "p1-lumped", t_end=60)[1]) == warns


def test_coarse_cells_do_not_matter_without_a_front():
    mesh = rectangle((0, 1000), (0, 1000), 8, 8)
    for initial in 0.01, lambda x: 0.01 + 1e-5 * x[0]:
        assert not watched(Problem(mesh, initial), "p1-lumped", t_end=5)[1]


def test_a_front_that_came_early_no_longer_matters_in_a_full_domain():
    assert not watched(front(interval(10, 0, 30)), "p1-lumped", t_end=40, dt=0.5)[1]


def test_a_front_from_a_wall_is_judged_too():
    for cells, warns in (25, True), (200, False):
        problem = Problem(interval(cells, 0, 120), 0, boundary={"left": Dirichlet(1)})
        assert bool(watched(problem, "p1-lumped", t_end=30)[1]) == warns


@pytest.mark.parametrize("scheme", ["cg-u", pytest.param("dg-lambda", marks=pytest.mark.slow)])
def test_a_layer_at_a_wall_keeps_the_bounds_or_warns(scheme):
    problem = Problem(interval(50), 0, diffusion=1e-4, boundary={"left": Dirichlet(1)})
    solution, message = watched(problem, scheme, t_end=0.2)
    late = solution.history.t >= 0.01
    excess = max(solution.history.max[late].max() - 1, -solution.history.min[late].min())
    assert excess < 0.2 or "breaks the maximum principle" in message


@pytest.mark.parametrize(
    "data",
    [
        {"initial": 3},
        {"boundary": {"left": Dirichlet(lambda x, t: 6 * t)}},
        {"boundary": {"left": skfkpp.Robin(50, 4)}},
        {"boundary": {"left": skfkpp.Flux(9)}},
        {"source": 9},
        {"initial": 0.9, "growth": -1, "capacity": lambda x: np.where(x[0] < 0.9, 0.4, 1)},
    ],
)
def test_a_density_may_rightly_exceed_the_capacity(data):
    solution, message = watched(Problem(interval(20), **{"initial": 0.5} | data), "cg-u", t_end=0.5)
    assert solution.history.max[-1] > 1.3
    assert not message


@pytest.mark.parametrize("scheme", ["p1-lumped", "cg-lambda"])
@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_seed_keeps_its_mass_or_warns(scheme, seed):
    centre = np.random.default_rng(seed).uniform(3, 5, (2, 1))

    def initial(x):
        return 10 / (np.pi * 0.02**2) * (np.linalg.norm(x - centre, axis=0) < 0.02)

    problem = Problem(rectangle((0, 8), (0, 8), 8, 8), initial, growth=0)
    solution, message = watched(problem, scheme, t_end=4, dt=0.5)
    assert solution.history.mass[-1] == pytest.approx(10, rel=0.15) or "seed" in message


def test_a_seed_of_which_only_the_tail_is_seen_warns():
    def initial(x):
        return np.exp(-((x[0] - 4.3) ** 2 + (x[1] - 4.6) ** 2) / 0.006**2)

    problem = Problem(rectangle((0, 8), (0, 8), 8, 8), initial, growth=0)
    solution, message = watched(problem, "cg-u", t_end=4, dt=0.5)
    assert 0 < solution.history.mass[0] < 0.5 * np.pi * 0.006**2
    assert "the seed is so much smaller than its cells" in message


def test_an_empty_domain_is_no_missed_seed():
    assert not watched(Problem(interval(4), 0), "p1-lumped", t_end=1)[1]
    assert not watched(Problem(interval(4), lambda x: 0 * x[0], source=1), "p1-lumped", t_end=1)[1]


@pytest.mark.parametrize(
    ("scheme", "cells", "dt"), [("p1-lambda", 40, 1 / 6), ("dg-lambda", 40, 1 / 3)]
)
def test_the_papers_step_is_silent(scheme, cells, dt):
    assert not watched(step(cells), scheme, t_end=10, dt=dt)[1]


def test_the_papers_narrowest_crowd_is_as_far_off_as_it_says():
    def crowd(cells):
        return Problem(interval(cells), lambda x: 12 * (x[0] < 1 / 12), diffusion=1e-4)

    solution, message = watched(crowd(48), t_end=10, dt=1 / 3)
    truth = skfkpp.solve(crowd(600), "p1-lumped", t_end=10)
    error = solution.final.error(truth.final, norm="L1") / truth.history.mass[-1]
    assert number("about #%", message) / 100 == pytest.approx(error, abs=0.07)


@pytest.mark.slow
def test_a_stopped_run_is_judged_where_it_stops_and_a_resumed_one_whole(tmp_path):
    problem, arguments = front(interval(50, 0, 150)), {"t_end": 50, "dt": 0.1}

    def until(t, **more):
        more |= {"callback": lambda field: field.time > t, "checkpoint": tmp_path / "run.npz"}
        return watched(problem, "p1-lumped", **arguments, **more)[1]

    assert not until(2)
    assert "too coarse" in until(49, resume=True)
    assert until(99, resume=True) == watched(problem, "p1-lumped", **arguments)[1]


SHARED = """
import warnings, numpy as np, skfem, skfkpp
from mpi4py import MPI
x = np.linspace(0, 150, 51)
mesh = skfem.MeshTri.init_tensor(x, x)
for initial in (
    lambda x: np.exp(-(x**2).sum(axis=0) / 40),
    lambda x: np.exp(-((x[0] - 7) ** 2 + (x[1] - 5) ** 2) / 0.02**2),
):
    for scheme, t_end in ("p1-lumped", 25), ("cg-u", 4):
        problem, said = skfkpp.Problem(mesh, initial), []
        for backend in "scipy", "petsc":
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                skfkpp.solve(problem, scheme, t_end=t_end, dt=0.5, backend=backend)
            said.append([str(warning.message) for warning in caught])
        assert len(said[0]) == 1, said
        assert said[1] == (said[0] if MPI.COMM_WORLD.rank == 0 else []), said
"""


@pytest.mark.slow
@test_mpi.pytestmark
def test_processes_together_give_the_serial_warning_once():
    command = ["mpiexec", "-n", "3", sys.executable, "-m", "mpi4py", "-c", SHARED]
    environment = os.environ | test_mpi.OPEN_MPI
    done = subprocess.run(command, env=environment, capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.slow
def test_random_invasions_warn_when_they_are_far_off():
    trial = runpy.run_path(str(ROOT / "benchmarks" / "warned.py"))["trial"]
    errors, warned = np.array([x for x in map(trial, range(2000, 2050)) if x]).T
    bad, good = warned[errors > 0.2], warned[errors < 0.05]
    assert min(len(bad), len(good)) >= 5
    assert bad.mean() >= 0.8
    assert good.mean() <= 0.1


@pytest.mark.parametrize("scheme", ["p1-lumped", pytest.param("cg-lambda", marks=pytest.mark.slow)])
@pytest.mark.parametrize("t_end", [8, 20])
def test_a_front_far_thinner_than_the_cells_is_far_off_and_points_to_the_units(scheme, t_end):
    problem = Problem(interval(20, 0, 40), skfkpp.PointMass([0], 0.1), diffusion=4e-6)
    solution, message = watched(problem, scheme, t_end=t_end, rtol=1e-2)
    assert solution.history.mass[-1] > 5 * (0.1 + 2 * 0.002 * t_end)  # at the speed 2√(Dr)
    assert re.search(r"far off.* to 0.002\..*= 0.002 wide.* 1,000 times.*same units", message)


@pytest.mark.slow
def test_a_thin_front_from_a_wide_start_warns_and_a_gentle_slope_does_not():
    mesh, arguments = interval(20, 0, 40), {"t_end": 8, "rtol": 1e-2}
    sharp = Problem(mesh, lambda x: 0.5 * (x[0] < 5), diffusion=4e-6)
    solution, message = watched(sharp, "cg-lambda", **arguments)
    assert solution.history.mass[-1] > 1.2 * (5 + 2 * 0.002 * 8)
    assert re.search("maybe many times that.*same units", message)
    gentle = Problem(mesh, lambda x: 1e-3 * np.exp(-x[0] / 10), diffusion=4e-6)
    assert not watched(gentle, "cg-lambda", **arguments)[1]
    assert "units" not in watched(front(interval(40, 0, 120)), "p1-lumped", t_end=40)[1]


def out_of_reach(data, threshold, scheme="p1-lumped", **arguments):
    problem = Problem(interval(4), **{"initial": 0.01} | data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        skfkpp.solve(problem, scheme, threshold=threshold, **{"t_end": 0.1, "dt": 0.1} | arguments)
    return [str(w.message) for w in caught if w.category is UserWarning]


@pytest.mark.parametrize("scheme", ["p1-lumped", "cg-u"])
@pytest.mark.parametrize(
    ("data", "threshold", "words"),
    [
        ({"capacity": 100}, [0.5, Absolute(400)], r"Absolute\(400\) .* at most 100\."),
        ({"capacity": lambda x, t: 2 + t}, Absolute(3), r"at most 2\.[01]"),
        ({"capacity": np.inf}, 0.5, "K is infinite.*Absolute"),
        ({"loss": 0.6, "capacity": lambda x: 1 + 9 * x[0]}, 0.5, "loss, .* at most 0.4 K"),
        ({"loss": 1, "growth": 4, "capacity": 8}, Absolute(7), r"at most 6\."),
        ({"loss": 0.75, "growth_law": lambda v: 1 - v**2}, 0.6, "at most 0.5 K"),
        ({"loss": 0.6, "boundary": Dirichlet(0)}, 0.5, "at most 0.4 K"),
        ({"growth": 0}, Absolute(1), "does not grow"),
    ],
)
def test_a_threshold_out_of_reach_warns(data, threshold, words, scheme):
    [message] = out_of_reach(data, threshold, scheme)
    assert re.search(words, message)


@pytest.mark.parametrize(
    ("data", "threshold"),
    [
        ({}, [0.999, Absolute(0.99)]),
        ({"loss": 0.4}, 0.5),
        ({"loss": lambda x: 2 * x[0]}, 0.5),
        ({"loss": skfkpp.Schedule({0: 0.9, 5: 0})}, 0.5),
        ({"loss": 2}, 0.5),
        ({"growth": 0, "capacity": np.inf}, 0.5),
        ({"capacity": np.inf}, Absolute(1e6)),
        ({"growth_law": lambda v: (1 - v) * (v - 0.3)}, 0.2),
        ({"source": 1}, Absolute(1.2)),
        ({"boundary": {"left": skfkpp.Flux(1)}}, Absolute(1.2)),
        ({"initial": 3}, Absolute(2)),
    ],
)
def test_a_threshold_that_may_yet_be_reached_is_silent(data, threshold):
    assert not out_of_reach(data, threshold)


def test_refining_warns_of_a_threshold_once():
    assert len(out_of_reach({}, Absolute(2), accuracy=0.1)) == 1


def test_a_law_that_vanishes_at_k_up_to_rounding_keeps_the_maximum_principle_in_view():
    def law(v):
        return np.cos(np.pi / 2 * v)

    problem = Problem(interval(4), 0.5, growth_law=law)
    history = skfkpp.solve(problem, "cg-logit", t_end=0.1, dt=0.1).history
    form = discretise(model_of(problem).until(0.1), make_scheme("cg-u", {}), Team())
    excess, _ = overshoot(replace(history, max=np.array([0.5, 1.5])), form.discretisation)
    assert excess == pytest.approx(0.5)
