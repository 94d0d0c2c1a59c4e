"""Parts that touch, hanging nodes, overlaps and folds, and sound meshes that look like them."""

import re
import warnings
from itertools import permutations, product

import meshio
import numpy as np
import pytest
import skfem
from mesh_samples import shuffled, surface
from scipy.spatial import Delaunay

import skfkpp
from skfkpp import AccuracyWarning, InputError
from skfkpp.mesh import as_simplices, checks, flaws, slivers
from skfkpp.mesh.boxes import Boxes, curve_order

both = pytest.mark.parametrize("dim", [2, 3])


def mesh_of(p, t):
    kind = (skfem.MeshLine, skfem.MeshTri, skfem.MeshTet)[len(p) - 1]
    return kind(np.ascontiguousarray(p, dtype=float), np.ascontiguousarray(t))


def box(dim, cells, start=0.0, size=1.0):
    starts, sizes = np.resize(np.r_[start, 0, 0], 3), np.broadcast_to(size, dim)
    axes = [np.linspace(a, a + b, cells + 1) for a, b in zip(starts, sizes, strict=False)]
    return (skfem.MeshTri, skfem.MeshTet)[dim - 2].init_tensor(*axes)


def together(a, b, merge=False):
    p, t = np.hstack([a.p, b.p]), np.hstack([a.t, b.t + a.p.shape[1]])
    if merge:
        p, number = np.unique(p.round(12), axis=1, return_inverse=True)
        t = number[t]
    return mesh_of(p, t)


def disguised(mesh, seed):
    """Renumber, turn, scale and shift a mesh, and round it as a file would."""
    if seed == 0:
        return mesh
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(mesh.dim(),) * 2))[0]
    p = (turn @ mesh.p + rng.normal(size=(mesh.dim(), 1))) * 10.0 ** rng.integers(-9, 10)
    t = rng.permuted(mesh.t[:, rng.permutation(mesh.nelements)], axis=0)
    return shuffled(mesh_of(p.astype("f4"), t), rng)


def verdict(mesh):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        as_simplices(mesh)
    kinds = {"same side": "fold", "counts twice": "overlap", "nothing crosses": "wall"}
    messages = [str(warning.message) for warning in caught]
    found = (next((kinds[key] for key in kinds if key in text), text) for text in messages)
    return " ".join(found) or "sound"


def slit(dim, cells=4):
    """Return a box that is cut from x = 0.5 to its side, along y = 0.5."""
    mesh = box(dim, cells)
    banks = np.flatnonzero((mesh.p[1] == 0.5) & (mesh.p[0] > 0.5))
    twin = np.arange(mesh.p.shape[1])
    twin[banks] = len(twin) + np.arange(len(banks))
    above = mesh.p[1, mesh.t].mean(axis=0) > 0.5
    return mesh_of(np.hstack([mesh.p, mesh.p[:, banks]]), np.where(above, twin[mesh.t], mesh.t))


