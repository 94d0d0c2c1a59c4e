"""Diffusion tensors: their conventions, their faults and their rescaling."""

import numpy as np
import pytest
from image_samples import random_affine, real_data

import skfkpp
from skfkpp import Image, InputError, load_tensors, tumour_tensors

nibabel = pytest.importorskip("nibabel")
ORDERS = {"fsl": "xx xy xz yy yz zz", "ants": "xx xy yy xz yz zz", "mrtrix": "xx yy zz xy xz yz"}
TURN = np.linalg.qr(np.random.default_rng(5).normal(size=(3, 3)))[0]


def turned(*sizes):
    return TURN @ np.diag(sizes) @ TURN.T


def write(path, tensors, affine, convention):
    """Write world tensors in a row of voxels, as a program would."""
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    own = np.array(tensors) if convention == "mrtrix" else axes.T @ tensors @ axes
    if convention == "fsl" and np.linalg.det(affine) > 0:
        own = np.diag([-1, 1, 1]) @ own @ np.diag([-1, 1, 1])
    six = np.array([own[:, "xyz".index(a), "xyz".index(b)] for a, b in ORDERS[convention].split()])
    shape = (-1, 1, 1, 1, 6) if convention == "ants" else (-1, 1, 1, 6)
    nibabel.Nifti1Image(six.T.reshape(shape), affine).to_filename(path)
    return path


@pytest.mark.parametrize("convention", ORDERS)
@pytest.mark.parametrize("seed", [0, 1])
def test_tensors_come_in_world_axes(tmp_path, convention, seed):
    path = write(tmp_path / "dti.nii", [turned(3, 2, 1)], random_affine(3, seed), convention)
    image = load_tensors(path, convention)
    np.testing.assert_allclose(image.values[0, 0, 0], turned(3, 2, 1), atol=1e-6)
    image.save(path)
    np.testing.assert_allclose(load_tensors(path, "ants").values, image.values, atol=1e-12)


def test_failed_fits_become_isotropic(tmp_path):
    tensors = [turned(3, 2, -1), turned(3, 0, 0), np.zeros((3, 3)), np.full((3, 3), np.nan)]
    image = load_tensors(write(tmp_path / "dti.nii", tensors, np.eye(4), "fsl"), "fsl")
    expected = np.multiply.outer([2, 1, 0, np.nan], np.eye(3))
    np.testing.assert_allclose(image.values[:, 0, 0], expected, atol=1e-12)


def test_a_tensor_file_needs_its_convention(tmp_path):
    path = tmp_path / "dti.nii"
    Image(np.eye(3) * np.ones((2, 2, 2, 1, 1)), np.eye(4)).save(path)
    for call in skfkpp.load_image, load_tensors, lambda path: load_tensors(path, "spm"):
        with pytest.raises(InputError, match=r"'fsl', 'ants'.*'mrtrix'"):
            call(path)
    with pytest.raises(InputError, match="Read it with the convention 'ants'"):
        load_tensors(path, "fsl")
    Image(np.ones((2, 2, 2)), np.eye(4)).save(path)
    with pytest.raises(InputError, match="six values"):
        load_tensors(path, "fsl")


def test_the_rescaling_for_tumours():
    # For 5, 3 and 2, the linear, planar and spherical shares are 0.2, 0.2 and 0.6.
    water = [turned(5, 3, 2), 7 * np.eye(3), np.zeros((3, 3)), np.full((3, 3), np.nan)]
    tensors = Image(np.reshape(water, (4, 1, 1, 3, 3)), np.eye(4))
    d = tensors.with_values(np.reshape([1.0, 2, 3, 4], (4, 1, 1)))
    expected = [3 / 33.4 * turned(5 * 4.6, 3 * 2.8, 2), *(k * np.eye(3) for k in (2, 3, 4))]
    np.testing.assert_allclose(tumour_tensors(tensors, d).values[:, 0, 0], expected, atol=1e-12)
    plain = tumour_tensors(tensors, 10, anisotropy=1)
    np.testing.assert_allclose(plain.values[0, 0, 0], turned(15, 9, 6))
    for arguments, message in [
        ((d, 1), "no 3 × 3 tensors"),
        ((tensors, [1, 2]), "one for each"),
        ((tensors, 1, 0.5), "from 1 up"),
    ]:
        with pytest.raises(InputError, match=message):
            tumour_tensors(*arguments)


