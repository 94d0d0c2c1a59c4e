"""The additive Runge-Kutta method ARK5(4)8L[2]SA₂ of Kennedy and Carpenter (2019).

It has order 5. Its implicit part is L-stable, and has one value on its diagonal. The weights of
its error estimate and of its dense output are derived here from the order conditions.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..base.arrays import Array

DIAGONAL = 2 / 9
#: The length of the error estimate's weights. It is then about the true error where λΔt = 2.
ESTIMATE = 0.1


def _lower(rows: list[list[float]]) -> Array:
    return np.array([row + [0.0] * (8 - len(row)) for row in [[], *rows]])


# fmt: off
IMPLICIT = np.diag([0] + [DIAGONAL] * 7) + _lower([
    [0.2222222222222222],
    [0.26824595137478835, 0.26824595137478835],
    [-0.057945592237231995, -0.057945592237231995, 0.008938396816283733],
    [-0.043305287723547685, -0.043305287723547685, -0.034013891077568637, 0.25515937270676026],
    [0.13179599023759678, 0.13179599023759678, -0.03237672627786233, 0.12385474427672251,
     0.14270777930372408],
    [0.3093228210043426, 0.3093228210043426, -0.6829199272336792, -0.05882275614969546,
     -0.04130861383349944, 0.8971834329859666],
    [0.0, 0.0, 0.1736625357358126, 0.2547916626081235, 0.2419017684509479, 0.30740485830222825,
     -0.19998304731933453],
])
EXPLICIT = _lower([
    [0.4444444444444444],
    [0.1111111111111111, 0.6476030138606877],
    [0.09182986664774791, 0.03544856751779924, -0.012008999601505184],
    [-0.34252354516023137, -0.2676778594305018, 0.11056894178117282, 0.8563895912138788],
    [-0.009772282879004396, 0.2107086539866175, 0.07592412091217536, 0.20765518596381696,
     0.23548432201639455],
    [0.46686370681500694, 1.2903598800650855, 0.37840596884419414, -0.5634558403282616,
     -0.2883238346202236, -0.3288498807758014],
    [0.6143967162516691, 0.6143967162516691, 0.3174778010668616, -0.7121520623952936,
     0.1149870801531021, 0.09139031575415682, -0.040496567082165244],
])
# fmt: on
WEIGHTS, TIMES = IMPLICIT[-1], IMPLICIT.sum(axis=1)


def conditions(order: int) -> list[tuple[Array, int, int]]:
    """Return each (v, k, γ) up to order 4, for which weights · v must be 1/γ at order k."""
    c, parts = TIMES, (IMPLICIT, EXPLICIT)
    third = [(c**2, 3, 3), *((a @ c, 3, 6) for a in parts)]
    fourth = [(c**3, 4, 4), *((c * (a @ c), 4, 8) for a in parts)]
    fourth += [(a @ v, 4, 4 * gamma) for a in parts for v, _, gamma in third]
    return [tree for tree in [(c**0, 1, 1), (c, 2, 2), *third, *fourth] if tree[1] <= order]


@cache
def error_weights() -> Array:
    """Return the one difference from `WEIGHTS` that leaves a method of order 4."""
    return ESTIMATE * np.linalg.svd(np.array([v for v, _, _ in conditions(4)]))[2][-1]


def dense_weights(share: float) -> Array:
    """Return the weights of the stages and the result that give order 3 within a step."""
    inverse, powers, factors = _dense()
    return inverse @ (share**powers / factors)


@cache
def _dense() -> tuple[Array, Array, Array]:
    parts = [np.vstack([a, WEIGHTS]) for a in (IMPLICIT, EXPLICIT)]
    rows = [(np.ones(9), 0, 1), *((a @ v, k, g) for v, k, g in conditions(3) for a in parts)]
    matrix, powers, factors = map(np.array, zip(*rows, strict=True))
    return np.linalg.pinv(matrix, 1e-9), powers, factors