def voxels(mask, apart=False):
    """Return the simplices of a mask. With `apart`, only common faces make common vertices."""
    dim, cubes = mask.ndim, np.argwhere(mask)
    steps = [np.cumsum([[0] * dim, *np.eye(dim)[list(o)]], 0) for o in permutations(range(dim))]
    corners = (cubes[:, None, None] + steps).reshape(-1, dim)
    keys = corners
    if apart:
        from scipy.ndimage import label

        padded, owners = np.pad(mask, 1), cubes.repeat(len(corners) // len(cubes), axis=0)
        groups = [
            label(padded[tuple(slice(i, i + 2) for i in c)])[0][tuple(o - c + 1)]
            for c, o in zip(corners.astype(int), owners, strict=True)
        ]
        keys = np.column_stack([corners, groups])
    keys, t = np.unique(keys, axis=0, return_inverse=True)
    return mesh_of(keys[:, :dim].T, t.reshape(-1, dim + 1).T)


def ring(count, inner, outer, turns=1.0, closed=True):
    angles = np.linspace(0, 2 * np.pi * turns, count + 1)[: count + (not closed)]
    z, i = np.outer([inner, outer], np.exp(1j * angles)).ravel(), np.arange(count)
    j, n = (i + 1) % len(angles), len(angles)
    return mesh_of([z.real, z.imag], np.hstack([[i, j, n + i], [j, n + j, n + i]]))


def disc(count):
    z, i = np.append(np.exp(2j * np.pi * np.arange(count) / count), 0), np.arange(count)
    return mesh_of([z.real, z.imag], [i, (i + 1) % count, np.full(count, count)])


def moved(mesh, to):
    p = mesh.p.copy()
    p[0, np.abs(p - 0.5).sum(axis=0).argmin()] = to
    return mesh_of(p, mesh.t)


def one_cell_split(dim):
    """Return a box with an inner edge halved in one of its cells alone."""
    mesh = box(dim, 3)
    cell = np.abs(mesh.p[:, mesh.t].mean(axis=1) - 0.5).sum(axis=0).argmin()
    halves = np.tile(mesh.t[:, [cell]], 2)
    middle = mesh.p[:, halves[:2, 0]].mean(axis=1, keepdims=True)
    halves[[0, 1], [0, 1]] = mesh.p.shape[1]
    return mesh_of(np.hstack([mesh.p, middle]), np.hstack([np.delete(mesh.t, cell, 1), halves]))


def mirrored(mesh):
    p = mesh.p.copy()
    p[1] = 1 - p[1]
    return mesh_of(p, mesh.t)


CASES = {
    "sound": {
        "box": lambda d: box(d, 3),
        "slit": slit,
        "narrow channel": lambda d: together(box(d, 4), box(d, 3, 1.002)),
        "common corner": lambda d: together(box(d, 2), box(d, 3, [1] * d), merge=True),
        "corners apart": lambda d: together(box(d, 2), box(d, 3, [1] * d)),
        "island in a lake": lambda d: together(
            voxels(np.pad(np.zeros((1,) * d, bool), 1, constant_values=True)),
            box(d, 2, [1.2] * d, 0.5),
        ),
    },
    "wall": {
        "meshed apart": lambda d: together(box(d, 4), box(d, 5, 1)),
        "alike but not merged": lambda d: together(box(d, 3), box(d, 3, 1)),
        "hanging nodes": lambda d: together(box(d, 2), box(d, 4, 1), merge=True),
        "one hanging node": one_cell_split,
        "small on large": lambda d: together(box(d, 1), box(d, 2, [1, 0.3, 0.4][:d], 0.05)),
        "staggered": lambda d: together(box(d, 1), box(d, 1, [1, 0.9, 0.9][:d])),
    },
    "overlap": {
        "shifted": lambda d: together(box(d, 3), box(d, 4, [0.6, 0.3, 0.2][:d])),
        "by half a cell": lambda d: together(box(d, 4), box(d, 4, [0.875] * d)),
        "by a whole cell": lambda d: together(box(d, 4), box(d, 4, [0.75] * d)),
        "copy": lambda d: together(box(d, 2), box(d, 2)),
        "inside": lambda d: together(box(d, 4), box(d, 2, [0.41] * d, 0.02)),
        "thin cross": lambda d: together(
            box(d, 1, [0, 0.1, 0][:d], [1, 0.01, 1][:d]),
            box(d, 1, [0.1, 0, 0.1][:d], [0.01, 1, 0.01][:d]),
        ),
    },
    "fold": {
        "point moved past its neighbours": lambda d: moved(box(d, 4), 0.8),
        "point moved outside": lambda d: moved(box(d, 2), 1.3),
    },
}


@both
@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in CASES for name in CASES[kind]])
def test_the_verdict_holds_in_any_numbering_position_and_unit(kind, name, dim):
    mesh = CASES[kind][name](dim)
    assert [verdict(disguised(mesh, seed)) for seed in range(3)] == [kind] * 3


@pytest.mark.parametrize(
    ("mesh", "kind"),
    [
        (ring(24, 1, 2), "sound"),
        (ring(24, 1, 2, turns=0.999, closed=False), "sound"),
        (ring(24, 1, 2, closed=False), "sound"),
        (ring(24, 1, 2, turns=1.1, closed=False), "overlap"),
        (together(disc(16), ring(16, 1, 2), merge=True), "sound"),
        (together(disc(17), ring(23, 1, 2)), "wall"),
        (together(disc(16), ring(32, 1, 2), merge=True), "wall"),
        (together(disc(32), ring(16, 1, 2), merge=True), "wall"),
        (together(box(3, 2), mirrored(box(3, 2, 1)), merge=True), "wall"),
        (together(skfem.MeshLine(np.r_[0.0, 1]), skfem.MeshLine(np.r_[1.0, 2])), "wall"),
        (together(skfem.MeshLine(np.r_[0.0, 1]), skfem.MeshLine(np.r_[1.1, 2])), "sound"),
    ],
)
def test_curved_seams_crossed_diagonals_and_intervals(mesh, kind):
    assert [verdict(disguised(mesh, seed)) for seed in range(3)] == [kind] * 3


@pytest.mark.parametrize("seed", range(4))
def test_the_banks_of_a_slit_may_be_cut_along_different_diagonals(seed):
    x = np.linspace(0, 1, 5)
    mesh = skfem.MeshHex.init_tensor(x, x, x)
    twins = mesh.t + len(x) ** 3 * (
        (mesh.p[1, mesh.t].mean(axis=0) > 0.5)
        & (mesh.p[1, mesh.t] == 0.5)
        & (mesh.p[0, mesh.t] > 0.5)
    )
    mesh = shuffled(skfem.MeshHex(np.tile(mesh.p, 2), twins), np.random.default_rng(seed))
    assert verdict(mesh) == "sound"
    assert surface(as_simplices(mesh).mesh) == pytest.approx(7)


