"""NIfTI and GeoTIFF files, written and read by their own libraries."""

import sys

import numpy as np
import pytest
from image_samples import random_affine

import skfkpp
from skfkpp import Image, InputError, load_image

nibabel, rasterio = pytest.importorskip("nibabel"), pytest.importorskip("rasterio")
NORTH_UP = rasterio.Affine(30, 0, 500_000, 0, -20, 5_000_000)
TURNED = rasterio.Affine(24, 12, 500_000, 18, -16, 5_000_000)


def write_tiff(path, values, transform=NORTH_UP, crs="EPSG:32633", scale=1, offset=0, **profile):
    height, width = values.shape
    profile |= {"dtype": values.dtype, "crs": crs, "transform": transform}
    with rasterio.open(path, "w", "GTiff", width, height, 1, **profile) as file:
        file.write(values, 1)
        file.scales, file.offsets = [scale], [offset]
    return path


def test_nifti_scaled_integers_and_both_maps(tmp_path):
    stored = np.arange(24, dtype=np.int16).reshape(2, 3, 4, 1)
    file = nibabel.Nifti1Image(stored, None)
    file.header.set_sform(random_affine(3, 1), "mni")
    file.header.set_qform(random_affine(3, 2), "scanner")
    file.header.set_slope_inter(0.5, 10)
    file.header.set_xyzt_units("micron")
    file.to_filename(tmp_path / "in.nii")
    image = load_image(tmp_path / "in.nii")
    assert np.array_equal(image.values, stored[..., 0] / 2 + 10)
    np.testing.assert_allclose(image.affine, random_affine(3, 1), atol=1e-5)

    image.with_values(image.values / 7).save(tmp_path / "new" / "out.nii.gz")
    result = nibabel.load(tmp_path / "new" / "out.nii.gz")
    assert np.array_equal(result.get_fdata(), image.values / 7)
    assert (result.header["sform_code"], result.header["qform_code"]) == (4, 1)
    assert np.array_equal(result.header.get_sform(), file.header.get_sform())
    np.testing.assert_allclose(result.header.get_qform(), random_affine(3, 2), atol=1e-5)
    assert result.header.get_xyzt_units()[0] == "micron"


def test_a_nifti_slice_keeps_its_height(tmp_path):
    affine = np.diag([-2.0, 3, 4, 1])
    affine[:3, 3] = 5, 6, 7
    nibabel.Nifti1Image(np.ones((4, 5), np.uint8), affine).to_filename(tmp_path / "in.nii")
    image = load_image(tmp_path / "in.nii")
    assert image.affine.tolist() == [[-2, 0, 5], [0, 3, 6], [0, 0, 1]]
    assert (200 * image.values + 200 * image.values == 400).all()
    image.save(tmp_path / "out.nii")
    assert np.array_equal(nibabel.load(tmp_path / "out.nii").affine, affine)


@pytest.mark.parametrize(
    ("name", "dim", "parts"),
    [
        ("a.nii", 3, ()),
        ("a.NII.GZ", 3, (3,)),
        ("a.nii", 2, ()),
        ("a.tif", 2, ()),
        ("a.tiff", 2, (2,)),
    ],
)
@pytest.mark.parametrize("kind", [bool, np.int64, np.float32, float])
def test_round_trip(tmp_path, name, dim, parts, kind):
    values = np.random.default_rng(0).normal(0, 1e3, (4, 3, 2)[:dim] + parts).clip(0).astype(kind)
    if values.dtype.kind == "f":
        values.flat[1] = np.nan
    Image(values, random_affine(dim, 1)).save(tmp_path / name)
    image = load_image(tmp_path / name)
    np.testing.assert_array_equal(image.values, values)
    np.testing.assert_allclose(image.affine, random_affine(dim, 1), atol=1e-5)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("transform", [NORTH_UP, TURNED])
def test_geotiff_pixels_land_where_rasterio_has_them(tmp_path, transform):
    stored = np.arange(12, dtype=np.uint8).reshape(3, 4)
    path = write_tiff(tmp_path / "in.tif", stored, transform, scale=0.5, offset=1, nodata=5)
    image = load_image(path)
    np.testing.assert_array_equal(image.values, np.where(stored == 5, np.nan, stored / 2 + 1))
    x = rasterio.transform.xy(transform, *np.indices((3, 4)).reshape(2, -1))
    np.testing.assert_allclose(image.centres().reshape(2, -1), x, rtol=1e-15)
    assert image.crs == "EPSG:32633"


