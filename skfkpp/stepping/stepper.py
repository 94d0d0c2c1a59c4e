"""What the loop of a run asks of any way to step."""

from __future__ import annotations

from typing import Protocol

from ..base.arrays import Array
from .data import InitialData
from .level import Level
from .state import State


class StepFailure(ArithmeticError):
    """One attempt at a step failed. The message says how, and `t` where it was to end."""

    def __init__(self, message: str, t: float = 0.0) -> None:
        super().__init__(message)
        self.t = t


class Stepper(Protocol):
    """Maps a state to the next. It may keep what saves work, but nothing that changes a result."""

    def begin(self, data: InitialData) -> tuple[Level, State]:
        """Take the first step, or raise `StepFailure`. Also return the level it started from."""

    def advance(self, state: State) -> State:
        """Take one more step, no further than the end of its span, or raise `StepFailure`."""

    def restart(self, state: State) -> State:
        """Take the first step of a later span, from the newest level alone."""

    def at(self, state: State, t: float) -> Array | None:
        """Return the unknown at a time within the last step; None if it has only one end."""
