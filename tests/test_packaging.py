"""Installed copies work outside the checkout, and find other people's schemes."""

import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from problems import ROOT, bump, irregular, step

import skfkpp

EXAMPLE = ROOT / "examples" / "viscous_scheme"
RUN = """
import skfem, skfkpp
problem = skfkpp.Problem(skfem.MeshLine().refined(3), 0.5)
print(skfkpp.solve(problem, {scheme!r}, t_end=0.5, dt=0.5).final(0.5))
"""


def python(*arguments, cwd, path=None):
    environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


def install(source, folder):
    options = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    python("-m", "pip", "install", *options, "--target", folder / "site", source, cwd=folder)
    return folder / "site"


@pytest.mark.parametrize("route", ["wheel", "sdist", "git"])
def test_an_installed_copy_works_elsewhere(route, tmp_path):
    source = tmp_path / "source"
    for name in ("skfkpp", "schemes"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if route == "git":
        git = "git", "-c", "user.name=test", "-c", "user.email=test@example.org"
        for command in ("init -q", "add .", "commit -qm copy"):
            subprocess.run([*git, *command.split()], cwd=source, check=True)
        built = f"git+{source.as_uri()}"
    else:
        python("-m", "build", "--no-isolation", f"--{route}", source, cwd=tmp_path)
        (built,) = (source / "dist").iterdir()
    site = install(built, tmp_path)
    script = RUN.format(scheme="dg-lambda") + "import skfkpp_schemes as s; print(s.__file__)"
    value, where = python("-c", script, cwd=tmp_path, path=site)
    assert float(value) == pytest.approx((5**0.5 - 1) / 2)
    assert where.startswith(str(site))
    for package, folder in (("skfkpp", "skfkpp"), ("skfkpp_schemes", "schemes")):
        files = [
            {path.relative_to(top) for path in top.rglob("*") if path.suffix in (".py", ".typed")}
            for top in (site / package, ROOT / folder)
        ]
        assert files[0] == files[1]


def test_a_third_party_scheme_installs_and_runs_by_name(tmp_path):
    assert len((EXAMPLE / "viscous_scheme.py").read_text("utf-8").splitlines()) < 50
    site = install(shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path)
    (value,) = python("-c", RUN.format(scheme="viscous"), cwd=tmp_path, path=site)
    assert float(value) == pytest.approx((5**0.5 - 1) / 2)


@pytest.fixture
def viscous(monkeypatch):
    monkeypatch.setattr(skfkpp.forms.registry, "_registered", {})
    skfkpp.register_scheme("viscous", runpy.run_path(EXAMPLE / "viscous_scheme.py")["Viscous"])


@pytest.mark.parametrize("stepping", [{"dt": 0.1, "linear_solver": "iterative"}, {"rtol": 1e-3}])
def test_a_scheme_of_plain_forms_gets_everything(viscous, stepping):
    problem = skfkpp.Problem(
        irregular(2, 4),
        bump,
        diffusion=[[0.2, 0.1], [0.1, 0.3]],
        capacity=lambda x: 2 + x[1],
        source=0.1,
        boundary={"left": skfkpp.Dirichlet(0.3)},
    )
    theirs = skfkpp.solve(problem, "viscous", viscosity=0, degree=2, t_end=0.3, **stepping)
    ours = skfkpp.solve(problem, "cg-u", degree=2, t_end=0.3, **stepping)
    np.testing.assert_allclose(theirs.final.coefficients, ours.final.coefficients, atol=1e-9)


def test_the_example_scheme_does_what_it_says(viscous):
    assert skfkpp.solve(step(20), "viscous", t_end=5, dt=1 / 6).history.min[1:].min() > 0


def test_built_in_names():
    names = "cg-lambda cg-logit cg-u dg-lambda dg-logit diffusion p1-lambda p1-lumped p1-u"
    assert skfkpp.available_schemes() == names.split()
    with pytest.raises(skfkpp.InputError, match="already named"):
        skfkpp.register_scheme("p1-u", skfkpp.Scheme)


def test_a_plain_run_imports_no_optional_package(tmp_path):
    report = "import sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = python("-c", RUN.format(scheme="p1-u") + report, cwd=tmp_path)
    assert not {"mpi4py", "petsc4py", "pymetis", "matplotlib", "pyamg", "numba"} & set(loaded)


def test_the_readmes_mesh_needs_no_compiler():
    script = (
        "import sys, skfkpp; problem = skfkpp.Problem(skfkpp.load_mesh('meshes/holes.msh'), 0.5); "
        "skfkpp.compare(problem, ['p1-lambda', 'dg-lambda'], t_end=0.2, dt=0.1); "
        "print(*sys.modules)"
    )
    loaded = python("-c", script, cwd=ROOT)
    assert "skfkpp" in loaded
    assert "numba" not in loaded


def test_asking_for_petsc_without_it_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(skfkpp.InputError, match=r"pip install .*\[mpi\]"):
        skfkpp.solve(step(), t_end=1, backend="petsc")
