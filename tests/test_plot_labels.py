"""Pictures name their units and regions, keep a user's names as text, and show in a notebook."""

import re
from base64 import b64decode
from html import escape
from io import BytesIO
from xml.etree import ElementTree as ET

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skfem
from PIL import Image
from problems import coarse_on_purpose, interval, irregular

import skfkpp

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
UNITS = {"x": "mm", "t": "d", "u": "cells/mm²"}
AWKWARD = ["_core", "cost_$5_$10", r"a\$b", "$x$", "50% <b>"]


def solved(mesh, initial=lambda x: 0.9 - 0.8 * x[0], **data):
    problem = skfkpp.Problem(mesh, initial, diffusion=0.01, **data)
    return skfkpp.solve(problem, "cg-u", t_end=0.2, dt=0.1)


def box(dim):
    kind = (skfem.MeshLine1, skfem.MeshTri, skfem.MeshTet)[dim - 1]
    return kind.init_tensor(*[np.linspace(0, 1, 5)] * dim).with_subdomains(
        {"corner": lambda x: (x < 0.5).all(axis=0), "all": lambda x: x[0] < 2}
    )


@pytest.fixture(scope="module")
def runs():
    return {dim: solved(box(dim)) for dim in (1, 2, 3)}


def borders(ax):
    return [np.array(c.get_segments()) for c in ax.collections if c.get_gid() == "regions"]


def names(ax):
    return {text.get_text(): text.get_position() for text in ax.texts}


def test_fields_name_their_units(runs):
    ax = runs[3].plot(units=UNITS, x=0.25)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y (mm)", "z (mm)")
    assert ax.get_title() == "t = 0.2 d, x = 0.25 mm"
    assert ax.child_axes[0].get_ylabel() == "u (cells/mm²)"
    assert runs[2].arrival_time.plot(units=UNITS).child_axes[0].get_ylabel() == "arrival time (d)"
    ax = runs[1].plot(units={"t": "d"})
    assert (ax.get_xlabel(), ax.get_legend().get_texts()[1].get_text()) == ("x", "t = 0.1 d")
    scan = skfkpp.Image(np.ones((4, 4)), np.diag([0.25, 0.25, 1]))
    ax = runs[2].final.plot_over(scan, units=UNITS)
    assert (ax.get_xlabel(), ax.get_title()) == ("x (mm)", "t = 0.2 d")


@pytest.mark.parametrize(
    ("dim", "quantity", "label"),
    [
        (2, "mass", "mass (cells)"),
        (1, "mass", "mass (cells/mm² · mm)"),
        (3, "invaded_area", "invaded area (mm³)"),
        (3, "front_size", "front size (mm²)"),
        (2, "front_speed", "front speed (mm/d)"),
        (2, "newton_iterations", "Newton iterations"),
    ],
)
def test_the_units_of_a_history_follow(runs, dim, quantity, label):
    ax = runs[dim].history.plot(quantity, units=UNITS)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t (d)", label)
    assert np.isfinite(ax.lines[0].get_ydata()).all()
    assert not ax.texts


@pytest.mark.parametrize("dim", [1, 2])
def test_a_comparison_passes_units_and_regions_on(dim):
    problem = skfkpp.Problem(box(dim), 0.3)
    comparison = skfkpp.compare(problem, ["cg-u"], t_end=0.1, dt=0.1)
    field, *curves = comparison.plot(units=UNITS, regions=["all"]).figure.axes
    assert (field.get_xlabel(), list(names(field))) == ("x (mm)", ["all"])
    assert [ax.get_xlabel() for ax in curves] == ["t (d)"] * 3


def test_a_history_without_values_says_why(runs):
    assert "2D has no one position" in runs[2].history.plot("front_position").texts[0].get_text()
    ax = solved(box(2), 0.01).history.plot("front_speed")
    assert "no front" in ax.texts[0].get_text()
    assert not runs[2].history.plot("front_speed", ax).texts
    unbounded = solved(interval(2), capacity=np.inf).history
    assert "infinite" in unbounded.plot("l1_distance").texts[0].get_text()


