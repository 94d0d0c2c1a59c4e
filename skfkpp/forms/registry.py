"""Finding a scheme by its name."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..base.errors import InputError, unknown_name
from .scheme import Scheme

_GROUP = "skfkpp.schemes"
_registered: dict[str, Callable[..., Scheme]] = {}


def register_scheme(name: str, scheme: type[Scheme]) -> None:
    """Make a scheme available by name in this process, without packaging it.

    Parameters
    ----------
    name : str
        Registering a name again replaces its scheme. Installed schemes cannot be replaced.
    scheme : subclass of Scheme
    """
    if not (isinstance(name, str) and isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise InputError("Call register_scheme(name, cls) with a subclass of skfkpp.Scheme.")
    if name in _installed():
        raise InputError(f"An installed scheme is already named {name!r}. Choose another name.")
    _registered[name] = scheme


def available_schemes() -> list[str]:
    """Return the names that `solve` accepts, sorted."""
    _installed.cache_clear()
    return sorted({*_installed(), *_registered})


def make_scheme(scheme: str | Scheme | type[Scheme], options: Mapping[str, Any]) -> Scheme:
    """Return the scheme that a name, class or instance stands for, with these options."""
    if isinstance(scheme, Scheme) and not options:
        return scheme
    kind = _find(scheme) if isinstance(scheme, str) else scheme
    kind = type(kind) if isinstance(kind, Scheme) else kind
    if not (isinstance(kind, type) and issubclass(kind, Scheme)):
        raise unknown_name("scheme", scheme, available_schemes())
    valid = inspect.signature(kind).parameters
    for option in options:
        if option not in valid:
            raise unknown_name(f"option of the scheme {scheme_name(kind)!r}:", option, valid)
    return dataclasses.replace(scheme, **options) if isinstance(scheme, Scheme) else kind(**options)


def scheme_name(kind: type[Scheme]) -> str:
    """Return the name under which a class is known, or else its own."""
    names = [name for name, known in _registered.items() if known is kind]
    path = f"{kind.__module__}:{kind.__qualname__}"
    names += [name for name, entry in _installed().items() if entry.value == path]
    return names[0] if names else kind.__name__


def _find(name: str) -> Any:
    if name in _registered:
        return _registered[name]
    if name not in _installed() and name not in available_schemes():  # the second looks again
        raise unknown_name("scheme", name, available_schemes())
    return _installed()[name].load()


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_GROUP)}
