"""The scheme dg-lambda with implicit Euler, in NGSolve, for r = K = 1 and no flux.

What was chosen, from trials at 30,000 unknowns:

- A Jacobian costs five to ten residuals, so it is kept until Newton contracts by less than a
  factor of five. Each step starts from a quadratic extrapolation of λ, which beat the linear one.
  Anderson acceleration gained little.
- GMRES with a two-level preconditioner. In 2D, UMFPACK and PARDISO were no faster, nor was sparse
  Cholesky on the symmetric part; in 3D, PARDISO was slower.
- Each face term is its own integrator, since NGSolve evaluates an integrand once for every pair
  of trial and test components. This assembles about three times faster than one sum.
- Compiling a form to machine code takes some seconds. That pays only for the face residual,
  and only on large meshes.
- Quadrature of order 2p + 2. Raising it moves u by 1e-7 or less, and with order 2p in the Jacobian
  Newton fails on coarse tetrahedra.
"""

import itertools
import os
import sysconfig

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve import IfPos, exp, grad
from ngsolve.krylovspace import GMRESSolver

TOLERANCE = 1e-8
SLOW_CONTRACTION = 0.2
EXTRA_ORDER = 2  # of the quadrature, beyond 2p
NATIVE_FROM = 100_000  # unknowns


def solve(points, cells, *, degree, diffusion, initial, dt, steps, threads, native=None):
    """Return the final density as a function of points (dim, n), and the Newton iterations.

    `points` is (dim, n) and `cells` is (dim + 1, m). `initial` is (a, b) in
    u₀ = a / (1 + exp(b (R − 3))). `native` compiles the face residual to machine code, which
    needs g++; by default that is done for large problems.
    """
    ng.SetNumThreads(threads)
    with ng.TaskManager():
        mesh = _mesh(points, cells)
        space = ng.L2(mesh, order=degree, dgjumps=True)
        lam = ng.GridFunction(space)
        penalty = _Penalty(space, points.T[cells.T], degree)
        native = space.ndof > NATIVE_FROM if native is None else native
        residual = _residual(space, penalty.weight, diffusion, dt, native)
        newton = _Newton(lam, residual, _jacobian(lam, penalty.weight, diffusion, dt), penalty)

        trial, test = space.TnT()
        dx = ng.dx(bonus_intorder=EXTRA_ORDER)
        mass = ng.BilinearForm(space, nonassemble=True)
        mass += (exp(trial) * test).Compile() * dx
        radius = ng.sqrt(ng.x**2 + ng.y**2 + ng.z**2)
        u0 = initial[0] / (1 + exp(initial[1] * (radius - 3)))
        old = ng.LinearForm(u0 * test * dx).Assemble().vec
        lam.Set(ng.log(u0))

        values, past = lam.vec.FV().NumPy(), []
        for _ in range(steps):
            if len(past) > 1:
                values[:] = np.dot((2, -1) if len(past) == 2 else (3, -3, 1), past)
            newton.solve(old)
            past = [values.copy(), *past[:2]]
            mass.Apply(lam.vec, old)
    return lambda x: np.exp(lam(mesh(*x)).ravel()), newton.iterations


def _mesh(points, cells):
    dim = len(points)
    faces = np.sort(np.hstack([np.delete(cells, i, axis=0) for i in range(dim + 1)]), axis=0)
    _, first, counts = np.unique(
        np.ravel_multi_index(faces, [points.shape[1]] * dim), return_index=True, return_counts=True
    )
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.ascontiguousarray(points.T, dtype=float))
    # Applying a face form crashes on a mesh without boundary elements.
    for d, simplices in [(dim, cells), (dim - 1, faces[:, first[counts == 1]])]:
        data = np.ascontiguousarray(simplices.T, dtype=np.int32)
        mesh.AddElements(dim=d, index=mesh.AddRegion("all", dim=d), data=data, base=0)
    return ng.Mesh(mesh)


def _residual(space, weight, diffusion, dt, native):
    lam, v = space.TnT()
    lam_o, v_o, n = lam.Other(), v.Other(), ng.specialcf.normal(space.mesh.dim)
    u, u_o, jump = exp(lam), exp(lam_o), lam - lam_o
    flux = (u * (grad(lam) * n) + u_o * (grad(lam_o) * n)) / 2
    faces = [
        dt * diffusion * (weight * IfPos(jump, u * u, u_o * u_o) * jump - flux) * (v - v_o),
        -dt * diffusion / 2 * jump * (u * (grad(v) * n) + u_o * (grad(v_o) * n)),
    ]
    if native:
        # NGSolve looks for its compiler script on the path, and the venv may not be active.
        os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        faces = [faces[0] + faces[1]]
    form = ng.BilinearForm(space, nonassemble=True)
    cell = u * ((1 - dt * (1 - u)) * v + dt * diffusion * grad(lam) * grad(v))
    form += cell.Compile() * ng.dx(bonus_intorder=EXTRA_ORDER)
    for term in faces:
        compiled = term.Compile(realcompile=native, maxderiv=0, wait=True)
        form += compiled * ng.dx(skeleton=True, bonus_intorder=EXTRA_ORDER)
    return form


