"""The code in the README and the docs runs, and their links and lists are true."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from problems import ROOT
from test_mpi import OPEN_MPI

import skfkpp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


RUN = [
    pytest.param(p, marks=[pytest.mark.slow] * (p.name != "README.md")) for p in PAGES if blocks(p)
]


@pytest.mark.parametrize("page", RUN, ids=lambda p: p.name)
def test_code_runs(page, tmp_path):
    code = "\n".join(blocks(page))
    if 'backend="petsc"' in code and not find_spec("petsc4py"):
        pytest.skip("PETSc is not installed")
    if page.name != "README.md":  # which must run from the wheel alone
        shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    (tmp_path / "page.py").write_text(code, "utf-8")
    command = [sys.executable, "page.py"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | OPEN_MPI, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("docs/*/*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / link).exists(), link


def test_the_worked_example_is_the_installed_one():
    source = (ROOT / "examples" / "viscous_scheme" / "viscous_scheme.py").read_text("utf-8")
    assert source in blocks(ROOT / "docs" / "writing-a-scheme.md")


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in skfkpp.__all__ if f"`{name}" not in text] == []


def test_the_layers_import_as_the_architecture_says():
    for path in (ROOT / "skfkpp").rglob("*.py"):
        assert "skfkpp_schemes" not in path.read_text("utf-8"), path
    for path in [*(ROOT / "schemes").glob("*.py"), *(ROOT / "examples").glob("*.py")]:
        modules = re.findall(r"^(?:from|import) (skfkpp\S*)", path.read_text("utf-8"), re.MULTILINE)
        assert set(modules) <= {"skfkpp", "skfkpp.forms"}, path


def test_the_readme_lists_every_page_and_this_version():
    text = (ROOT / "README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")]
    assert [page for page in pages if f"({page})" not in text] == []
    assert f"skfkpp-{skfkpp.__version__}-py3" in text
    assert f"version: {skfkpp.__version__}" in (ROOT / "CITATION.cff").read_text("utf-8")
