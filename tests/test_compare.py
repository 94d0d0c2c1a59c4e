"""`compare`: which runs it makes, what its rows say, and how it shows them."""

import csv
from dataclasses import dataclass
from xml.etree import ElementTree as ET

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skfem

import skfkpp
from skfkpp_schemes.cg_u import CGU
from skfkpp_schemes.dg_lambda import DGLambda

SHORT = {"t_end": 0.5, "dt": 0.25}


def interval(cells=8, initial=lambda x: 0.5 + 0.3 * np.cos(np.pi * x[0]), length=1, **given):
    mesh = skfem.MeshLine(np.linspace(0, length, cells + 1))
    return skfkpp.Problem(mesh, initial, **{"diffusion": 0.1, **given})


@pytest.fixture(scope="module")
def blow_up():
    problem = interval(20, lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-4)
    return skfkpp.compare(problem, ["p1-u", "p1-lambda"], t_end=6, dt=1 / 6, reference=0)


def test_a_row_sums_up_the_run_that_solve_makes():
    [row] = skfkpp.compare(interval(), "dg-lambda", degree=2, reference=lambda x: x[0], **SHORT)
    alone = skfkpp.solve(interval(), "dg-lambda", degree=2, **SHORT)
    assert (row.label, row.degree, row.unknowns, row.t) == ("dg-lambda", 2, 24, 0.5)
    assert (row.min, row.max) == (alone.history.min[1], alone.history.max[1:].max())
    assert (row.mass, row.error) == (alone.history.mass[-1], alone.final.error(lambda x: x[0]))
    assert row.newton_iterations == alone.stats.newton_iterations
    assert (row.entropy_rose, row.failure) == (False, None)


def test_a_blow_up_is_a_row_and_the_others_still_run(blow_up):
    failed, good = blow_up
    assert failed.t == pytest.approx(4.2, abs=0.2)
    assert f"t = {failed.t:.6g}" in failed.failure
    assert "negative" in failed.failure
    assert ".solution" not in failed.failure
    assert np.isnan(failed.error)
    assert failed.entropy_rose is None
    assert (good.t, good.failure, good.entropy_rose) == (6, None, False)
    _, _, first, second, *notes = str(blow_up).splitlines()
    assert {"p1-u", "undefined", "-", "failed"} <= set(first.split())
    assert {"p1-lambda", "no", "ok"} <= set(second.split())
    assert failed.failure in " ".join(notes)


def test_entropy_that_rises_is_told_from_rounding():
    assert skfkpp.compare(interval(growth=-1), "p1-lambda", **SHORT)[0].entropy_rose is True
    settled = skfkpp.compare(interval(), ["p1-u", "dg-lambda"], t_end=60, dt=0.9)
    assert [row.entropy_rose for row in settled] == [False, False]


def test_shared_options_go_to_the_schemes_that_take_them():
    result = skfkpp.compare(
        interval(), ["p1-u", "cg-u", "dg-lambda"], degree=np.array([2, 3]), c_inv=1, **SHORT
    )
    assert [(row.label, row.degree) for row in result] == [
        ("p1-u", 1),
        ("cg-u degree=2", 2),
        ("cg-u degree=3", 3),
        ("dg-lambda degree=2", 2),
        ("dg-lambda degree=3", 3),
    ]
    alone = skfkpp.solve(interval(), degree=3, c_inv=1, **SHORT)
    assert np.array_equal(result[-1].solution.final.coefficients, alone.final.coefficients)
    assert result["p1-u"] is result[0]
    with pytest.raises(skfkpp.InputError, match="cg-u degree=2"):
        result["cg-u"]


def test_pairs_instances_and_repeats_get_their_own_labels():
    schemes = [("cg-u", {"method": "bdf2", "dt": 0.125}), DGLambda(c_inv=2), DGLambda(), "p1-u"]
    result = skfkpp.compare(interval(), [*schemes, "p1-u"], save_at=iter([0.25]), **SHORT)
    labels = ["cg-u method=bdf2 dt=0.125", "dg-lambda c_inv=2", "dg-lambda", "p1-u", "p1-u (2)"]
    assert [row.label for row in result] == labels
    assert (result["cg-u"].solution.stats.method, result[0].solution.stats.steps) == ("bdf2", 4)
    assert all(row.solution.times.tolist() == [0.25] for row in result)
    assert len(skfkpp.compare(interval(), ("cg-u", {"degree": range(1, 3)}), **SHORT)) == 2


def test_reference_may_be_a_field_or_a_longer_solution():
    fine = skfkpp.solve(interval(64), "cg-u", degree=3, t_end=1, dt=0.25)
    for reference in (fine, fine[2]):
        [row] = skfkpp.compare(interval(), "p1-u", reference=reference, **SHORT)
        assert row.error == pytest.approx(row.solution.final.error(fine[2]), rel=1e-12)


def test_a_run_that_is_stopped_early_has_no_error():
    [row] = skfkpp.compare(interval(), "p1-u", reference=1, callback=lambda field: True, **SHORT)
    assert (row.t, row.failure) == (0.25, None)
    assert np.isnan(row.error)


def test_each_run_has_its_own_files(tmp_path):
    files = {"output": tmp_path / "x.pvd", "checkpoint": str(tmp_path / "c.npz")}
    skfkpp.compare(interval(), ["p1-u", "cg-u"], degree=[1, 2], **files, **SHORT)
    tags = ["cg-u_degree-1", "cg-u_degree-2", "p1-u"]
    assert sorted(path.name for path in tmp_path.glob("*.pvd")) == [f"x_{tag}.pvd" for tag in tags]
    assert [skfkpp.load(tmp_path / f"c_{tag}.npz").stats.degree for tag in tags] == [1, 2, 1]