def test_fibres_from_images():
    directions = Image([[[3, 4], [0, 0]], [[0, 2], [1, 0]]], random_affine(2, 0))
    along = directions.with_values([[26, 9], [3, 4]])
    expected = [[[[10, 12], [12, 17]], np.eye(2)], [np.diag([1, 3]), np.diag([4, 1])]]
    np.testing.assert_allclose(skfkpp.fibre_tensor(directions, along, 1).values, expected)
    np.testing.assert_allclose(skfkpp.fibre_tensor([3, 4], along, 1).values[0, 0], expected[0][0])
    for other in Image(along.values, np.eye(3)), directions, np.ones(4), np.sum:
        with pytest.raises(InputError, match="Give a number, or an image of them on that grid"):
            skfkpp.fibre_tensor(directions, other, 1)


@pytest.mark.slow
def test_a_seed_spreads_along_the_fibres_of_a_turned_file(tmp_path):
    """Without growth, the covariance of the density rises by 2 D t."""
    affine, tensor = random_affine(3, 1), turned(1, 0.5, 0.25)
    row = load_tensors(write(tmp_path / "dti.nii", [tensor], affine, "fsl"), "fsl")
    middle = (12 / row.spacing).astype(int)  # far from the walls
    tensors = Image(np.broadcast_to(row.values, (*2 * middle, 3, 3)), row.affine)
    x = (tensors.centres().T - tensors.centres()[:, *middle]).T
    seed = tensors.with_values(np.exp(-(x**2).sum(axis=0) / 8))
    problem = skfkpp.Problem(skfkpp.image_mesh(tensors), seed, diffusion=tensors, growth=0)
    solution = skfkpp.solve(problem, "p1-u", t_end=1, dt=0.5, save_at=[0.5, 1])
    first, last = (
        np.einsum("iabc,jabc,abc->ij", x, x, u := f.to_image(seed).values) / u.sum()
        for f in solution
    )
    np.testing.assert_allclose(last - first, 2 * 0.5 * tensor, atol=0.01)


def real(name):
    return load_tensors(real_data("dti") / f"{name}.nii.gz", name.split("_")[1])


def leading(tensors):
    """Return the fractional anisotropy and the principal direction."""
    sizes, directions = np.linalg.eigh(tensors)
    spread = np.sqrt(1.5 * 3 * sizes.var(axis=-1) / np.maximum((sizes**2).sum(axis=-1), 1e-30))
    return spread, directions[..., 2]


@pytest.mark.slow
def test_one_head_at_two_slice_angles():
    ortho, fsl, ants = map(real, ["ortho_fsl", "tilted_fsl", "tilted_ants"])
    np.testing.assert_allclose(ants.values, fsl.values, atol=1e-5 * fsl.values.max())
    anisotropy, direction = leading(ortho.values)
    x = np.vstack([ortho.centres()[:, anisotropy > 0.5], np.ones((anisotropy > 0.5).sum())])
    voxels = np.rint(np.linalg.solve(fsl.affine, x)[:3]).astype(int)
    inside = ((voxels.T >= 0) & (fsl.shape > voxels.T)).all(axis=1)
    spread, other = leading(fsl.values[*voxels[:, inside]])
    own, other = direction[anisotropy > 0.5][inside][spread > 0.5], other[spread > 0.5]
    assert len(own) > 2000

    def median_angle(directions):
        return np.degrees(np.arccos(np.median(np.abs((own * directions).sum(axis=1)))))

    assert median_angle(other) == pytest.approx(6, abs=1)
    unturned = ortho.affine[:3, :3] @ np.linalg.solve(fsl.affine[:3, :3], other.T)
    assert median_angle(unturned.T) == pytest.approx(25, abs=2)


@pytest.mark.slow
def test_a_tumour_on_real_tensors_keeps_its_bounds():
    water = real("tilted_ants")
    head = water.values.any(axis=(3, 4))
    assert np.linalg.eigvalsh(water.values[head]).min() > 0
    tensors = tumour_tensors(water, 0.3)
    np.testing.assert_allclose(np.trace(tensors.values, axis1=3, axis2=4), 0.9)
    seed = np.zeros(water.shape)
    seed[26:29, 35:38, 20:23] = 0.5
    mesh = skfkpp.image_mesh(water)
    assert mesh.nelements == 6 * head.sum()
    skfkpp.Problem(mesh, 0, diffusion=water)
    problem = skfkpp.Problem(mesh, water.with_values(seed), diffusion=tensors, growth=0)
    history = skfkpp.solve(problem, "p1-lumped", t_end=100).history
    assert history.mass == pytest.approx(27 * 27 * 0.5, rel=1e-6)
    assert history.min.min() >= 0
    assert history.max[-1] < 0.1
