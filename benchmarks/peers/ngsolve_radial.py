"""The radial front in NGSolve, to a relative L² error of 1e-4.

Continuous Q3 on 21 × 21 squares, with 60 steps of the semi-implicit BDF of order 6 and sparse
Cholesky factors. The errors in space and in time each meet the target alone.

Degrees 2 to 8, triangles along either diagonal and unstructured meshes were no faster at this
error, and UMFPACK and PARDISO were slower. ARS(4,4,3) throughout needs about five times as many
solves.

The mesh is uniform by default. `graded` stretches the cells that the front never reaches, which
halves the time but uses knowledge of the answer: compare it with a mesh graded likewise.
"""

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

from .imex import integrate


def solve(*, threads, graded=False, cells=None, degree=3, steps=60, order=6):
    """Return u at t = 10 as a function of points (2, n)."""
    ng.SetNumThreads(threads)
    cells = cells or (15 if graded else 21)
    stretch = (lambda s: 26 * s + 14 * s**8) if graded else (lambda s: 40 * s)
    with ng.TaskManager():
        mesh = MakeStructured2DMesh(
            quads=True, nx=cells, ny=cells, mapping=lambda x, y: (stretch(x), stretch(y))
        )
        space = ng.H1(mesh, order=degree)
        u, v = space.TnT()
        mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
        stiffness = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble().mat
        reaction = ng.BilinearForm(space, nonassemble=True)
        reaction += (u * (1 - u) * v).Compile() * ng.dx

        density = ng.GridFunction(space)
        density.Set(ng.exp(-(ng.x**2 + ng.y**2) / 4) / 2, bonus_intorder=2)
        values, image = density.vec.FV().NumPy(), density.vec.CreateVector()

        def on_arrays(operator):
            def apply(array):
                values[:] = array
                operator.Mult(density.vec, image)
                return image.FV().NumPy().copy()

            return apply

        def inverse(c):
            matrix = mass.CreateMatrix()
            # A NumPy scalar in this expression makes NGSolve read freed memory.
            matrix.AsVector().data = mass.AsVector() + float(c) * stiffness.AsVector()
            return on_arrays(matrix.Inverse(inverse="sparsecholesky"))

        operators = on_arrays(mass), on_arrays(reaction.mat), inverse
        values[:] = integrate(values.copy(), *operators, dt=10 / steps, steps=steps, order=order)
    return lambda x: density(mesh(*x)).ravel()
