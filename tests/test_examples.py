"""Each example runs from an empty folder, draws its figure and shows what it says it shows."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    """Run the script that the test is named after, and return its variables."""
    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert plt.imread(f"out/{name}.png")[..., :3].std() > 0.05
    return SimpleNamespace(**variables)


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("examples/*.py")))
def test_example_is_tested_and_in_the_gallery(name):
    assert f"test_{name}" in globals()
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert f"examples/{name}.py" in gallery
    assert f"images/{name}.png" in gallery
    assert (ROOT / "docs" / "images" / f"{name}.png").exists()


@pytest.mark.slow
def test_compare_schemes(capsys, example):
    plain, *positive = example.comparison
    assert not any(row.failure for row in example.comparison)
    assert example.converged.history.mass[-1] == pytest.approx(100.34, rel=5e-4)
    assert plain.min < -0.03
    assert plain.entropy_rose is None
    assert plain.error > 0.1 * 100.34
    for row in positive:
        assert row.min > 0
        assert row.entropy_rose is False
        assert row.error < 0.02 * 100.34
        assert row.solution.history.mass[0] == pytest.approx(0.8 * np.pi * 2**2, rel=2e-3)
    assert str(example.comparison) in capsys.readouterr().out
    assert len(list(Path("out").glob("holes_*.pvd"))) == 4


def test_p1_goes_negative(example):
    for cells, lowest, end in [(20, -0.102282, 4.2), (40, -0.0178856, 8.5)]:
        history = example.solutions[cells].history
        assert np.interp(2, history.t, history.min) == pytest.approx(lowest, abs=5e-5)
        assert history.t[-1] == pytest.approx(end, abs=0.2)
        assert history.min[-1] < -1


def test_p1_lambda_stays_positive(example):
    for cells, mass in [(20, 0.68320588), (40, 0.66922845)]:
        history = example.solutions[cells].history
        assert history.t[-1] == 20
        assert history.min[1:].min() > 0
        assert np.interp(10, history.t, history.mass) == pytest.approx(mass, abs=5e-5)


def test_dg_degrees(example):
    masses = [row.mass for row in example.comparisons[0.8]]
    assert masses == pytest.approx([0.69807298, 0.69354303, 0.69336681], abs=5e-5)
    assert max(row.max for row in example.comparisons[0.8]) < 1
    peaks = [row.max for row in example.comparisons[1.0]]
    assert peaks == pytest.approx([1.13, 1.035, 1.006], abs=2e-3)
    for first, second, third in example.comparisons.values():
        assert third.error < second.error < first.error / 5 < 4e-3


def test_entropy_decay(example):
    slow, fast = example.factors
    assert slow == pytest.approx(0.95, abs=0.015)
    assert fast == pytest.approx((1 + 1 / 3) ** -6, rel=0.05)  # linearised at u = 1
    assert (np.diff(example.invasion.entropy) < 0).all()
    diffusion = example.diffusion
    assert (np.diff(diffusion.entropy) < 0).all()
    assert np.interp(10, diffusion.t, diffusion.entropy) == pytest.approx(0.45913523, abs=5e-5)
    assert diffusion.mass == pytest.approx(0.5, abs=1e-10)


def test_entropy_plateau(example):
    rates = []
    for n, history in example.histories.items():
        start, early, late = np.interp([0, 2, 10], history.t, history.entropy)
        assert start == pytest.approx(np.log(n), abs=1e-9)
        assert early == pytest.approx(1 - 1 / n, abs=0.06)
        assert history.entropy[-1] < 1e-5
        rates.append(np.log(early / late) / 8)
    assert 0.06 > rates[0] > rates[1] > rates[2] > 0


def test_l1_decay(example):
    assert example.rate == pytest.approx(3 * np.log(4 / 3), rel=1e-3)
    assert (example.history.l1_distance <= example.bound).all()
    assert example.history.l1_distance[-1] < 1e-6


@pytest.mark.slow
def test_travelling_wave(example):
    assert example.wave(np.array([20.0, 26.0]), np.array([0, 3])) == pytest.approx(0.5)
    for cells in (50, 80):
        errors = {name: example.speeds[cells, name] - 2 for name in example.runs}
        high_order = errors.pop("DG, degree 3, BDF5")
        assert all(0.3 < error < 0.6 for error in errors.values())
        assert 30 * abs(high_order) < errors["DG, degree 3"]


@pytest.mark.slow
def test_convergence_orders(example):
    orders = {name: study.orders[-1] for name, study in example.studies.items()}
    expected = {"degree 1": 2, "degree 2": 3, "degree 3": 4, "euler": 1, "bdf2": 2, "bdf3": 3}
    assert orders == pytest.approx(expected, abs=0.2)


@pytest.mark.slow
def test_brain_slice(example):
    solution, history = example.solution, example.history
    assert history.min[1:].min() > 0
    assert history.max.max() < 1.01
    seed, opposite, far = solution.arrival_time([[-24, 24, 30], [-30, -30, 60]])
    assert seed < 1
    assert 15 < opposite < far < 36
    left, right = (history.region_means[f"{side} half"] for side in ("left", "right"))
    assert 8 < np.interp(0.5, right, history.t) - np.interp(0.5, left, history.t) < 12
    assert right[-1] > 0.98


@pytest.mark.slow
def test_island_invasion(example):
    solution, mesh = example.solution, example.mesh
    assert solution.history.min[1:].min() > 0
    means = {region: values[-1] for region, values in solution.history.region_means.items()}
    assert means["mountain"] < 0.2 < 0.55 < means["forest"] < means["grassland"]
    coast = mesh.p[:, mesh.facets[:, mesh.boundaries["coast"]]].mean(axis=1)
    assert np.median(solution.final(coast)) < 0.1
    port, east, summit = solution.arrival_time([[23, 50, 40], [13.5, 15, 25]])
    assert port < 5
    assert 15 < east < 30
    assert np.isnan(summit)


@pytest.mark.slow
def test_treated_tumour(example):
    untreated, cut, treated = (solution.history for solution in example.solutions.values())
    assert [h.mass[-1] for h in (untreated, cut, treated)] == pytest.approx(
        [3700, 3490, 1050], 0.02
    )
    before, after = treated.mass[np.isin(treated.t, example.weekdays)].reshape(30, 2).T
    assert after[0] / before[0] == pytest.approx(np.exp(-0.12 - 0.024), rel=5e-3)


@pytest.mark.slow
def test_allee_passage(example):
    narrow, wide = (solution.history for solution in example.solutions.values())
    assert narrow.region_means["beyond"][-1] < 0.01
    assert abs(narrow.front_speed[-1]) < 1e-3
    assert wide.front_speed[-1] == pytest.approx(2**0.5 * (0.5 - example.A), rel=0.05)


@pytest.mark.slow
def test_river_washout(example):
    def final_rate(speed):
        history = example.solutions[speed].history
        return (np.log(history.mass[-1]) - np.interp(380, history.t, np.log(history.mass))) / 20

    assert example.solutions[0.9].history.mass[-1] > 40
    assert abs(final_rate(0.9)) < 1e-4
    assert final_rate(1.1) < -0.01
    assert final_rate(1.4) == pytest.approx(example.R - 1.4**2 / 4 / example.D, rel=0.03)


@pytest.mark.slow
def test_moving_habitat(example):
    slow, fast = (solution.history for solution in example.solutions.values())
    assert np.interp(10, slow.t, slow.mass) == pytest.approx(7.793, rel=2e-3)
    assert slow.front_speed[-1] == pytest.approx(1, rel=0.02)
    assert fast.mass[-1] < 0.05
