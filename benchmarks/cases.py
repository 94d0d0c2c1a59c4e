"""The benchmark problems, as skfkpp solves them. Each function times nothing itself."""

from pathlib import Path

import numpy as np
import skfem

import skfkpp

DG_STEPS, DG_DT, DG_INITIAL = 10, 0.1, (0.8, 2.0)
#: The final mass on the slice, by converged finite volumes.
SLICE_MASS = 1769


def box(dim, cells):
    x = np.linspace(0, 20 if dim == 2 else 8, cells + 1)
    return (skfem.MeshTri if dim == 2 else skfem.MeshTet).init_tensor(*[x] * dim)


def dg(mesh, steps=DG_STEPS, threads=1, **settings):
    """Run dg-lambda of degree 2 in 2D and 1 in 3D, from a smooth front of radius 3."""
    height, slope = DG_INITIAL
    problem = skfkpp.Problem(
        mesh, lambda x: height / (1 + np.exp(slope * (np.linalg.norm(x, axis=0) - 3)))
    )
    return skfkpp.solve(
        problem, degree=4 - mesh.dim(), t_end=steps * DG_DT, dt=DG_DT, threads=threads, **settings
    )


def radial(scheme, cells, **settings):
    """Run the radial front to t = 10, on squares cut along the better of their diagonals."""
    x = np.linspace(0, 40, cells + 1)
    mesh = skfem.MeshTri.init_tensor(x, x)
    mesh = skfem.MeshTri(np.array([40 - mesh.p[0], mesh.p[1]]), mesh.t)
    problem = skfkpp.Problem(mesh, lambda x: np.exp(-(x[0] ** 2 + x[1] ** 2) / 4) / 2)
    return skfkpp.solve(problem, scheme, t_end=10, **settings)


def tumour_slice():
    """Grow a tumour in the slice of a brain for a year, with default settings."""
    problem = skfkpp.Problem(
        skfkpp.load_mesh(Path(__file__).resolve().parents[1] / "meshes" / "brain_slice.msh"),
        lambda x: 0.8 * np.exp(-((x[0] - 28) ** 2 + (x[1] - 28) ** 2) / 4),
        diffusion={"white": 0.13, "grey": 0.013},
        growth=0.025,
    )
    return skfkpp.solve(problem, t_end=365)


def paper():
    """Run the paper's step with degree 3, for 60 steps."""
    mesh = skfem.MeshLine(np.linspace(0, 1, 41))
    problem = skfkpp.Problem(mesh, lambda x: 0.8 * (x[0] < 0.5), diffusion=1e-4)
    return skfkpp.solve(problem, degree=3, t_end=20, dt=1 / 3)
