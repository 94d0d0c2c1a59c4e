"""Other people's files, against the measures and groups that the corpus's index lists."""

import ast
import contextlib
import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import surface, volume, written

from skfkpp import AccuracyWarning, InputError
from skfkpp.mesh import as_simplices, load_mesh

CORPUS = Path(os.environ.get("SKFKPP_MESH_CORPUS", ""))
if not (CORPUS / "index.tsv").is_file():
    pytest.skip("SKFKPP_MESH_CORPUS names no mesh corpus", allow_module_level=True)
ROWS = list(csv.DictReader((CORPUS / "index.tsv").read_text().splitlines(), delimiter="\t"))
each_file = pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])


@each_file
def test_outcome(row, capfd):
    if row["expect"] == "refuse-surface":
        with pytest.raises(InputError, match=f"{row['file']}.*curved surface"):
            load_mesh(CORPUS / row["file"])
        return
    curved = row["expect"] == "straighten"
    with pytest.warns(AccuracyWarning) if curved else contextlib.nullcontext():
        mesh = load_mesh(CORPUS / row["file"])
    assert capfd.readouterr() == ("", "")
    assert mesh.dim() == len(mesh.p) == int(row["dim"])
    assert volume(mesh) == pytest.approx(float(row["measure"]), rel=0.05 if curved else 1e-8)
    assert as_simplices(mesh).mesh is mesh

    groups = row["groups"]
    if groups == "-":
        assert mesh.subdomains == mesh.boundaries == {}
    elif "{" in groups:
        counts = ast.literal_eval(groups[groups.index("{") :])
        assert mesh.subdomains.keys() == counts.keys()
        if row["cells"].startswith(("triangle", "tetra")):
            assert {name: len(cells) for name, cells in mesh.subdomains.items()} == counts
    elif "side set" in groups:
        blocks, sides, _ = map(int, re.findall(r"\d+", groups))
        assert (len(mesh.subdomains), len(mesh.boundaries)) == (blocks, sides)
        assert sum(surface(mesh, name) for name in mesh.boundaries) == pytest.approx(surface(mesh))
    elif row["format"] == "inp":
        assert set(mesh.subdomains) == {g for g in groups.split("; ") if "nset" not in g}
        assert set(mesh.point_data) == set(re.findall(r"nset (\w+)", groups))
    else:
        listed = re.findall(r"(\d)D:(\d+)=?(\w*)", groups)
        for dim, found in [(mesh.dim(), mesh.subdomains), (mesh.dim() - 1, mesh.boundaries)]:
            assert set(found) == {name or number for d, number, name in listed if int(d) == dim}
    if mesh.subdomains:
        assert len(np.unique(np.concatenate([*mesh.subdomains.values()]))) == mesh.nelements


@each_file
@pytest.mark.parametrize("fraction", [0.3, 0.6])
def test_truncated(row, fraction, tmp_path):
    data = (CORPUS / row["file"]).read_bytes()
    with pytest.raises(InputError, match=row["file"]):
        load_mesh(written(tmp_path / row["file"], data[: int(fraction * len(data))]))