@pytest.mark.parametrize(
    ("dim", "plane"), [(2, {}), (3, {"z": 0.3}), (3, {"x": 0.25}), (3, {"y": 0})]
)
def test_a_region_is_outlined_without_the_walls_and_named_inside(runs, dim, plane):
    ax = runs[dim].plot(**plane)
    [lines] = borders(ax)
    assert np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).sum() == pytest.approx(1)
    assert lines.max(axis=2) == pytest.approx(0.5)
    assert list(names(ax)) == ["corner"]
    assert names(ax)["corner"] == pytest.approx((0.25, 0.25), abs=0.13)
    assert ax.axis() == pytest.approx((0, 1, 0, 1))


def test_profiles_show_their_regions_once(runs):
    ax = runs[1].plot()
    [lines] = borders(ax)
    assert lines.tolist() == [[[0.5, 0], [0.5, 1]]]
    assert len(ax.texts) == 1
    assert 0 < names(ax)["corner"][0] < 0.5


def test_regions_can_be_chosen_and_many_go_unnamed(runs):
    assert not borders(runs[2].plot(regions=False))
    assert not names(runs[3].plot(z=0.8))
    mesh = irregular(2, 4)
    many = solved(mesh.with_subdomains({str(i): np.array([i]) for i in range(9)}))
    assert not names(many.plot())
    assert list(names(many.plot(regions=[3]))) == ["3"]


def test_a_name_is_shown_as_it_is():
    solution = solved(
        interval(5).with_subdomains({n: np.array([i]) for i, n in enumerate(AWKWARD)})
    )
    for ax in (solution.history.plot("region_means"), solution.final.plot()):
        with plt.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(file := BytesIO(), format="svg")
        drawn = ET.fromstring(file.getvalue()).iterfind(".//{*}text")
        assert set(AWKWARD) <= {text.text.strip() for text in drawn}


def picture(html):
    return Image.open(BytesIO(b64decode(re.search(r'base64,([^"]+)"', html)[1])))


@pytest.mark.parametrize("dim", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
def test_a_notebook_shows_results_without_a_file_or_a_window(runs, dim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for result in (runs[dim], runs[dim].arrival_time):
        html = result._repr_html_()
        assert escape(repr(result)) in html
        assert np.ptp(np.array(picture(html).convert("RGB")), axis=2).max() > 100  # has colour
    animation = runs[dim].animate(units=UNITS)
    assert picture(animation._repr_html_()).n_frames == 3
    assert (plt.get_fignums(), list(tmp_path.iterdir())) == ([], [])
    runs[dim].animate("a.gif", units=UNITS)
    assert (tmp_path / "a.gif").read_bytes() == animation.gif


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "mm"}, "keys x, t and u"),
        ({"units": {"length": "mm"}}, "keys x, t and u"),
        ({"units": {"x": 1}}, "keys x, t and u"),
        ({"regions": ["corners"]}, "Did you mean 'corner'"),
        ({"regions": 3}, "list of names"),
    ],
)
def test_bad_units_and_regions_are_refused(runs, options, message):
    with pytest.raises(skfkpp.InputError, match=message):
        runs[2].plot(**options)
    assert plt.get_fignums() == []


def overlapping(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_visible()]
    return [a for i, a in enumerate(boxes) if a.count_overlaps(boxes[:i])]


@pytest.mark.parametrize(
    "size", [(6e4, 6e4), *(pytest.param(s, marks=slow) for s in [(15e3, 25e3), (150, 120)])]
)
def test_a_maps_coordinates_are_written_out_and_apart(size):
    x, y = np.array([[512e3], [5412e3]]) + np.outer(size, np.linspace(0, 1, 3))
    field = solved(skfem.MeshTri.init_tensor(x, y), 0.5).final
    ax = field.plot(plt.figure(figsize=(5, 4), layout="constrained").add_subplot())
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.get_xticklabels() if x[0] <= text.get_position()[0] <= x[-1]]
    assert len(shown) >= 2
    assert not overlapping(shown)
    for axis, texts in enumerate([shown, ax.get_yticklabels()]):
        assert all(float(text.get_text()) == text.get_position()[axis] for text in texts)


@pytest.mark.slow
def test_the_orders_of_series_that_coincide_are_apart():
    problems = [skfkpp.Problem(interval(n), lambda x: x[0] ** 2) for n in (2, 16, 17)]
    study = skfkpp.convergence(problems, ["cg-u"] * 3, t_end=0.01, dt=0.01, reference=0)
    ax = study.plot()
    ax.figure.draw_without_rendering()
    assert sum(text.get_visible() for text in ax.texts) >= 4
    assert not overlapping([*ax.texts, ax.get_legend()])
    assert not overlapping(ax.get_xticklabels())
