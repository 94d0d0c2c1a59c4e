"""Periodic problems in files, in refinement, in studies and in other people's schemes."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest
import skfem
from periodic_meshes import PAIRS, centres, continued, hill, problem_on, spot, torus
from problems import ROOT, coarse_on_purpose
from scipy.special import expit
from skfem.helpers import jump
from vtk_reader import probe, read_series

import skfkpp
from skfkpp.forms import AssembledTerm
from skfkpp.mesh.descent import descendant
from skfkpp.mesh.refinement import Refinement
from skfkpp.model.problem import model_of

pytestmark = coarse_on_purpose
slow = pytest.mark.slow
SQUARE = problem_on(torus(5, 4), hill, diffusion=0.05)


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("cg-lambda", {"degree": 2, "dt": 0.1}),
        pytest.param("dg-logit", {"rtol": 1e-2}, marks=slow),
        pytest.param("p1-lumped", {}, marks=slow),
    ],
)
def test_files_hold_a_periodic_run(scheme, settings, tmp_path):
    problem = problem_on(torus(9, 8), spot, diffusion=0.01)
    arguments = {"t_end": 0.3, "checkpoint": tmp_path / "run.npz", **settings}
    whole = skfkpp.solve(problem, scheme, t_end=0.3, output=tmp_path / "run.pvd", **settings)
    skfkpp.solve(problem, scheme, callback=lambda field: field.time > 0.05, **arguments)
    with pytest.raises(skfkpp.InputError, match="periodic = "):
        skfkpp.solve(skfkpp.Problem(problem.mesh, spot), scheme, resume=True, **arguments)
    skfkpp.solve(problem, scheme, resume=True, **arguments).save(tmp_path / "saved.npz")
    loaded, x = skfkpp.load(tmp_path / "saved.npz"), centres(problem.mesh)
    assert np.array_equal(loaded.final.coefficients, whole.final.coefficients)
    assert np.array_equal(loaded.arrival_time(x), whole.arrival_time(x), equal_nan=True)

    name, density = {"cg": ("lambda", np.exp), "dg": ("logit", expit), "p1": ("u", abs)}[scheme[:2]]
    grid = read_series(tmp_path / "run.pvd")[1][-1]
    np.testing.assert_allclose(density(probe(grid, x, name)), whole.final(x), atol=1e-6)


def test_a_field_is_whole_on_both_sides_of_a_seam_and_starts_another_run():
    run = skfkpp.solve(SQUARE, "cg-u", degree=2, t_end=0.2, dt=0.1, save_at=[0.1, 0.2])
    half, final = run
    np.testing.assert_allclose(final(final.basis.doflocs), final.coefficients, atol=1e-12)
    for seam in model_of(SQUARE).seams:
        first, second = SQUARE.mesh.p[:, seam.vertices].mean(axis=2).swapaxes(0, 1)
        np.testing.assert_allclose(final(first), final(second), atol=1e-12)
    again = problem_on(SQUARE.mesh, half, diffusion=0.05)
    assert skfkpp.solve(again, "cg-u", degree=2, t_end=0.1, dt=0.1).final.error(final) < 1e-9
    assert final.plot().dataLim.max == pytest.approx(SQUARE.mesh.p.max(axis=1))


@pytest.mark.parametrize("scheme", ["cg-lambda", "dg-lambda"])
def test_the_step_system_vanishes_at_a_periodic_step(scheme):
    _, old, new = skfkpp.solve(SQUARE, scheme, degree=2, t_end=0.2, dt=0.1, save_at=[0, 0.1, 0.2])
    system = skfkpp.StepSystem(SQUARE, scheme, degree=2)
    assert np.abs(system.residual(new, old, dt=0.1)).max() < 1e-10
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(system.basis)
    assert abs(system.mass() - mass).max() < 1e-14


@pytest.mark.parametrize("counts", [(3,), (3, 2), (1, 3), (2, 2, 2), (3, 1, 2)])
@pytest.mark.parametrize("seed", [0, 1])
def test_both_sides_are_refined_alike(counts, seed):
    model, rng = model_of(problem_on(torus(*counts), 1)), np.random.default_rng(seed)
    mesh = Refinement(model.mesh, [seam.twins for seam in model.seams])
    for _ in range(4):
        finer = model.on(descendant(mesh))
        on_seams = np.concatenate([seam.cells.ravel() for seam in finer.seams])
        deepest = on_seams[mesh.levels[on_seams] == mesh.levels[on_seams].max()]
        mesh = mesh.refined(rng.choice(deepest, 1))
    for axis, seam in enumerate(model.on(descendant(mesh)).seams):
        shifts = np.diff(mesh.p[:, seam.twins], axis=1)[:, 0].T
        assert np.allclose(shifts, np.eye(len(counts))[axis], atol=1e-12)
    assert mesh.levels.max() == 4


@slow
@pytest.mark.parametrize(
    ("counts", "scheme"), [((8,), "dg-lambda"), ((6, 6), "p1-lumped"), ((6, 6), "cg-lambda")]
)
def test_an_accuracy_is_reached_across_the_seam(counts, scheme):
    def exact(x, t=0.0):  # the heat kernel, beside the corner
        spread = 0.004 + 4 * 0.005 * t
        images = np.exp(-((x[..., None] - 0.07 - np.arange(-1, 2)) ** 2) / spread).sum(axis=-1)
        return 0.5 * (images * (0.004 / spread) ** 0.5).prod(axis=0)

    problem = problem_on(torus(*counts), exact, diffusion=0.005, growth=0)
    run = skfkpp.solve(problem, scheme, t_end=0.5, accuracy=0.01)
    assert run.stats.runs > 1
    assert run.final.error(lambda x: exact(x, 0.5), "L1") < 0.01 * run.history.mass[-1]


@slow
def test_a_study_of_convergence_finds_the_order():
    problems = [problem_on(torus(n, n, jitter=0), hill, diffusion=0.05) for n in (6, 12, 24)]
    study = skfkpp.convergence(problems, "dg-lambda", t_end=0.1, dt=0.05)
    assert study.orders[1] == pytest.approx(2, abs=0.2)


def test_a_scheme_of_scikit_fem_forms_on_cells_is_periodic_too(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "viscous_scheme")
    monkeypatch.delitem(sys.modules, "viscous_scheme", raising=False)
    from viscous_scheme import Viscous

    theirs, ours = (
        skfkpp.solve(SQUARE, scheme, t_end=0.2, dt=0.1).final
        for scheme in (Viscous(viscosity=0), "p1-u")
    )
    x = centres(SQUARE.mesh)
    np.testing.assert_allclose(theirs(x), continued(ours, x), atol=1e-9)


@dataclass(frozen=True)
class Penalty(skfkpp.Scheme):
    """Exchange through the faces alone, with the bases that it is given or with its own."""

    continuous, reacts = False, False
    own: bool = False

    def terms(self, discretisation):
        mesh, element = discretisation.mesh, discretisation.basis.elem
        if self.own:
            bases = [skfem.InteriorFacetBasis(mesh, element, side=k) for k in (0, 1)]
        else:
            bases = discretisation.facet_bases
        form = skfem.BilinearForm(lambda u, v, w: np.multiply(*jump(w, u, v)))
        matrix = skfem.asm(form, bases, bases)
        return [AssembledTerm(matrix.dot, lambda u: matrix)]


@pytest.mark.parametrize("own", [False, True])
def test_a_scheme_that_would_miss_the_faces_of_the_seam_is_refused(own):
    skfkpp.solve(skfkpp.Problem(SQUARE.mesh, hill), Penalty(own=own), t_end=0.1, dt=0.1)
    problem = skfkpp.Problem(SQUARE.mesh, hill, periodic=PAIRS[:1])
    with pytest.raises(skfkpp.InputError, match=r"periodic boundaries for walls.*FaceTerm"):
        skfkpp.solve(problem, Penalty(own=own), t_end=0.1, dt=0.1)
