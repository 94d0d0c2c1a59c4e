"""Ordinary finite elements, with an artificial diffusion ν r h² that damps their wiggles."""

from dataclasses import dataclass

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad, mul

import skfkpp
from skfkpp.forms import AssembledTerm


def flux(u, w):
    return mul(w.D, grad(u)) + w.nu * abs(w.r) * w.h**2 * grad(u)


@LinearForm
def residual(v, w):
    return dot(flux(w.u, w), grad(v)) - w.r * w.u * (1 - w.u / w.K) * v


@BilinearForm
def jacobian(du, v, w):
    return dot(flux(du, w), grad(v)) - w.r * (1 - 2 * w.u / w.K) * du * v


@dataclass(frozen=True)
class Viscous(skfkpp.Scheme):
    viscosity: float = 1.0

    def terms(self, discretisation):
        data = {"nu": self.viscosity, **discretisation.coefficients}
        return [
            AssembledTerm(
                lambda u: residual.assemble(discretisation.basis, u=u, **data),
                lambda u: jacobian.assemble(discretisation.basis, u=u, **data),
            )
        ]
