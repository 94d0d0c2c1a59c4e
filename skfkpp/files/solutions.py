"""A `Solution` in an archive."""

from __future__ import annotations

import os
from dataclasses import asdict, fields, replace
from math import comb
from typing import Any

import numpy as np

from ..algebra.team import Team
from ..base.arrays import Array
from ..base.errors import InputError, warn
from ..base.stats import Stats
from ..forms.variables import VARIABLES
from ..mesh.split import simplex_mesh
from ..results.field import Field, piecewise
from ..results.history import COLUMNS, FRONT_COLUMNS, History
from ..results.piecewise import Piecewise
from ..results.solution import Reading, Solution, readings_of
from ..results.thresholds import restored, stored
from ..space.part import Part
from ..space.space import Space
from .archive import Archive, reading, write_archive
from .atomic import writable


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution."""
    if str(path).lower().endswith((".nii", ".nii.gz", ".tif", ".tiff")):
        raise InputError(
            f"{path} is named like an image, and a solution is saved as a .npz archive. For an "
            "image, write solution.final.to_image(like).save(path)."
        )
    if str(path).lower().endswith((".vtu", ".vtk", ".pvd", ".xdmf", ".csv")):
        warn(
            f"{path} will be a .npz archive despite its name, which only skfkpp.load reads. For "
            "ParaView, solve with output='name.pvd'. For a table, write solution.history.to_csv.",
            UserWarning,
        )
    archive = pack(solution)
    piecewise(solution.final).space.team.once(
        lambda: write_archive(writable(path, "solution"), archive)
    )


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a file that `Solution.save` wrote, or the run so far from a checkpoint.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If the file is missing, damaged or from a later release.
    """
    with reading(path) as archive:
        header, arrays = archive
        groups = {
            f"_{kind}": {name: arrays[f"{kind}/{i}"] for i, name in enumerate(header[kind])} or None
            for kind in ("subdomains", "boundaries")
        }
        mesh = simplex_mesh(arrays["points"], arrays["cells"], **groups)
        # A space of an absurd degree would take for ever to build.
        if mesh.nelements * comb(header["degree"] - 1, mesh.dim()) > len(arrays["final"]):
            raise ValueError(f"its fields are too short for the degree {header['degree']}")
        space = Space(
            Part(mesh, Team(), reorder=False), header["degree"], header["final"]["continuous"]
        )
        return unpack(archive, space)


def pack(solution: Solution) -> Archive:
    """Return the archive of a solution. Only the first process keeps the gathered fields."""
    mesh, history = solution.final.mesh, solution.history
    arrays = {"points": mesh.p, "cells": mesh.t}
    header: dict[str, Any] = {
        "degree": piecewise(solution.final).space.degree,
        "stats": asdict(solution.stats),
    }
    for kind, groups in (("subdomains", mesh.subdomains), ("boundaries", mesh.boundaries)):
        header[kind] = [str(name) for name in groups or {}]
        arrays |= {
            f"{kind}/{i}": np.asarray(group) for i, group in enumerate((groups or {}).values())
        }
    arrays |= {f"history/{name}": getattr(history, name) for name in COLUMNS}
    arrays |= {f"region_means/{i}": v for i, v in enumerate(history.region_means.values())}

    def described(key: str, field: Field) -> dict[str, Any]:
        function, whole = piecewise(field), field.coefficients
        if function.space.team.rank == 0:
            arrays[key] = whole
        return {
            "time": field.time,
            "name": field.name,
            "variable": function.variable.name,
            "unit": function.unit,
            "continuous": function.space.continuous,
        }

    header["fields"] = [described(f"fields/{i}", field) for i, field in enumerate(solution)]
    header["final"] = described("final", solution.final)
    header["arrival_time"] = described("arrival_time", solution.arrival_time)
    readings = readings_of(solution)
    header["thresholds"] = [stored(reading.threshold) for reading in readings]
    for i, (_, arrival_time, own) in enumerate(readings[1:], start=1):
        described(f"thresholds/{i}/arrival_time", arrival_time)
        arrays |= {f"thresholds/{i}/{name}": getattr(own, name) for name in FRONT_COLUMNS}
    return Archive(header, arrays)


def unpack(archive: Archive, space: Space) -> Solution:
    """Return the solution in an archive, with its fields on the cells of `space`."""
    header, arrays = archive
    spaces = {space.continuous: space}

    def field(key: str, about: dict[str, Any]) -> Field:
        continuous = about["continuous"]
        if continuous not in spaces:
            spaces[continuous] = space.sibling(space.degree, continuous)
        w = piece(arrays[key], spaces[continuous])
        variable = VARIABLES[about["variable"]]
        rest = about["time"], about["unit"], about["name"]
        return Field(Piecewise(spaces[continuous], variable, w, *rest))

    means = {name: arrays[f"region_means/{i}"] for i, name in enumerate(header["subdomains"])}
    arrays = {"history/front_size": arrays["history/t"] * np.nan} | arrays  # format 1 has none
    columns: dict[str, Any] = {name: arrays[f"history/{name}"] for name in COLUMNS}
    history = History(**columns, region_means=means, dim=space.dim)
    first, *others = map(restored, header.get("thresholds", [None]))
    further = []
    for i, threshold in enumerate(others, start=1):
        own: dict[str, Any] = {name: arrays[f"thresholds/{i}/{name}"] for name in FRONT_COLUMNS}
        arrival_time = field(f"thresholds/{i}/arrival_time", header["arrival_time"])
        further.append(Reading(threshold, arrival_time, replace(history, **own)))
    known = {f.name for f in fields(Stats)}
    return Solution(
        [field(f"fields/{i}", about) for i, about in enumerate(header["fields"])],
        field("final", header["final"]),
        field("arrival_time", header["arrival_time"]),
        history,
        Stats(**{name: value for name, value in header["stats"].items() if name in known}),
        first,
        further,
    )


def piece(whole: Array, space: Space) -> Array:
    """Return this process's share of a stored vector."""
    if whole.shape != (space.whole.size,):
        raise ValueError(f"a field has shape {whole.shape} for {space.whole.size} unknowns")
    return whole[space.global_dofs]
