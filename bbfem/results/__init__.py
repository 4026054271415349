"""Array files, VTK files and pictures."""

from .files import load, save
from .pictures import plot

__all__ = ["load", "plot", "save"]
