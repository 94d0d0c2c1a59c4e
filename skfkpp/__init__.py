"""Positivity-preserving finite element solvers for the Fisher-KPP equation."""

from .errors import AccuracyWarning, ConvergenceError, InputError

__all__ = ["AccuracyWarning", "ConvergenceError", "InputError"]
