"""The slips in a scheme's integrand, by name. They are sought only after an assembly has failed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..space.batches import Batch, Cells, Faces
from .dual import Dual
from .linear import as_linear
from .traces import Test, Unknown

#: What Python and NumPy raise at a slip.
RAW = AttributeError, IndexError, TypeError, ValueError

#: What each argument of an integrand is, and what it offers.
_OFFERS = {
    Unknown: (
        "the unknown",
        "value, grad, density, mobility, log_mobility, rate, growth, conductance, logistic(K), "
        "and on faces flux and sup_norm",
    ),
    Test: ("the test function", "value, grad, and on faces flux"),
    Cells: ("the cells", "diffusion (D), growth (r), capacity (K), velocity (b), x, t or h"),
    Faces: ("the faces", "normal, diffusivity (n·Dn), drift (b·n), c_inv, x, t or h"),
}
_SHAPES = (
    "Each factor must be one number at each point. Take a component, as in cells.x[0], or a "
    "product, as in dot(cells.diffusion @ w.grad, v.grad)."
)
#: The remedy for an error whose text matches a pattern. Most are the name of an operand's class.
_REMEDIES = {
    "'Test'": "Write v.value for the test function, and v.grad for its gradient.",
    "'Unknown'|type Unknown": "Write w.value for the unknown, w.density for u, or w.grad.",
    "'minus'": "jump, mean, larger and upwind take what has two sides: w and v in a FaceTerm.",
    "'Linear'": "The test function can only be a factor, once in each term.",
    "'Vector'": "Multiply two vectors by forms.dot.",
    "'Dual'|not Dual|truth value of an array": (
        "A function of the unknown stands for all points at once. Use NumPy's functions in place "
        "of math's, and numpy.where in place of 'if'."
    ),
    "'NoneType'": "The velocity and the drift are None if the problem has none.",
    "'method'": "Call a method, as in w.logistic(cells.capacity).",
    "not be broadcast": _SHAPES,
}


def refuse_slips(integrands: Iterable[Callable[..., Any]], w: Any, v: Any, batch: Batch) -> None:
    """Raise `InputError` if an integrand has a slip of a known kind."""
    for integrand in integrands:
        try:
            factors = as_linear(integrand(w, v, batch)).coefficients.values()
        except InputError:
            return
        except RAW as error:
            if (words := _of_error(error)) is None:
                return
            raise InputError(f"{_named(integrand)} {words}") from error
        for factor in factors:
            if words := _of_factor(factor, (len(batch.tables.weights), len(batch.measure))):
                raise InputError(f"{_named(integrand)} {words}") from None


def _of_error(error: Exception) -> str | None:
    if isinstance(error, AttributeError) and type(error.obj) in _OFFERS:
        whose, offers = _OFFERS[type(error.obj)]
        return f"asks {whose} for {error.name!r}. Choose from: {offers}."
    remedy = _remedy(str(error))
    return remedy and f"cannot be evaluated ({str(error).strip()}). {remedy}"


def _of_factor(factor: Any, shape: tuple[int, int]) -> str | None:
    data = factor.data if isinstance(factor, Dual) else factor
    if np.asarray(data).dtype.kind not in "biuf":
        kind = type(np.ravel(data)[0] if isinstance(data, np.ndarray) else data).__name__
        return f"has a factor of type {kind}. {_remedy(repr(kind)) or _SHAPES}"
    own = np.shape(data)
    if len(own) > 2 or any(n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)):
        return f"has a factor of shape {own}, for points of shape {shape}. {_SHAPES}"
    return None


def _remedy(text: str) -> str | None:
    return next((r for pattern, r in _REMEDIES.items() if re.search(pattern, text)), None)


def _named(integrand: Any) -> str:
    code = getattr(integrand, "__code__", None)
    if code is None:
        return "An integrand"
    return f"The integrand at line {code.co_firstlineno} of {code.co_filename}"
