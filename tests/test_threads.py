"""Threads change no result, and lose no error."""

import threading
import time

import numpy as np
import pytest
from problems import bump, irregular
from scipy.sparse.linalg import splu

import skfkpp
from skfkpp.algebra.claims import claim
from skfkpp.algebra.team import Team
from skfkpp.algebra.threads import Threads
from skfkpp.base.compiled import Kernel


@pytest.fixture
def finely_shared(monkeypatch):
    for name, value in {
        "algebra.threads.HANDOVER": 100,
        "algebra.threads.CLAIM": 160,
        "algebra.threads.SHARED_PIECE": 700,
        "algebra.team.PIECE": 0,
        "algebra.gmres.RUN": 200,
        "algebra.multigrid.SWEEP_LENGTH": 300,
        "algebra.direct.FASTEST_UP_TO": 0,
        "space.slices.BATCH_POINTS": 500,
    }.items():
        monkeypatch.setattr(f"skfkpp.{name}", value)


@pytest.mark.parametrize(
    ("dim", "scheme", "options"),
    [
        (2, "dg-lambda", {"degree": 2, "dt": 0.1}),
        (3, "dg-logit", {"dt": 0.1}),
        (2, "cg-lambda", {"degree": 3, "dt": 0.1}),
        (2, "cg-u", {"degree": 2, "method": "imex", "dt": 0.1}),
        (3, "p1-lumped", {}),
    ],
)
@pytest.mark.slow
def test_the_result_does_not_depend_on_threads(dim, scheme, options, finely_shared, monkeypatch):
    mesh = irregular(dim, 14 if dim == 2 else 5)
    problem = skfkpp.Problem(mesh, bump, diffusion=0.1, boundary={"left": skfkpp.Dirichlet(0.3)})
    before = threading.active_count()
    one, three = (skfkpp.solve(problem, scheme, t_end=0.2, threads=n, **options) for n in (1, 3))
    assert threading.active_count() == before
    monkeypatch.setattr("skfkpp.space.pattern.WORTH_COMPILING", 0)
    monkeypatch.setattr("skfkpp.base.deferred.WORTH_COMPILING", 0)
    monkeypatch.setattr("skfkpp.space.slices.BATCH_POINTS", 3000)
    compiled = skfkpp.solve(problem, scheme, t_end=0.2, threads=2, **options)
    for other in (three, compiled):
        np.testing.assert_allclose(other.final.coefficients, one.final.coefficients, atol=1e-12)
        assert other.stats.linear_fallbacks == 0


def test_only_the_calling_thread_factorises(monkeypatch):
    """SciPy would never free the factors that a helper had made."""
    makers = []

    def noted(*arguments, **options):
        makers.append(threading.get_ident())
        return splu(*arguments, **options)

    monkeypatch.setattr("skfkpp.algebra.direct.splu", noted)
    problem = skfkpp.Problem(irregular(2, 8), bump)
    skfkpp.solve(problem, degree=2, t_end=0.1, dt=0.1, linear_solver="iterative", threads=2)
    assert set(makers) == {threading.get_ident()}


def test_results_come_in_order_and_errors_come_through():
    threads, seen, workers = Threads(), [], set()

    def work(k):
        time.sleep(0.001 * (k % 3))
        workers.add(threading.get_ident())
        return 1 / (k - 40)

    with threads.working(3):
        threads.each(range(30), work, seen.append)
        with pytest.raises(ZeroDivisionError):
            threads.each(range(60), work)
    assert seen == [1 / (k - 40) for k in range(30)]
    assert len(workers) > 1


def test_a_free_thread_does_what_another_leaves():
    threads, is_done = Threads(), threading.Event()

    def work(leaves):
        if leaves:
            time.sleep(0.05)  # until the other has run out of items
            threads.leave(is_done.set)
            assert is_done.wait(60)

    with threads.working(2):
        threads.each([True, False], work)
        with pytest.raises(ZeroDivisionError):
            threads.each(range(9), lambda k: threads.leave(lambda: 1 / (k - 8)))


@Kernel
def mark(visits, claims):
    while claim(claims):
        start, stop = claims.held
        visits[claims.thread, start:stop] += 1


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("size", [0, 3, 100_003])
def test_each_entry_is_claimed_once(count, size):
    threads = Threads()
    with threads.working(count):
        for shared in [threads.sharing(size, 1e9, length) for length in (None, 7, 1000)] * 10:
            visits = np.zeros((count, size), dtype=int)
            shared(mark, visits)
            assert (visits.sum(axis=0) == 1).all()


def test_a_thread_takes_over_the_parts_of_one_that_is_late():
    threads, visits, is_done = Threads(), np.zeros((2, 1000), dtype=int), threading.Event()

    def kernel(claims):
        assert claims.thread == 1 or is_done.wait(60)
        mark(visits, claims)
        is_done.set()

    with threads.working(2):
        threads.sharing(1000, 1e9, 10)(kernel)
    assert visits.tolist() == [[0] * 1000, [1] * 1000]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_first_of_calls_side_by_side_stays_in_this_thread(count):
    threads = Threads()
    with threads.working(count):
        found = threads.side_by_side(*[threading.get_ident] * 3)
        with pytest.raises(ZeroDivisionError):
            threads.side_by_side(int, lambda: 1 / 0)
    assert found[0] == threading.get_ident()
    assert len(set(found)) == min(count, 3)


@pytest.mark.parametrize("threads", [0, 1.5, True, "2"])
def test_a_bad_count_is_refused(threads):
    with pytest.raises(skfkpp.InputError, match="threads"):
        skfkpp.solve(skfkpp.Problem(irregular(1, 2), 1), t_end=1, threads=threads)


@pytest.mark.parametrize("count", [1, 3])
def test_pieces_make_up_the_whole(count, monkeypatch):
    monkeypatch.setattr("skfkpp.algebra.threads.PIECE", 50)
    monkeypatch.setattr("skfkpp.algebra.threads.SHARED_PIECE", 50)
    team, a = Team(), np.random.default_rng(0).normal(size=(3, 1001))
    with team.threads.working(count):
        found = team.threads.entrywise(lambda x, y: x[:2] > y, a, np.zeros((2, 1)))
        pieces = team.threads.piecewise(np.copy, a)
        assert team.largest(a) == np.abs(a).max()
        assert np.isnan(team.largest(np.append(a, np.nan)))
    assert found.dtype == bool
    assert np.array_equal(found, a[:2] > 0)
    assert len(pieces) > count
    assert np.array_equal(np.hstack(pieces), a)
