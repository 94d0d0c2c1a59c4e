"""Images in every role of a problem, through every kind of run."""

import pickle

import numpy as np
import pytest
from image_samples import indices_of, random_affine
from problems import coarse_on_purpose

import skfkpp
from skfkpp import Add, Image, InputError, Problem, Scale, Schedule, image_mesh

SLOW = pytest.mark.slow
GRID = Image(np.ones((6, 6)), random_affine(2, 1))
MESH = image_mesh(GRID)


def drawn(seed=0):
    """Return the voxels' values for each role."""
    rng = np.random.default_rng(seed)
    roles = "initial", "growth", "loss", "later", "source", "factor", "added", "dose", "wall"
    values = {role: rng.uniform(0.1, 0.3, GRID.shape) for role in roles}
    values["capacity"], roots = rng.uniform(2, 3, GRID.shape), rng.normal(0, 0.3, (6, 6, 2, 2))
    values["diffusion"] = np.eye(2) + roots @ roots.swapaxes(2, 3)
    return values | {"velocity": rng.normal(0, 0.2, (6, 6, 2))}


def everything(values, form=GRID.with_values, mesh=MESH):
    data = {role: form(array) for role, array in values.items()}
    return Problem(
        mesh,
        **{role: data[role] for role in ("initial", "diffusion", "capacity", "loss")},
        velocity=data.get("velocity"),
        growth=Schedule({0: data["growth"], 0.2: {1: data["later"]}}),
        source=data["source"],
        boundary=skfkpp.Flux(data["wall"]),
        events=[
            Scale(0.1, data["factor"]),
            Add(0.3, data["added"]),
            *skfkpp.radiotherapy([0.4], data["dose"], alpha=1),
        ],
    )


@coarse_on_purpose
@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        *(
            pytest.param(name, {"dt": 0.1}, marks=() if name in ("p1-lumped", "cg-u") else SLOW)
            for name in skfkpp.available_schemes()
        ),
        pytest.param("p1-lumped", {"method": "explicit"}, marks=SLOW),
        pytest.param("cg-u", {"method": "imex", "degree": 2}, marks=SLOW),
        pytest.param("dg-lambda", {"degree": 2, "rtol": 1e-2}, marks=SLOW),
    ],
)
def test_an_image_acts_as_its_values_by_cell(scheme, settings):
    voxels = indices_of(MESH, GRID.affine)
    values = drawn()
    if "logit" in scheme:  # it takes no drift
        del values["velocity"]
    problems = everything(values), everything(values, lambda v: np.moveaxis(v[voxels], 0, -1))
    ours, plain = (skfkpp.solve(p, scheme, t_end=0.5, **settings).final for p in problems)
    np.testing.assert_allclose(ours.coefficients, plain.coefficients, rtol=1e-12)


@coarse_on_purpose
@pytest.mark.parametrize("scheme", ["p1-lumped", pytest.param("dg-lambda", marks=SLOW)])
def test_a_checkpoint_knows_its_images(scheme, tmp_path):
    def run(problem, t_end=0.5, **settings):
        return skfkpp.solve(problem, scheme, t_end=t_end, dt=0.05, **settings).final

    path = tmp_path / "run.npz"
    run(everything(drawn()), 0.45, checkpoint=path)
    for role in sorted(drawn().keys() - {"source", "wall"}):  # those two may change
        changed = drawn()
        changed[role][0, 0] *= 1.01
        with pytest.raises(InputError, match="checkpoint"):
            run(everything(changed), checkpoint=path, resume=True)
    twin = pickle.loads(pickle.dumps(everything(drawn())))
    resumed, whole = run(twin, checkpoint=path, resume=True), run(everything(drawn()))
    np.testing.assert_allclose(resumed.coefficients, whole.coefficients, rtol=1e-7)
    assert np.array_equal(
        skfkpp.load(path).final.to_image(GRID).values, resumed.to_image(GRID).values
    )


@coarse_on_purpose
def test_a_problem_keeps_its_own_copy():
    image = GRID.with_values(np.full(GRID.shape, 0.5))
    problem = Problem(MESH, image, growth=Schedule({0: image}), events=[Scale(0, image)])
    image.values[:] = 0
    solution = skfkpp.solve(problem, "p1-lumped", t_end=2, accuracy=1e-3)
    assert solution.final.to_image(GRID).values == pytest.approx(1 / (1 + 3 / np.e), rel=1e-3)


def assert_within(accuracy, coarse, fine, t_end, scheme="p1-lumped"):
    found = skfkpp.solve(coarse, scheme, t_end=t_end, accuracy=accuracy)
    truth = skfkpp.solve(fine, "p1-lumped", t_end=t_end)
    assert truth.final.error(found.final, "L1") < accuracy * truth.history.mass[-1]


@pytest.mark.filterwarnings("error")
def test_barren_ground_is_not_refined():
    alive = Image(np.arange(10) < 5, np.eye(2))
    problem = Problem(image_mesh(alive.with_values([1] * 10)), 0.1, diffusion=alive, growth=alive)
    solution = skfkpp.solve(problem, "p1-lumped", t_end=3, accuracy=0.01)
    assert solution.history.mass[-1] == pytest.approx(0.5 + 5 / (1 + 9 * np.exp(-3)), rel=0.01)
    assert (solution.final.mesh.p > 7).sum() < 10


LINE, K = Image(np.ones(320), [[1 / 32, 1 / 64], [0, 1]]), np.arange(320)
OPEN, STRIPES, RARE = (K < 160) | (K > 165), K % 2, K % 16 == 3
#: On cells of 32 voxels, and on their halves, the means show little or nothing of these.
HIDDEN = {
    "a barrier": {"diffusion": np.where(OPEN, 1, 1e-5), "growth": OPEN},
    "a wall": {"diffusion": K != 170},
    "layers": {"diffusion": 0.5 + STRIPES},
    "patchy capacity": {"capacity": 0.5 + STRIPES},
    "deadly voxels": {"capacity": ~RARE, "diffusion": 0.005, "initial": 0.5},
    "patchy growth": {"growth": STRIPES, "diffusion": 1e-4, "initial": 1e-3},
    "patchy loss": {"loss": STRIPES, "diffusion": 1e-4, "initial": 1},
    "a patchy harvest": {"factor": STRIPES, "diffusion": 1e-4, "initial": 1},
    "many seeds": {"initial": RARE, "diffusion": 1e-4},
}


@SLOW
@pytest.mark.parametrize("name", HIDDEN)
def test_the_refinement_finds_what_the_means_hide(name):
    given = {"initial": K < 64} | HIDDEN[name]
    data = {role: LINE.with_values(v) if np.ndim(v) else v for role, v in given.items()}
    size = 1 / 64 if "initial" not in HIDDEN[name] else 1 / 1024
    if "factor" in data:
        data["events"] = Scale(4, data.pop("factor"))
    coarse, fine = (Problem(image_mesh(LINE, h), **data) for h in (1, size))
    assert_within(0.01, coarse, fine, t_end=5)


@SLOW
@pytest.mark.parametrize("scheme", ["p1-lumped", "cg-lambda"])
def test_all_images_follow_the_refinement(scheme):
    images = {role: GRID.with_values(values) for role, values in drawn().items()}
    coarse, fine = (
        everything(images, lambda image: image, image_mesh(GRID, size * GRID.spacing))
        for size in (1.5, 1 / 8)
    )
    assert_within(0.01, coarse, fine, 0.5, scheme)