@pytest.mark.parametrize(
    ("nodata", "kept"), [(-9999, True), (255, True), (0, False), (None, False)]
)
def test_arrival_times_overlay_the_habitat(tmp_path, nodata, kept):
    labels = np.full((5, 40), nodata or 0, np.int16)
    labels[1:4, :30] = labels[1:4, 32:] = 1  # the second island is never reached
    habitat = load_image(write_tiff(tmp_path / "in.tif", labels, TURNED, nodata=nodata))
    start = habitat.with_values(np.indices(labels.shape)[1] < 5)
    problem = skfkpp.Problem(skfkpp.image_mesh(habitat), start, diffusion=60**2)
    arrival = skfkpp.solve(problem, "p1-u", t_end=15, dt=0.25).arrival_time
    arrival.to_image(habitat).save(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.crs.to_epsg() == 32633
        assert file.transform.almost_equals(TURNED, 1e-8)
        assert file.nodata == nodata if kept else np.isnan(file.nodata)
        times = file.read(1, masked=True)
        assert times[2, 20] == pytest.approx(arrival(file.xy(2, 20)))
    assert np.array_equal(~times.mask, (labels == 1) & (np.arange(40) < 30))
    assert times[2, 0] == 0
    assert (np.diff(times[2, 5:30]) > 0).all()


def test_bad_files_are_named(tmp_path):
    values = np.ones((20, 20), np.float32)
    (tmp_path / "text.nii").write_text("no image")
    (tmp_path / "text.tif").write_text("no image")
    Image(np.random.default_rng(0).random((9, 9, 9)), np.eye(4)).save(tmp_path / "cut.nii.gz")
    (tmp_path / "cut.nii.gz").write_bytes((tmp_path / "cut.nii.gz").read_bytes()[:2000])
    degrees = rasterio.Affine(0.1, 0, 10, 0, -0.1, 50)
    write_tiff(tmp_path / "degrees.tif", values, degrees, "EPSG:4326")
    write_tiff(tmp_path / "complex.tif", values.astype(np.complex64))
    nibabel.Nifti1Image(values.astype(np.complex64), np.eye(4)).to_filename(
        tmp_path / "complex.nii"
    )
    messages = {
        "degrees.tif": "in degrees.*rio warp",
        "text.nii": "Cannot read",
        "text.tif": "Cannot read",
        "cut.nii.gz": "Cannot read",
        "complex.tif": "complex",
        "complex.nii": "complex",
        "absent.nii": "no file",
        "scan.png": "NIfTI or GeoTIFF",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            load_image(tmp_path / name)


@pytest.mark.filterwarnings("error::skfkpp.AccuracyWarning")
def test_a_stretched_map_is_named(tmp_path):
    def read(crs, x, y):
        transform = rasterio.Affine(30, 0, x, 0, -30, y)
        return load_image(write_tiff(tmp_path / "map.tif", np.ones((3, 3)), transform, crs))

    # At 60° north, Mercator's scale is 1/cos 60°.
    with pytest.raises(skfkpp.AccuracyWarning, match=r"lengths are 2\.00 times"):
        read("EPSG:3857", 1e6, 6_378_137 * np.log(np.tan(np.radians(75))))
    assert read("EPSG:3857", 1e6, 1e5).header["unit"] == "m"
    assert read("EPSG:2263", 1e6, 2e5).header["unit"] == "US survey foot"
    assert read("+proj=merc +R=3396190", 0, 0).shape == (3, 3)  # Mars


def test_maps_in_different_systems_are_named():
    east, west = (Image(np.ones((2, 2)), np.eye(3), crs=f"EPSG:{n}") for n in (32633, 32632))
    with pytest.warns(skfkpp.AccuracyWarning, match="in EPSG:32632, but the mesh .* EPSG:32633"):
        skfkpp.Problem(skfkpp.image_mesh(east), 0, growth=west)


def test_a_refused_save_leaves_the_file(tmp_path):
    (path := tmp_path / "old.tif").write_text("old")
    with pytest.raises(InputError, match="does not fit a GeoTIFF"):
        Image(np.ones((2, 2, 2)), np.eye(4)).save(path)
    with pytest.raises(InputError, match="crs is 'UTM north'"):
        Image(np.ones((2, 2)), np.eye(3), crs="UTM north").save(path)
    assert path.read_text() == "old"


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(InputError, match=r"needs nibabel.*skfkpp\[images\]"):
        load_image("white.nii.gz")
