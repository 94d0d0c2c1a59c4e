"""What a notebook shows of a result."""

from __future__ import annotations

from base64 import b64encode
from html import escape
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from ..results.field import Field, piecewise
from ..results.solution import Solution
from .fields import plot_field, plot_solution
from .histories import plot_history

#: The inches of each panel.
PANEL = 5.0, 3.6


def field_html(field: Field) -> str | None:
    """Return a picture of a field. One process alone cannot draw a shared run."""
    if piecewise(field).space.team.size > 1:
        return None
    figure = Figure(PANEL, layout="constrained")
    plot_field(piecewise(field).whole(), figure.add_subplot(), **_through_the_peak(field))
    return _shown(figure, repr(field))


def solution_html(solution: Solution) -> str | None:
    """Return a picture of the density, beside its mass over time."""
    if piecewise(solution.final).space.team.size > 1:
        return None
    figure = Figure((2 * PANEL[0], PANEL[1]), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot_solution(solution, left, **_through_the_peak(solution.final))
    plot_history(solution.history, "mass", right)
    return _shown(figure, repr(solution))


def embedded(picture: bytes, kind: str, words: str) -> str:
    """Return a picture as HTML that needs no file."""
    return (
        f'<img alt="{escape(words)}" src="data:image/{kind};base64,{b64encode(picture).decode()}">'
    )


def _shown(figure: Figure, words: str) -> str:
    figure.savefig(file := BytesIO(), format="png", dpi=90, facecolor="white")
    return f"<div><pre>{escape(words)}</pre>{embedded(file.getvalue(), 'png', words)}</div>"


def _through_the_peak(field: Field) -> dict[str, float]:
    """Return the slice of a 3D field in which it is highest, or which the front reached first."""
    function = piecewise(field).whole()
    if function.space.dim < 3:
        return {}
    values = function.at_vertices() * (-1 if function.is_a_time else 1)
    return {"z": function.mesh.p[2, np.nan_to_num(values, nan=-np.inf).argmax()]}
