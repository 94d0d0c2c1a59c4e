"""A tumour in parallel fibres, on unstructured tetrahedra from gmsh.

In the coordinates D^(-1/2) x it is the radial front in three dimensions, which gives the truth.
"""

from pathlib import Path

import numpy as np
from peers.radial_reference import RADIUS, T_END, profile

import skfkpp

GROWTH, HALF_SIDES = 0.1, np.array([68, 52, 42])
TENSOR = skfkpp.fibre_tensor([3, 2, 1], along=1, across=0.25)
END = T_END / GROWTH


def initial(x):
    form = np.linalg.inv(TENSOR / GROWTH)
    return np.exp(sum(form[i, j] * x[i] * x[j] for i in range(3) for j in range(3)) / -4) / 2


def true_mass():
    radius = np.linspace(0, RADIUS, 4001)
    shells = 4 * np.pi * radius**2 * profile(dim=3)(radius)
    return np.trapezoid(shells, radius) * np.linalg.det(TENSOR / GROWTH) ** 0.5


def tetrahedra(size):
    """Return the points and the cells of the box. They are kept in out/."""
    path = Path(f"out/fibres_{size:g}.msh")
    if not path.exists():
        import gmsh

        path.parent.mkdir(exist_ok=True)
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.occ.addBox(*-HALF_SIDES, *2 * HALF_SIDES)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
        gmsh.finalize()
    mesh = skfkpp.load_mesh(path)
    return mesh.p, mesh.t


def solve(mesh):
    problem = skfkpp.Problem(mesh, initial, diffusion=TENSOR, growth=GROWTH)
    return skfkpp.solve(problem, "p1-lumped", t_end=END)
