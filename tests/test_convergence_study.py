"""`convergence`: the orders that it reports, with a reference and without."""

import csv

import numpy as np
import pytest
import skfem
from matplotlib.figure import Figure

import skfkpp


def mode(x, t=0.0):
    return 1 + 0.5 * np.exp(-t) * np.cos(x[0])


def heat(cells):
    return skfkpp.Problem(skfem.MeshLine(np.linspace(0, np.pi, cells + 1)), mode, growth=0)


def two_steps(x):
    """Return what two implicit Euler steps of 0.1 make of the mode, without any error in space."""
    return mode(x, 2 * np.log(1.1))


STEPS = {"t_end": 0.2, "dt": 0.1}


@pytest.fixture(scope="module")
def in_h():
    problems = (heat(cells) for cells in (12, 6, 32))
    return skfkpp.convergence(problems, "cg-u", degree=2, reference=two_steps, **STEPS)


def test_order_in_h_from_meshes_in_any_order(in_h):
    assert in_h.parameter == "h"
    assert in_h.values == pytest.approx(np.pi / np.array([6, 12, 32]))
    assert in_h.errors.tolist() == [row.solution.final.error(two_steps) for row in in_h]
    assert in_h.orders == pytest.approx([np.nan, 3, 3], abs=0.05, nan_ok=True)


def test_rate_in_the_degree():
    study = skfkpp.convergence(heat(4), degree=[1, 2, 4], reference=two_steps, **STEPS)
    assert study.errors[2] == pytest.approx(study.errors[1] * np.exp(-2 * study.orders[2]))
    assert (study.orders[1:] > 1.5).all()
    ax = study.plot(Figure().add_subplot())
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")


@pytest.mark.parametrize("steps", [[0.1, 0.05, 0.025], [0.1, 0.08, 0.02]])
def test_the_finest_run_as_reference_does_not_inflate_the_order(steps):
    study = skfkpp.convergence(heat(8), "p1-u", t_end=0.8, dt=steps)
    assert study.orders == pytest.approx([np.nan, 1, np.nan], abs=0.07, nan_ok=True)
    assert study.errors[0] == pytest.approx(study[0].solution.final.error(study[2].solution.final))
    assert np.isnan(study.errors[2])
    assert f"against the run with dt={steps[2]}" in str(study)


def test_meshes_of_a_curved_domain_need_not_cover_each_other():
    meshes = [skfem.MeshTri.init_circle(n) for n in (2, 3, 4)]
    turned = [skfem.MeshTri(np.array([[0.8, 0.6], [-0.6, 0.8]]) @ meshes[1].p, meshes[1].t)]
    problems = [skfkpp.Problem(m, lambda x: mode(2 * x)) for m in meshes[:1] + turned + meshes[2:]]
    study = skfkpp.convergence(problems, "p1-u", **STEPS)
    assert study.errors[0] > 3 * study.errors[1] > 0


def test_mesh_and_step_refined_together():
    study = skfkpp.convergence(
        [heat(8), heat(16)], "p1-u", t_end=1, dt=[0.1, 0.025], reference=lambda x: mode(x, 1)
    )
    assert [row.solution.stats.steps for row in study] == [10, 40]
    assert study.orders[1] == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("error")
def test_a_failed_run_leaves_a_gap():
    meshes = [skfem.MeshLine(np.linspace(0, 1, cells + 1)) for cells in (20, 100, 200, 400)]
    problems = [skfkpp.Problem(m, lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-4) for m in meshes]
    study = skfkpp.convergence(problems, "p1-u", t_end=5, dt=1 / 6)
    assert np.isnan(study.errors).tolist() == [True, False, False, True]
    assert study.orders == pytest.approx([np.nan, np.nan, 2, np.nan], abs=0.2, nan_ok=True)
    assert "h=0.05: p1-u" in str(study)
    study.plot(Figure().add_subplot()).figure.draw_without_rendering()


