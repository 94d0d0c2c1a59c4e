"""Fits to thresholded images, which a finer mesh or a closed form has made."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from fit_samples import SEED, colony, front, grid, survey, surveys, true_colony, wave
from matplotlib.contour import ContourSet
from scipy.ndimage import gaussian_filter
from scipy.special import logit

import skfkpp
from skfkpp import AccuracyWarning, Densities, Image, InputError, Outline, fit

pytestmark = pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
START, TRUTH = {"D": 0.4, "r": 0.6}, {"D": 1, "r": 0.3}


def test_one_outline_cannot_tell_the_diffusion_from_the_growth():
    with pytest.warns(AccuracyWarning, match="cannot tell D and r apart"):
        best = fit(colony(), START, survey(24, 0.16), "p1-lumped")
    low, high = best.intervals["D"]
    assert low < 1 < high
    assert high > 2 * low
    assert best.correlations[0, 1] < -0.99
    assert "cannot tell" in str(best)

    [contour] = [each for each in best.plot().collections if isinstance(each, ContourSet)]
    drawn = true_colony()[24](contour.get_paths()[0].vertices.T, outside=0.16)
    assert drawn == pytest.approx(0.16, abs=0.04)


def test_outlines_of_the_exact_front_give_its_parameters():
    line = Image(np.zeros(600), [[0.1, -19.95], [0, 1]])
    [x] = line.centres()
    scans = [Outline(t, line.with_values(wave(x, t) >= v), v) for t in (3, 7) for v in (0.16, 0.8)]
    best = fit(front, {"D": 0.4, "r": 2}, scans, "p1-lumped")
    assert all(low < 1 < high < 1.3 for low, high in best.intervals.values())
    for scan, bar in zip(scans[::2], best.plot().lines[:4:2], strict=True):
        np.testing.assert_array_equal(bar.get_ydata() == scan.t, scan.image.values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        {"D": 3, "r": 0.1, "seed": [35, 20]},
        {"D": 1 / 3, "r": 0.9, "seed": [0, 0]},
        {"D": 1 / 3, "r": 0.1, "seed": [30, 41]},
        {"D": 3, "r": 0.9, "seed": [22, 19]},
        {"D": 0.01, "r": 0.01, "seed": [55, 55]},
    ],
    ids=["faint", "in a corner", "behind the lake", "all over", "unseen"],
)
def test_two_scans_at_two_levels_give_the_rates_and_the_seed(start):
    best = fit(colony(), start, surveys(), "p1-lumped")
    for name, truth in {**TRUTH, "seed": np.array(SEED)}.items():
        assert best.parameters[name] == pytest.approx(truth, rel=0.02)
        low, high = best.intervals[name]
        assert np.all((low < truth) & (truth < high))
    assert "seed[1]" in str(best)


@pytest.mark.slow
def test_scans_may_be_tilted_finer_and_partly_unknown_and_levels_are_shares_of_k():
    like = Image(np.zeros((150, 150)), [[-0.4, 0.3, 36], [0.3, 0.4, -24], [0, 0, 1]])
    hidden, scans = like.centres()[0] > 35, []
    for scan in surveys(like):
        values = np.where(hidden, np.nan, scan.image.values)
        scans.append(Outline(scan.t, like.with_values(values), scan.level))
    best = fit(colony(capacity=250), START, scans, "p1-lumped")
    assert best.parameters == pytest.approx(TRUTH, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_ragged_outlines_with_specks_give_wider_intervals_around_the_truth(seed):
    like, rng, scans = grid((60, 60)), np.random.default_rng(seed), []
    for t, level in (16, 0.16), (24, 0.16), (24, 0.8):
        noise = gaussian_filter(rng.standard_normal(like.shape), 1.5)
        height = logit(true_colony()[t].to_image(like).values) + 0.3 * noise / noise.std()
        mask = (height >= logit(level)) | (rng.random(like.shape) < 0.001)
        scans.append(Outline(t, like.with_values(mask), level))
    best, clean = (fit(colony(), START, data, "p1-lumped") for data in (scans, surveys()))
    for name, truth in TRUTH.items():
        assert np.ptp(best.intervals[name]) > 1.5 * np.ptp(clean.intervals[name])
        assert best.parameters[name] == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_densities_settle_what_one_outline_leaves_open():
    rng = np.random.default_rng(0)
    x = rng.uniform(5, 35, (2, 40))
    counts = Densities(16, x, true_colony()[16](x) + 0.02 * rng.standard_normal(40))
    best = fit(colony(), START, [survey(24, 0.16), counts], "p1-lumped")
    assert best.parameters == pytest.approx(TRUTH, rel=0.04)
    assert best.residuals[1].std() == pytest.approx(0.02, rel=0.2)
    _, scatter = best.plot().figure.axes
    np.testing.assert_array_equal(scatter.lines[0].get_ydata(), counts.values)
    with pytest.raises(InputError, match="2 panels"):
        best.plot(plt.subplots()[1])


@pytest.mark.slow
def test_a_tumour_in_3d_is_recovered_and_drawn_in_three_planes():
    like = grid((20, 20, 20), 2)

    def tumour(mesh):
        return lambda D, r, seed: skfkpp.Problem(
            mesh, skfkpp.PointMass(seed, 200), diffusion=D, growth=r
        )

    true = tumour(skfkpp.image_mesh(like, 1))(0.1, 0.05, [19, 22, 18])
    scans = [
        Outline(u.time, like.with_values(u.to_image(like).values >= level), level)
        for u in skfkpp.solve(true, "p1-lumped", t_end=140, save_at=[100, 140])
        for level in (0.16, 0.8)
    ]
    start = {"D": 0.3, "r": 0.017, "seed": [25, 14, 18]}
    best = fit(tumour(skfkpp.image_mesh(like)), start, scans, "p1-lumped")
    assert [best.parameters[name] for name in "Dr"] == pytest.approx([0.1, 0.05], rel=0.1)
    assert best.parameters["seed"] == pytest.approx([19, 22, 18], abs=0.3)
    planes = [ax.get_xlabel() + ax.get_ylabel() for ax in best.plot().figure.axes]
    assert planes == ["xy", "xz", "yz"] * 2


def test_bad_outlines_are_refused():
    like = grid((60, 60))
    with pytest.raises(InputError, match="no mask"):
        Outline(1, like.with_values(like.centres()[0]), 0.5)
    with pytest.raises(InputError, match="level"):
        Outline(1, like, 16)
    with pytest.raises(InputError, match="Image"):
        Outline(1, like.values, 0.5)
    lake = np.zeros(like.shape)
    lake[25:30, 37] = 1
    for image, message in [
        (like.with_values(lake), "No voxel inside the outline"),
        (like.with_values(lake * np.nan), "NaN all over"),
        (Image(lake, [[1, 0, 500], [0, 1, 0], [0, 0, 1]]), "same coordinates"),
        (grid((3, 3, 3)), "3D"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(colony(), START, Outline(1, image, 0.5), "p1-lumped")
    with pytest.raises(InputError, match="K must be finite"):
        fit(
            lambda r: front(r=r, capacity=np.inf),
            {"r": 1},
            Outline(1, grid((9,)), 0.5),
            "p1-lumped",
        )
