"""The words on a picture: the units of its quantities, and names that must stay text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..base.errors import InputError


class Units(NamedTuple):
    """The units of length, time and density. Those that the user has not named are empty."""

    x: str = ""
    t: str = ""
    u: str = ""

    def moment(self, t: float) -> str:
        """Return a time as a caption."""
        return f"t = {t:.4g} {self.t}".rstrip()

    def measure(self, dim: int) -> str:
        """Return the unit of a length, an area or a volume."""
        return self.x + ("", "²", "³")[dim - 1] if self.x and dim else ""


def take_units(options: dict[str, Any]) -> Units:
    """Remove ``units`` from the options, and return them."""
    given = options.pop("units", None)
    if given is None or isinstance(given, Units):
        return given or Units()
    if not (
        isinstance(given, Mapping)
        and all(key in Units._fields and isinstance(unit, str) for key, unit in given.items())
    ):
        raise InputError(
            f"units is {given!r:.60}. Give a dict with any of the keys x, t and u, such as "
            "{'x': 'mm', 't': 'days', 'u': 'cells/mm³'}."
        )
    return Units(**given)


def labelled(name: str, unit: str) -> str:
    """Return the label of an axis."""
    return f"{name} ({unit})" if unit else name


def literal(name: str) -> str:
    """Return a name so that matplotlib shows it as it is.

    Two dollars would enclose a formula, and a legend leaves out what begins with an underscore.
    """
    return " " * name.startswith("_") + name.replace("$", r"\$")