def test_table_csv_and_plot_show_the_orders(in_h, tmp_path):
    shown = [f"{order:.2f}" for order in in_h.orders[1:]]
    assert [line.split()[3] for line in str(in_h).splitlines()[2:]] == ["-", *shown]
    assert f"<td>{shown[0]}</td>" in in_h._repr_html_()
    in_h.to_csv(tmp_path / "orders.csv")
    with (tmp_path / "orders.csv").open(encoding="utf-8") as file:
        assert [float(line["error"]) for line in csv.DictReader(file)] == in_h.errors.tolist()
    ax = Figure().add_subplot()
    assert in_h.plot(ax, label="P2") is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert [text.get_text() for text in ax.texts] == shown


def test_each_run_has_its_own_output(tmp_path):
    skfkpp.convergence(heat(4), t_end=0.2, dt=[0.2, 0.1], reference=1, output=tmp_path / "u.pvd")
    assert sorted(path.name for path in tmp_path.glob("*.pvd")) == ["u_dt-0.1.pvd", "u_dt-0.2.pvd"]


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (heat(4), {}, "Give a list"),
        (heat(4), {"scheme": [("cg-u", {"dt": 1})], "dt": [0.2, 0.1, 0.05]}, "refines dt"),
        (heat(4), {"dt": [0.2, 0.1, 0.05], "norm": "H2"}, "Unknown norm"),
        (heat(4), {"degree": [1, 2]}, "three runs"),
        (heat(4), {"degree": [1, 2, 2]}, "Two runs have degree = 2"),
        (heat(4), {"degree": [1, 2, 9]}, "up to degree 6"),
        (heat(4), {"dt": [0.2, 0.1, -1]}, "positive"),
        (heat(4), {"dt": [0.2, 0.1, None]}, "None"),
        ([heat(4), heat(8), heat(16)], {"dt": [0.2, 0.1]}, "3 problems and 2 steps"),
        ([heat(4), heat(8), heat(16).mesh], {}, "Problem"),
    ],
)
def test_mistakes_are_found_before_the_first_step(problem, arguments, message):
    with pytest.raises(skfkpp.InputError, match=message):
        skfkpp.convergence(problem, callback=lambda _: pytest.fail(), **STEPS | arguments)


@pytest.mark.parametrize("reference", [None, mode])
def test_no_order_rests_on_explicit_steps_that_the_bounds_have_divided(reference):
    # Nine stages keep the bounds up to Δt = 6 h²/2, which is 0.116 here.
    arguments = {"t_end": 0.8, "method": "explicit", "reference": reference}
    study = skfkpp.convergence(heat(16), "p1-lumped", dt=[0.4, 0.2, 0.1, 0.05, 0.025], **arguments)
    assert [row.solution.stats.divided_steps for row in study] == [2, 4, 0, 0, 0]
    assert np.isnan(study.orders[:3]).all()
    words = " ".join(repr(study).split())
    assert "No order rests on dt=0.4, dt=0.2, whose" in words
    assert ("that of the mesh" in words) == (reference is not None)
    if reference is None:
        assert study.orders[3] == pytest.approx(3, abs=0.2)


def test_no_order_rests_on_a_step_that_is_longer_than_the_run():
    study = skfkpp.convergence(heat(4), "cg-u", t_end=0.1, dt=[0.2, 0.1, 0.05, 0.025])
    assert np.isnan(study.orders[:2]).all()
    assert study.orders[2] == pytest.approx(1, abs=0.2)


def test_a_note_tells_when_the_steps_hide_the_order_of_the_mesh(in_h):
    problems = [heat(cells) for cells in (8, 16, 32)]
    study = skfkpp.convergence(problems, "cg-u", **STEPS, reference=lambda x: mode(x, 0.2))
    assert "that of the steps" in " ".join(repr(study).split())
    assert "slowly" not in repr(in_h)
