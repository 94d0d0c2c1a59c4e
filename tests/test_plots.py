"""What the plots draw is the field, where it is."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skfem
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import skfkpp
from skfkpp.plots.samples import surface
from skfkpp.plots.sections import Plane
from skfkpp.results.field import whole


@pytest.fixture(autouse=True)
def _no_windows(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *a, **k: pytest.fail("show was called"))


def bump(x):
    return 0.1 + 0.7 * np.exp(-3 * ((x - 0.2) ** 2).sum(axis=0))


def solved(mesh, scheme="dg-lambda", initial=bump, **options):
    problem = skfkpp.Problem(mesh, initial, diffusion=0.02)
    return skfkpp.solve(problem, scheme, **{"t_end": 0.5, "dt": 0.25, **options})


@pytest.fixture(scope="module")
def line():
    x, cells = np.array([[0.5, 1, 0, 0.2, 0.7]]), np.array([[4, 2, 0, 0], [1, 3, 3, 4]])
    mesh = skfem.MeshLine1(x, cells).with_subdomains({"west": lambda x: x[0] < 0.5})
    return solved(mesh, c_inv=1, degree=2)


@pytest.fixture(scope="module")
def square():
    return solved(skfem.MeshTri().refined(2), "cg-lambda", degree=3)


@pytest.fixture(scope="module")
def cube():
    return solved(skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 3)] * 3), "cg-lambda", degree=2)


def colours_at(ax, points):
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    column, row = ax.transData.transform(np.transpose(points)).astype(int).T
    return image[row, column]


def area(drawn):
    a, b, c = drawn.x[:, drawn.triangles].T
    return np.abs(np.linalg.det(np.stack([b - a, c - a], axis=1))).sum() / 2


def test_importing_the_package_leaves_matplotlib_alone():
    code = "import sys, skfkpp; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_profile_runs_left_to_right_and_breaks_at_jumps(line):
    x, u = line.final.plot().lines[0].get_data()
    breaks = np.flatnonzero(np.isnan(x))
    assert x[breaks - 1].tolist() == x[breaks + 1].tolist() == [0.2, 0.5, 0.7]
    assert (np.diff(x[~np.isnan(x)]) >= 0).all()
    assert u[breaks - 1] == pytest.approx(line.final(x[breaks - 1] - 1e-6), abs=1e-5)
    assert u[breaks + 1] == pytest.approx(line.final(x[breaks + 1] + 1e-6), abs=1e-5)
    assert np.abs(u[breaks + 1] - u[breaks - 1]).max() > 1e-4
    inside = ~np.isnan(x) & ~np.isin(x, [0.2, 0.5, 0.7])
    assert inside.sum() > 100
    assert u[inside] == pytest.approx(line.final(x[inside]), rel=1e-12)


def test_continuous_profile_breaks_only_where_the_mesh_does():
    mesh = skfem.MeshLine1(np.array([[0, 0.2, 0.4, 0.6, 1]]), np.array([[0, 1, 3], [1, 2, 4]]))
    x, _ = solved(mesh, "p1-u", initial=0.5).final.plot().lines[0].get_data()
    [gap] = np.flatnonzero(np.isnan(x))
    assert (x[gap - 1], x[gap + 1]) == (0.4, 0.6)


def test_plots_use_the_given_axes_and_no_other_figure(line, square, cube):
    for result in (line, line.final, square, cube, line.history):
        ax = Figure().add_subplot()
        assert result.plot(ax=ax) is ax
        assert ax.has_data()
    assert plt.get_fignums() == []


def test_few_profiles_get_a_legend_and_many_a_colour_bar(line):
    texts = line.plot().get_legend().get_texts()
    assert [text.get_text() for text in texts] == ["t = 0", "t = 0.25", "t = 0.5"]
    ax = solved(line.final.mesh, dt=0.05).plot()
    assert len(ax.lines) == 11
    assert ax.figure.axes[1].get_ylim() == (0, 0.5)
    assert line.plot(color="k", label="run").get_legend_handles_labels()[1] == ["run"]


def test_colours_show_the_polynomial_inside_the_cells(square):
    points = np.random.default_rng(0).uniform(0.02, 0.98, (2, 200))
    ax = square.plot(cmap="gray", vmin=0, vmax=1)
    assert colours_at(ax, points)[:, 0] == pytest.approx(square.final(points), abs=0.012)
    assert len(ax.child_axes) == 1
    assert square.plot(colorbar=False).child_axes == []


def test_jumps_stay_sharp_in_2d():
    field = solved(skfem.MeshTri().refined(1), initial=lambda x: 0.2 + 0.6 * (x[0] < 0.5))[0]
    ax = field.plot(cmap="gray", vmin=0, vmax=1)
    assert colours_at(ax, [[0.49, 0.51], [0.3, 0.3]])[:, 0] == pytest.approx([0.8, 0.2], abs=0.01)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("level", [0, 0.3, 0.5, 0.5 + 1e-15, 1])
def test_slice_covers_the_section_once_with_exact_values(cube, axis, level):
    drawn = surface(whole(cube.final), Plane(axis, level))
    assert area(drawn) == pytest.approx(1, abs=1e-12)
    points = np.insert(drawn.x[:, ::37], axis, level, axis=0)
    assert drawn.values[::37] == pytest.approx(cube.final(points), rel=1e-10)


def test_slice_through_the_tread_of_a_step_shows_all_of_it():
    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 3)] * 3)
    stairs = mesh.remove_elements(mesh.elements_satisfying(lambda x: (x[0] > 0.5) & (x[2] > 0.5)))
    field = solved(stairs, "p1-u").final
    areas = [area(surface(whole(field), Plane(2, z))) for z in (0.4, 0.5, 0.6)]
    assert areas == pytest.approx([1, 1, 0.5])


def test_slice_is_labelled(cube):
    assert cube.plot().get_title() == "t = 0.5, z = 0.5"
    ax = cube.plot(x=0.25)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("y", "z", "t = 0.5, x = 0.25")


@pytest.mark.filterwarnings("error")
def test_cells_without_an_arrival_time_are_grey(square):
    ax = square.arrival_time.plot(cmap="autumn")
    reached, missed = colours_at(ax, [[0.15, 0.9], [0.15, 0.9]])
    assert (reached[0], reached[2]) == (1, 0)
    assert missed == pytest.approx(0.85, abs=0.01)
    never = solved(skfem.MeshTri(), initial=0.01).arrival_time.plot()
    assert colours_at(never, [[0.3], [0.3]]) == pytest.approx(0.85, abs=0.01)


@pytest.mark.filterwarnings("error")
def test_histories(line):
    for quantity, scale in [("entropy", "log"), ("l1_distance", "log"), ("mass", "linear")]:
        ax = line.history.plot(quantity)
        assert ax.get_yscale() == scale
        assert np.array_equal(ax.lines[0].get_ydata(), getattr(line.history, quantity))
    assert line.history.plot("region_means").get_legend_handles_labels()[1] == ["west"]
    solved(skfem.MeshLine(), initial=1).history.plot().figure.canvas.draw()  # the entropy is 0


@pytest.mark.parametrize("options", [{}, {"norm": Normalize()}, {"norm": "log"}])
def test_animation_keeps_one_colour_scale(tmp_path, options):
    solution = solved(skfem.MeshTri(), "p1-u", initial=0.1, t_end=4, save_at=[0, 2, 4])
    path = tmp_path / "new folder" / "é.gif"
    solution.animate(path, fps=4, cmap="gray", **options)
    with Image.open(path) as gif:
        assert gif.info["duration"] == 250
        greys = [frame.convert("L").getpixel((300, 240)) for frame in ImageSequence.Iterator(gif)]
    u = np.array([field([0.5, 0.5]) for field in solution])
    u = np.log(u) if options.get("norm") == "log" else u
    assert np.array(greys) / 255 == pytest.approx((u - u[0]) / np.ptp(u), abs=0.02)
    assert list(path.parent.iterdir()) == [path]
    assert plt.get_fignums() == []


def test_the_colour_bar_is_the_same_in_every_frame(square, tmp_path):
    square.animate(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        first, *_, last = (np.array(f.convert("RGB")) for f in ImageSequence.Iterator(gif))
    coloured = np.flatnonzero(np.ptp(first[240], axis=1) > 20)
    bar = slice(coloured[-1] - 8, None)
    assert np.array_equal(first[:, bar], last[:, bar])
    assert not np.array_equal(first[240], last[240])


def test_animated_profiles_keep_their_axes(tmp_path):
    solved(skfem.MeshLine(), initial=0.1).animate(tmp_path / "a.gif", color="red")
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [np.array(f.convert("RGB"), dtype=int) for f in ImageSequence.Iterator(gif)]
    rows = [(f[:, 300, 0] - f[:, 300, 1]).argmax() for f in frames]
    assert rows[0] - 100 > rows[1] > rows[2] + 100


@pytest.mark.parametrize(
    ("name", "call", "message"),
    [
        ("line", lambda s: s.plot(colour="k"), "colour"),
        ("line", lambda s: s.plot(cmap="nope"), "nope"),
        ("line", lambda s: s.plot("entropy"), "Axes"),
        ("line", lambda s: s.history.plot("entropi"), "Did you mean 'entropy'"),
        ("line", lambda s: s.history.plot("mass", width=2), "width"),
        ("line", lambda s: s.animate("a.mp4"), r"\.gif"),
        ("line", lambda s: s.animate("a.gif", fps=0), "fps"),
        ("line", lambda s: s.animate("a.gif", colour="k"), "colour"),
        ("square", lambda s: s.plot(z=0.5), "3D"),
        ("square", lambda s: s.plot(cmap="nope"), "nope"),
        ("square", lambda s: s.history.plot("region_means"), "no regions"),
        ("cube", lambda s: s.plot(x=0.5, y=0.5), "one plane"),
        ("cube", lambda s: s.plot(z=2), "from 0 to 1"),
        ("cube", lambda s: s.plot(z=np.nan), "misses"),
        ("cube", lambda s: s.plot(z="top"), "number"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(
    request, tmp_path, monkeypatch, name, call, message
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(skfkpp.InputError, match=message):
        call(request.getfixturevalue(name))
    assert plt.get_fignums() == []
    assert list(tmp_path.iterdir()) == []
