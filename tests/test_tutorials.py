"""The way from images to a forecast, as a user goes it."""

import runpy
import shutil
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from problems import ROOT

import skfkpp

nibabel, rasterio = pytest.importorskip("nibabel"), pytest.importorskip("rasterio")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")]


@pytest.fixture(autouse=True)
def _clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    monkeypatch.chdir(tmp_path)


def tutorial(name):
    script = runpy.run_path(str(ROOT / "docs" / "tutorials" / "run.py"))["script_of"](name)
    variables = runpy.run_path(str(script))
    assert plt.imread(f"out/{name}.png")[..., :3].std() > 0.05
    return SimpleNamespace(**variables)


def volume(path):
    """Return a file's values, once it is known to overlay the tissue maps."""
    file, white = nibabel.load(path), nibabel.load(ROOT / "meshes" / "white.nii.gz")
    assert (file.shape, file.affine.tolist()) == (white.shape, white.affine.tolist())
    return file.get_fdata()


def test_a_fit_to_two_outlines_and_a_forecast(monkeypatch):
    monkeypatch.chdir("meshes")
    white, grey = skfkpp.load_image("white.nii.gz"), skfkpp.load_image("grey.nii.gz")
    mesh = skfkpp.image_mesh(skfkpp.Image(white.values + grey.values >= 50, white.affine))
    tissue = (white.values + grey.values / 10) / 100

    def tumour(D, r):
        return skfkpp.Problem(
            mesh,
            initial=skfkpp.PointMass([28, -12, 28], 200),
            growth=r,
            diffusion=skfkpp.Image(D * tissue, white.affine),
            events=skfkpp.radiotherapy(range(300, 330), dose=2, alpha=0.05),
        )

    truth = skfkpp.solve(tumour(0.13, 0.025), "p1-lumped", t_end=365, save_at=[200, 290])
    first, second = (white.with_values(u.to_image(white).values >= 0.16) for u in truth[:2])

    scans = [skfkpp.Outline(200, first, level=0.16), skfkpp.Outline(290, second, level=0.16)]
    best = skfkpp.fit(tumour, {"D": 0.1, "r": 0.02}, scans, "p1-lumped")
    solution = skfkpp.solve(tumour(**best.parameters), "p1-lumped", t_end=365, accuracy=0.02)
    solution.final.to_image(white).save("forecast.nii.gz")

    assert best.parameters == pytest.approx({"D": 0.13, "r": 0.025}, rel=0.03)
    assert solution.stats.estimated_error < 0.02
    true = truth.final.to_image(white).values
    assert np.abs(volume("forecast.nii.gz") - true).sum() < 0.05 * true.sum()


def test_tumour():
    page = tutorial("tumour")
    found = page.best.parameters
    assert (found["D"], found["r"]) == pytest.approx((0.126, 0.0252), rel=0.01)
    assert found["seed"] == pytest.approx([28, -12, 28], abs=0.3)
    assert page.untreated.history.invaded_area[-1] == pytest.approx(196_000, rel=0.02)
    assert 8 * (volume("out/forecast.nii.gz") >= 0.16).sum() == pytest.approx(129_000, rel=0.02)
    history = page.treated.history
    assert len(history.t) - len(set(history.t)) == 30
    assert np.interp([368, 385], history.t, history.invaded_area).max() == 0


def test_invasion():
    page = tutorial("invasion")
    with rasterio.open("out/arrival.tif") as file, rasterio.open("out/made_up_cover.tif") as cover:
        assert (file.crs, file.transform) == (cover.crs, cover.transform)
        years, classes = file.read(1, masked=True), cover.read(1)
        bridge = years[file.index(435_700, 5_011_900)]
    assert years.mask[np.isnan(classes) | (classes == page.RIVER)].all()
    assert not years.mask[classes == page.GRASS].any()
    assert bridge == pytest.approx(29, abs=0.5)
    assert years[page.column > 172 + 12 * np.sin(page.row / 20)].min() > bridge - 0.5
    # No front outruns 2√(Dr), and in open grass it comes close to that.
    distances = np.hypot(*(page.cover.centres().T - page.release).T)
    speeds = (distances / years)[distances > 5000] / (2 * np.sqrt(0.5e6 * 0.8))
    assert 0.7 < speeds.max() < 1
