"""What a run has used is freed when it is dropped, and not at Python's rare full collections."""

import gc
import weakref

import numpy as np
import pytest
from problems import bump, coarse_on_purpose, irregular

import skfkpp
from skfkpp.model.problem import model_of


def with_regions():
    halves = {"a": lambda x: x[0] < 0.5, "b": lambda x: x[0] >= 0.5}
    return skfkpp.Problem(
        irregular(2, 6).with_subdomains(halves),
        bump,
        diffusion={"a": 0.1, "b": 0.2},
        velocity=(1, 0),
        source=0.1,
        boundary={"left": skfkpp.Dirichlet(0.3)},
    )


def on_voxels():
    tissue = skfkpp.Image(np.random.default_rng(0).uniform(0.5, 1, (4, 4, 4)), np.eye(4))
    mesh = skfkpp.image_mesh(tissue.with_values(tissue.values > 0))
    return skfkpp.Problem(mesh, 0.1, diffusion=tissue)


@coarse_on_purpose
@pytest.mark.parametrize("make", [with_regions, on_voxels])
@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("p1-lumped", {}),
        ("cg-u", {"method": "imex"}),
        ("cg-lambda", {"dt": 0.05}),
        ("dg-lambda", {"dt": 0.05, "linear_solver": "iterative"}),
    ],
)
def test_a_dropped_run_frees_its_mesh_and_data(make, scheme, options):
    def run():
        problem = make()
        skfkpp.solve(problem, scheme, t_end=0.1, **options)
        return [weakref.ref(x) for x in (problem.mesh, *model_of(problem).coefficients.values())]

    run()  # loading kernels and modules leaves frames behind
    gc.disable()
    try:
        assert not [held() for held in run() if held() is not None]
    finally:
        gc.enable()
