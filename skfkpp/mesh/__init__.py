"""Meshes on their way in: reading, cleaning and splitting into simplices."""

from .data import PointData
from .readers.load import load_mesh
from .simplices import Simplices, as_simplices

__all__ = ["PointData", "Simplices", "as_simplices", "load_mesh"]
