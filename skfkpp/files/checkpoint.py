"""A checkpoint: the solution so far, and what the integrator needs to go on from it."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Any
from zlib import crc32

import numpy as np

from ..algebra.solver import Reuse
from ..base.errors import InputError
from ..forms.assembly import Derivative
from ..model.coefficients import as_tensor
from ..model.problem import Border
from ..results.solution import Solution
from ..run.settings import Settings
from ..stepping.data import InitialData
from ..stepping.equation import Anchor
from ..stepping.stepper import Stepper
from .archive import reading, write_archive
from .solutions import pack, piece, unpack

#: Between saved times, checkpoints take at most this share of the wall time.
SHARE_OF_TIME = 0.05


class Checkpoint:
    """Writes and reads the checkpoint of one run."""

    def __init__(self, path: Path, stepper: Stepper, data: InitialData, settings: Settings) -> None:
        self.path, self.stepper, self.settings = path, stepper, settings
        self.equation, self.space = stepper.equation, stepper.equation.space
        self._due = 0.0
        shared, scheme = self.equation.shared, self.equation.scheme
        options = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in asdict(scheme).items()
        }
        self._choices: dict[str, Any] = {
            "scheme": self.equation.stats.scheme,
            **{
                k: v if isinstance(v, int | float | str | None) else type(v).__name__
                for k, v in options.items()
            },
            "method": settings.method,
            "dt": settings.dt,
            "rtol": None if settings.dt else settings.rtol,
            "threshold": settings.threshold,
            "source": shared.problem._source is not None,
            "boundary": sorted(map(_described, shared.problem._borders)),
        }
        # Weighted by position and along a skew direction, so that moved or turned data differ too.
        direction = np.sqrt([1, 2, 5])[: self.space.dim]
        weights = 2 + np.cos(self.space.part.cells)
        values = {
            "initial": data.density * shared.unit,
            "diffusion": np.einsum(
                "i,ijqn,j->qn", direction, as_tensor(shared.diffusion, self.space.dim), direction
            ),
            "growth": shared.growth,
            "capacity": shared.capacity * shared.unit,
        }
        self._sums = {name: self.space.integral(v * weights) for name, v in values.items()}

    def is_due(self) -> bool:
        """Tell whether enough time has passed since the last one."""
        return self.space.team.any(perf_counter() >= self._due)

    def write(self, solution: Solution) -> None:
        """Replace the checkpoint."""
        began, stepper, space = perf_counter(), self.stepper, self.space
        archive = pack(solution)
        levels = [level for level in stepper.levels if level.w is not None] * stepper.is_under_way()
        anchor = self.equation.anchor
        archive.header["checkpoint"] = {
            "choices": self._choices,
            "sums": self._sums,
            "times": [level.t for level in levels],
            "dt": stepper.dt,
            "order": stepper.order,
            "rate": stepper.rate,
            "anchor": anchor
            and {
                "tau": anchor.tau,
                "t": anchor.t,
                "derivative": anchor.derivative,
                **anchor.reuse._asdict(),
            },
        }
        vectors = {f"levels/{i}": level.w for i, level in enumerate(levels) if level.w is not None}
        vectors |= {"anchor": anchor.w} if anchor else {}
        archive.arrays.update({key: space.gather(w) for key, w in vectors.items()})
        space.team.once(lambda: write_archive(self.path, archive))
        self._due = perf_counter() + (perf_counter() - began) / SHARE_OF_TIME

    def restore(self) -> Solution | None:
        """Put the stepper where the checkpoint was, and return the run so far.

        Return None if the run must begin at t = 0.
        """
        if not self.space.team.once(self.path.exists):
            return None
        with reading(self.path) as archive:
            header, arrays = archive
            if "checkpoint" not in header:
                raise InputError(
                    f"{self.path} is a saved solution, not a checkpoint. To go on from it, pass "
                    "skfkpp.load(path).final as a Problem's initial."
                )
            state, mesh = header["checkpoint"], self.space.part.domain
            same = np.array_equal(arrays["points"], mesh.p) and np.array_equal(
                arrays["cells"], mesh.t
            )
            self._compare(
                same and header["subdomains"] == list(map(str, mesh.subdomains or {})), state
            )
            if not state["times"]:
                return None
            if state["times"][0] > self.settings.t_end * (1 + 1e-12):
                raise InputError(
                    f"The checkpoint {self.path} is at t = {state['times'][0]:.6g}, past t_end = "
                    f"{self.settings.t_end:.6g}. Raise t_end, or read it with skfkpp.load."
                )
            solution = unpack(archive, self.space)
            self.stepper.dt, self.stepper.order = state["dt"], state["order"]
            self.stepper.rate = state["rate"]
            self.stepper.levels = [
                self.equation.level(t, piece(arrays[f"levels/{i}"], self.space))
                for i, t in enumerate(state["times"])
            ]
            if about := state["anchor"]:
                reuse = Reuse(about["direct"], about["pace"], about["lost"])
                anchor = Anchor(
                    piece(arrays["anchor"], self.space),
                    about["tau"],
                    about["t"],
                    Derivative(about["derivative"]),
                    reuse,
                )
        if about:
            self.equation.restore(anchor)
        return solution

    def _compare(self, same_mesh: bool, state: dict[str, Any]) -> None:
        differences = [] if same_mesh else ["another mesh"]
        differences += [
            f"{name} = {state['choices'].get(name)!r}, not {value!r}"
            for name, value in self._choices.items()
            if state["choices"].get(name) != value
        ]
        differences = differences or [
            f"other values of {name}"
            for name, value in self._sums.items()
            if not np.isclose(state["sums"][name], value, rtol=1e-6, atol=0)
        ]
        if differences:
            raise InputError(
                f"The checkpoint {self.path} was written with {'; '.join(differences)}. Resume "
                "with the same inputs, or start afresh with resume=False."
            )


def _described(border: Border) -> str:
    faces = (4 * border.cells + border.opposite).astype("<i8")
    return f"{border.kind.__name__} on faces {crc32(faces.tobytes()):08x}"
