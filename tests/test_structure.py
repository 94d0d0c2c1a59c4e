"""The paper's inequalities, on seeded random meshes and data."""

import numpy as np
import pytest
from problems import ALL, POSITIVE, ball, coarse_on_purpose, irregular, step
from scipy.optimize import brentq
from skfem.helpers import dot, grad

import skfkpp
from skfkpp.forms import CellTerm
from skfkpp_schemes.dg_lambda import DGLambda

pytestmark = coarse_on_purpose


def random_problem(seed, top, **data):
    rng = np.random.default_rng(seed)
    dim = seed % 3 + 1
    mesh = irregular(dim, (12, 4, 2)[dim - 1], seed)
    initial = rng.uniform(0, top, mesh.nelements) * (rng.random(mesh.nelements) < 0.7)
    return skfkpp.Problem(mesh, initial, **{"diffusion": 10 ** rng.uniform(-3, 0), **data})


@pytest.mark.parametrize("seed", range(12))
def test_entropy_inequality_and_mass_bounds(seed):
    diffusion, dt, fields = 10 ** np.random.default_rng(seed).uniform(-3, 0), 0.2, []
    problem = random_problem(seed, top=2.5, diffusion=diffusion)
    history = skfkpp.solve(
        problem, degree=seed % 2 + 1, t_end=5 * dt, dt=dt, callback=fields.append
    ).history
    for k, field in enumerate(fields):
        lam = field.basis.interpolate(field.coefficients)
        u = np.exp(lam)
        dissipation = diffusion * u * dot(grad(lam), grad(lam)) / 2 + u * (u - 1) * lam
        assert (
            history.entropy[k + 1] + dt * (dissipation * field.basis.dx).sum() <= history.entropy[k]
        )

    def excess(u):
        return u * (np.log(u) - 1) + 1 - history.entropy[0]

    assert history.entropy[0] < 1
    assert (history.mass >= brentq(excess, 1e-300, 1)).all()
    assert (history.mass <= brentq(excess, 1, 3)).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scheme", ALL)
def test_mass_is_conserved_and_own_entropy_falls_without_reaction(scheme, seed):
    stepping = [{"dt": 0.05}, {"dt": 0.05, "method": "bdf3"}, {"rtol": 1e-2}][seed // 2]
    history = skfkpp.solve(
        random_problem(seed, top=1, growth=0),
        scheme,
        degree=2,
        t_end=0.3,
        linear_solver=["direct", "iterative"][seed % 2],
        **stepping,
    ).history
    np.testing.assert_allclose(history.mass, history.mass[0], rtol=1e-11)
    if seed < 2:
        assert (np.diff(history.own_entropy) < 1e-14).all()


@pytest.mark.parametrize("scheme", POSITIVE)
@pytest.mark.parametrize("dim", [1, 2])
def test_entropy_falls_across_a_jump_of_1e4_in_diffusion(scheme, dim):
    mesh = irregular(dim, 12).with_subdomains(
        {"all": lambda x: x[0] < 2, "fast": lambda x: x[0] < 0.45}
    )
    problem = skfkpp.Problem(mesh, ball, diffusion={"all": 1e-3, "fast": 10})
    history = skfkpp.solve(problem, scheme, degree=2, t_end=2, dt=0.2).history
    assert history.min[1:].min() > 0
    assert (np.diff(history.entropy) < 0).all()


class Leaky(DGLambda):
    def terms(self, space):
        return [*super().terms(space), CellTerm(lambda w, v, cells: 0.01 * w.mobility * v.value)]


def test_a_root_that_loses_mass_is_refused():
    with pytest.raises(skfkpp.ConvergenceError, match="mass balance"):
        skfkpp.solve(step(), Leaky(), t_end=1, dt=1 / 3)


def test_a_root_that_gains_entropy_is_refused():
    class Backward(DGLambda):
        def on_faces(self, w, v, faces):
            return 1e-3 * w.minus.mobility * (v.minus.value - v.plus.value)

    problem = skfkpp.Problem(irregular(1, 5), 1.0, growth=0, diffusion=1)
    with pytest.raises(skfkpp.ConvergenceError, match="entropy inequality"):
        skfkpp.solve(problem, Backward(), t_end=1, dt=1)