def _jacobian(lam, weight, diffusion, dt):
    d, v = lam.space.TnT()
    d_o, v_o, n = d.Other(), v.Other(), ng.specialcf.normal(lam.space.mesh.dim)
    u, u_o, jump = exp(lam), exp(lam.Other()), lam - lam.Other()
    alpha = weight * IfPos(jump, u * u, u_o * u_o)
    by_d = alpha * IfPos(jump, 1 + 2 * jump, 1) - u / 2 * (grad(lam) * n)
    by_d_o = alpha * IfPos(jump, -1, 2 * jump - 1) - u_o / 2 * (grad(lam).Other() * n)
    faces = [
        (by_d * d + by_d_o * d_o) * (v - v_o),
        -(u * (grad(d) * n) + u_o * (grad(d_o) * n)) / 2 * (v - v_o),
        -u / 2 * ((1 + jump) * d - d_o) * (grad(v) * n),
        -u_o / 2 * (d + (jump - 1) * d_o) * (grad(v_o) * n),
    ]
    form = ng.BilinearForm(lam.space)
    flux = diffusion * (grad(d) + d * grad(lam))
    cell = u * ((1 - dt * (1 - 2 * u)) * d * v + dt * flux * grad(v))
    form += cell.Compile() * ng.dx(bonus_intorder=EXTRA_ORDER)
    for term in faces:
        form += (dt * diffusion * term).Compile() * ng.dx(skeleton=True, bonus_intorder=EXTRA_ORDER)
    return form


class _Penalty:
    """The factor of p² α / h that is constant on a face: all but max(e^λ₋, e^λ₊)²."""

    def __init__(self, space, corners, p):
        mesh, dim = space.mesh, space.mesh.dim
        faces = ng.FacetFESpace(mesh, order=0)
        self.weight = ng.GridFunction(faces)
        # The sparsity of a form between cells and faces tells each face's two sides.
        pairs = ng.L2(mesh, order=0).TrialFunction() * faces.TestFunction()
        incidence = ng.BilinearForm(pairs * ng.dx(element_boundary=True)).Assemble().mat
        columns, starts = (np.array(a, dtype=int) for a in incidence.CSR()[1:])
        self.sides = columns[[starts[:-1], starts[1:] - 1]]

        h = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
        # |f| / |K| is d times the slope of the barycentric coordinate opposite f.
        slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        slopes = np.linalg.norm(np.dstack([slopes, slopes.sum(axis=2)]), axis=1)
        c_inv2 = p * (p - 1 + dim) * slopes.sum(axis=1) * h / p**2
        self.constant = 1.5 * p**2 * c_inv2[self.sides].max(axis=0) / h[self.sides].min(axis=0)

        element = space.GetFE(ng.ElementId(ng.VOL, 0))
        nodes = [i for i in itertools.product(range(p + 1), repeat=dim) if sum(i) <= p]
        self.to_nodes = np.array([element.CalcShape(*np.divide(i, p)) for i in nodes]).T

    def sup_norms(self, vector):
        values = vector.FV().NumPy().reshape(-1, len(self.to_nodes)) @ self.to_nodes
        return np.abs(values).max(axis=1)

    def update(self, vector):
        largest = self.sup_norms(vector)[self.sides].max(axis=0)
        self.weight.vec.FV().NumPy()[:] = self.constant * np.exp(largest)


class _Newton:
    """Newton's method with a Jacobian that is kept, across steps too, while it serves."""

    def __init__(self, lam, residual, jacobian, penalty):
        self.lam, self.residual, self.jacobian, self.penalty = lam, residual, jacobian, penalty
        self.embedding = ng.ConvertOperator(ng.H1(lam.space.mesh, order=1), lam.space)
        self.blocks = np.arange(lam.space.ndof).reshape(lam.space.mesh.ne, -1).tolist()
        self.inverse, self.iterations = None, 0

    def solve(self, old):
        lam = self.lam.vec
        defect, update = lam.CreateVector(), lam.CreateVector()
        rows = defect.FV().NumPy().reshape(len(self.blocks), -1)
        means = lam.FV().NumPy().reshape(rows.shape)[:, :1]
        previous = np.inf
        for _ in range(100):
            self.iterations += 1
            self.penalty.update(lam)
            self.residual.Apply(lam, defect)
            defect -= old
            fresh = self.inverse is None
            if fresh:
                matrix = self.jacobian.Assemble().mat
                pre = _TwoLevel(matrix, self.blocks, self.embedding)
                self.inverse = GMRESSolver(matrix, pre=pre, tol=1e-2, maxiter=100)
                self.means = means.copy()
            # Rows grow like e^λ. Undoing that growth lets an old Jacobian serve many steps.
            rows *= np.exp(self.means - means)
            update.data = self.inverse * defect
            size = self.penalty.sup_norms(update).max()
            lam.data -= 1 / max(1, size) * update
            if size < TOLERANCE:
                return
            if size > SLOW_CONTRACTION * previous and not fresh:
                self.inverse = None
            previous = size
        raise RuntimeError("Newton's method did not converge in NGSolve.")


class _TwoLevel(ng.BaseMatrix):
    """Block Gauss-Seidel over the cells, around an exact solve in continuous P1."""

    def __init__(self, matrix, blocks, embedding):
        super().__init__()
        self.matrix, self.smoother = matrix, matrix.CreateBlockSmoother(blocks)
        restriction = embedding.CreateTranspose()
        coarse = (restriction @ matrix @ embedding).Inverse(inverse="umfpack")
        self.correction = embedding @ coarse @ restriction

    def Shape(self):
        return self.matrix.shape

    def CreateVector(self, column):
        return self.matrix.CreateColVector()

    def Mult(self, b, x):
        x[:] = 0
        self.smoother.Smooth(x, b)
        x.data += self.correction * (b - self.matrix * x)
        self.smoother.SmoothBack(x, b)