@both
@pytest.mark.parametrize("apart", [False, True])
def test_voxels_that_touch_at_edges_and_corners_are_sound(dim, apart):
    mesh = voxels(np.random.default_rng(0).random((10 - 2 * dim,) * dim) < 0.5, apart)
    assert [verdict(disguised(mesh, seed)) for seed in range(3)] == ["sound"] * 3


def islands(dim, size):
    mask = np.random.default_rng(0).random((size,) * dim) < [0.4, 0.15][dim - 2]
    mesh = skfkpp.image_mesh(skfkpp.Image(mask, np.eye(dim + 1)))
    return mesh_of(mesh.p, mesh.t)  # a copy, which is not known to be sound


@both
def test_islands_of_an_image_are_sound_unless_they_lie_on_a_mainland(dim):
    mesh = islands(dim, 36 // dim - 4)
    assert [verdict(disguised(mesh, seed)) for seed in range(3)] == ["sound"] * 3
    covered = together(mesh, box(dim, 2, [-50] * dim, 120))
    assert [verdict(disguised(covered, seed)) for seed in range(3)] == ["overlap"] * 3


def test_the_rays_from_many_islands_meet_a_bounded_number_of_faces_each(monkeypatch):
    counts, meeting = [], Boxes.meeting

    def counted(*given):
        for pairs in meeting(*given):
            counts[-1] += pairs.shape[1]
            yield pairs

    monkeypatch.setattr(Boxes, "meeting", counted)
    for size in (30, 120):
        counts.append(0)
        mesh = islands(2, size)
        assert verdict(mesh) == "sound"
        counts[-1] /= mesh.nelements
    assert counts[1] < 1.5 * counts[0]  # whole rays would make it 4


def fans(dim, count):
    """Return spokes that meet at a hub, or two leaning cones on one base."""
    (x, y), i = disc(2 * count).p, np.arange(2 * count)
    if dim == 2:
        return mesh_of([x, y], [i[::2], i[1::2], np.full(count, len(i))])
    p = np.column_stack([[x[:-1], y[:-1], 0 * i], [0.5, 0.3, 1], [-0.2, 0.1, -0.3]])
    return mesh_of(p, [i, np.roll(i, 1), 0 * i + len(i), 0 * i + len(i) + 1])


@both
def test_thousands_of_faces_at_one_point_meet_a_bounded_number_each(dim, monkeypatch):
    counts, pairs = [], Boxes.pairs

    def counted(boxes):
        for some in pairs(boxes):
            counts.append(some.shape[1])
            yield some

    monkeypatch.setattr(Boxes, "pairs", counted)
    mesh = disguised(fans(dim, 1500), 1)
    assert verdict(mesh) == "sound"
    assert sum(counts) < 150 * mesh.nelements  # by their boxes alone, over a thousand


@both
def test_one_faulty_cell_is_found_in_a_fan(dim):
    mesh = fans(dim, 300)
    t = mesh.t.copy()
    if dim == 2:  # a cell lies across many spokes, or fills half of the gap between two
        crossing = together(mesh, mesh_of([[0.5, 0.6, 0.6], [0.5, 0.7, 0.701]], [[0], [1], [2]]))
        touching = together(mesh, mesh_of(mesh.p[:, [75, 76, -1]] / 2, [[0], [1], [2]]))
    else:
        crossing = together(mesh, box(3, 1, [0.75, 0.15, 0.49], 0.02))
        t[:, 75] = mesh.p.shape[1] + np.arange(4)
        touching = mesh_of(np.hstack([mesh.p, mesh.p[:, mesh.t[:, 75]]]), t)
    assert [verdict(crossing), verdict(touching)] == ["overlap", "wall"]


@pytest.mark.slow
@both
def test_groups_of_slivers_part_no_faces_that_meet(dim, monkeypatch):
    monkeypatch.setattr(flaws, "CROWDED", 0)
    monkeypatch.setattr(slivers, "SMALL", 2)
    for kind, cases in CASES.items():
        for case in cases.values():
            assert [verdict(disguised(case(dim), seed)) for seed in range(3)] == [kind] * 3


def sweep(quick, total):
    return [s if s < quick else pytest.param(s, marks=pytest.mark.slow) for s in range(total)]


@both
@pytest.mark.parametrize("seed", sweep(3, 40))
def test_delaunay_cells_with_slivers_holes_and_steep_grading_are_sound(dim, seed):
    rng = np.random.default_rng(seed)
    p = rng.normal(size=(150, dim)) * 10 ** rng.uniform(-(seed % 4), 0, (150, 1))
    t = Delaunay(p).simplices
    t = t[rng.random(len(t)) < [1, 0.9, 0.5][seed % 3]]
    # Half of the cells fall into many parts, and squeezed flat those would truly touch.
    stretch = np.diag(10.0 ** rng.integers(-3, 3, dim)) if seed % 3 < 2 else np.eye(dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    assert verdict(mesh_of(turn @ stretch @ p.T, t.T)) == "sound"


@both
@pytest.mark.parametrize("seed", sweep(1, 10))
def test_two_simplices_overlap_if_a_linear_programme_says_so(dim, seed):
    from scipy.optimize import linprog

    rng, seen = np.random.default_rng(seed), set()
    for _ in range(25):
        p = np.hstack([rng.normal(size=(dim, dim + 1)) * size for size in (1, rng.uniform(0.1, 2))])
        # The largest barycentric coordinate that some point has in all directions of both.
        maps = np.vstack([np.linalg.inv(np.vstack([x, np.ones(dim + 1)])) for x in np.hsplit(p, 2)])
        rows = np.column_stack([-maps[:, :-1], np.ones(len(maps))])
        depth = -linprog(-np.eye(dim + 1)[-1], rows, maps[:, -1], bounds=(None, None)).fun
        if abs(depth) > 0.01:
            found = verdict(mesh_of(p, np.arange(2 * dim + 2).reshape(2, -1).T))
            assert (found != "sound") == (depth > 0)
            seen.add(found)
    assert {"sound", "overlap"} <= seen


@both
@pytest.mark.parametrize("count", [1, 2, 301])
def test_the_tree_finds_the_pairs_that_trying_all_does(dim, count):
    rng = np.random.default_rng(count)
    low = rng.integers(0, 1000, (dim, count))
    low = low[:, curve_order(low)]
    high = low + (10 ** rng.uniform(0, 3.5, low.shape)).astype(int)
    expected = np.argwhere(
        ((low[:, :, None] <= high[:, None]) & (low[:, None] <= high[:, :, None])).all(0)
    )
    tree = Boxes(low, high)
    assert (
        sorted(pair for some in tree.meeting(low, high) for pair in some.T.tolist())
        == expected.tolist()
    )
    once = sorted(pair for some in tree.pairs() for pair in some.T.tolist())
    assert once == [[i, j] for i, j in expected.tolist() if i < j]


def saved(mesh, path):
    points = np.pad(mesh.p, [(0, 3 - mesh.dim()), (0, 0)]).T
    meshio.write(path, meshio.Mesh(points, [(("triangle", "tetra")[mesh.dim() - 2], mesh.t.T)]))
    return path


@both
def test_a_file_with_a_wall_warns_once_with_the_place_and_the_remedy(dim, tmp_path):
    path = saved(CASES["wall"]["meshed apart"](dim), tmp_path / "a.vtu")
    with pytest.warns(AccuracyWarning, match=r"a\.vtu: Cells touch at \(1, .*fragment") as caught:
        skfkpp.Problem(skfkpp.load_mesh(path), 0.5)
    assert [w.filename for w in caught] == [__file__]


@pytest.mark.parametrize(
    ("dim", "case"), [*product([2, 3], [("overlap", "inside"), ("fold", "point moved outside")])]
)
def test_an_overlap_is_refused_in_a_file_and_a_warning_in_a_problem(dim, case, tmp_path):
    mesh = CASES[case[0]][case[1]](dim)
    with pytest.raises(InputError, match=r"a\.vtu.*Cells overlap at"):
        skfkpp.load_mesh(saved(mesh, tmp_path / "a.vtu"))
    with pytest.warns(AccuracyWarning, match="Cells overlap at") as caught:
        assert skfkpp.Problem(mesh, 0.5).mesh is mesh
    where = np.array(re.search(r"\((.*?)\)", str(caught[0].message))[1].split(","), dtype=float)
    assert where == pytest.approx(0.42, abs=0.01) if case[0] == "overlap" else where[0] > 0.5


def test_further_problems_and_refinements_are_not_checked_again(monkeypatch):
    calls, find = [], checks.find_flaw
    monkeypatch.setattr(checks, "find_flaw", lambda *given: calls.append(1) or find(*given))
    mesh = box(2, 4)
    for growth in (1, 2):
        problem = skfkpp.Problem(mesh, lambda x: np.exp(-9 * x[0]), diffusion=0.1, growth=growth)
    solution = skfkpp.solve(problem, "cg-u", t_end=0.1, accuracy=0.02)
    assert solution.final.mesh.nelements > mesh.nelements
    assert len(calls) == 1