@pytest.mark.parametrize(
    ("schemes", "arguments", "message"),
    [
        (["p1-u", "dg-lamda"], {}, "Did you mean 'dg-lambda'"),
        (["p1-u", "dg-lambda"], {"cinv": 1}, "Did you mean 'c_inv'"),
        (["p1-u", "cg-u"], {"c_inv": 1}, "c_inv"),
        (["p1-u", "p1-lambda"], {"degree": [1, 2]}, "up to degree 1"),
        (["dg-lambda", "cg-u"], {"degree": 5}, "up to degree 4"),
        (["p1-u", "cg-u"], {"degree": []}, "empty"),
        (["p1-u", "dg-lambda"], {"c_inv": -1}, "c_inv"),
        (["cg-u", ("p1-u", {"degree": 2})], {}, "up to degree 1"),
        (["p1-u", ("cg-u", {"method": "rk4"})], {}, "rk4"),
        (["p1-u", ("cg-u", {"t_end": 1})], {}, "t_end once"),
        ([], {}, "empty"),
        ({"p1-u": {}}, {}, "pairs"),
        (None, {}, "Unknown scheme"),
        ("p1-u", {"output": "x.vtu"}, "pvd"),
        ("p1-u", {"reference": "exact"}, "function of x"),
        ("p1-u", {"reference": lambda x, t: 0}, "x alone"),
        ("p1-u", {"reference": lambda x: [1, 2]}, "each point"),
    ],
)
def test_mistakes_are_found_before_the_first_step(schemes, arguments, message):
    with pytest.raises(skfkpp.InputError, match=message):
        skfkpp.compare(interval(), schemes, callback=lambda _: pytest.fail(), **SHORT, **arguments)


def test_a_reference_of_another_time_or_domain_is_refused():
    early = skfkpp.solve(interval(), t_end=0.25, dt=0.25)
    with pytest.raises(skfkpp.InputError, match=r"no field at t_end = 0\.5"):
        skfkpp.compare(interval(), "p1-u", reference=early, **SHORT)
    with pytest.raises(skfkpp.InputError, match="does not cover"):
        skfkpp.compare(interval(length=2), "p1-u", reference=early.final, **SHORT)


def test_csv_has_full_precision_and_the_failure(blow_up, tmp_path):
    blow_up.to_csv(tmp_path / "new" / "table.csv")
    with (tmp_path / "new" / "table.csv").open(encoding="utf-8") as file:
        failed, good = csv.DictReader(file)
    assert (failed["failure"], failed["entropy_rose"]) == (blow_up[0].failure, "undefined")
    assert (float(good["mass"]), good["failure"]) == (blow_up[1].mass, "")


def test_html_is_well_formed_and_escaped():
    @dataclass(frozen=True)
    class Noted(CGU):
        note: str = ""

    result = skfkpp.compare(interval(), (Noted(), {"note": "<b>&"}), **SHORT)
    assert ET.fromstring(result._repr_html_()).find("tbody/tr/td").text == "Noted note=<b>&"


def test_partial_curves_are_drawn(blow_up):
    assert len(blow_up.plot().figure.axes) == 4
    _, ax = plt.subplots()
    assert blow_up.plot("min", ax) is ax
    assert [line.get_xdata()[-1] for line in ax.lines] == [blow_up[0].t, 6]
    assert "failed" in ax.get_legend().get_texts()[0].get_text()
    profiles = blow_up.plot(ax=plt.subplots()[1], ls=":").lines
    assert profiles[0].get_ydata().min() == pytest.approx(blow_up[0].min)
    with pytest.raises(skfkpp.InputError, match="Did you mean 'mass'"):
        blow_up.plot("mas")


@pytest.mark.parametrize("mesh", [skfem.MeshTri().refined(2), skfem.MeshTet().refined(1)])
def test_fields_share_one_colour_scale(mesh):
    result = skfkpp.compare(skfkpp.Problem(mesh, 0.3), ["p1-u", "diffusion"], **SHORT)
    figure = result.plot().figure
    figure.canvas.draw()
    for ax in figure.axes[:2]:
        assert ax.collections[0].get_clim() == pytest.approx((0, result[0].max), rel=5e-3)
    with pytest.raises(skfkpp.InputError, match="side by side"):
        result.plot("u")


def test_a_scheme_that_refuses_the_data_leaves_the_other_rows(tmp_path):
    problem, steps = (
        skfkpp.Problem(skfem.MeshLine().refined(4), lambda x: 1.5 - x[0]),
        {"t_end": 0.5, "dt": 0.25},
    )
    result = skfkpp.compare(problem, ["cg-lambda", "cg-logit", "cg-u"], **steps, reference=1)
    first, refused, last = result
    assert first.mass == pytest.approx(last.mass, rel=1e-2)
    assert refused.solution is None
    assert "refused" in str(result)
    assert "cg-logit: initial reaches 1.5" in str(result)
    assert len(result.plot("mass").lines) == 2
    result.to_csv(tmp_path / "a.csv")
    with pytest.raises(skfkpp.InputError, match="initial reaches"):
        skfkpp.compare(problem, ["cg-logit", "dg-logit"], **steps)


@pytest.mark.slow
def test_a_run_that_is_refused_on_its_way_keeps_its_row():
    problem = skfkpp.Problem(interval(4).mesh, 0.5, source=lambda x, t: 9.0 * (t > 0.25))
    comparison = skfkpp.compare(problem, ["cg-u", "cg-logit"], t_end=1, dt=0.125)
    row = comparison["cg-logit"]
    assert (comparison["cg-u"].t, row.t, row.solution.final.time) == (1, 0.25, 0.25)
    assert row.failure.endswith("The run reached t = 0.25.")
    assert f"cg-logit: {row.failure}" in " ".join(repr(comparison).split())
